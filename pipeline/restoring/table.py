"""The manifest as a table, with a row for each original."""

from collections.abc import Iterator
from typing import NamedTuple

from ..conversion.manifest import Described, EntryKind, Item, ManifestEntry, Status
from ..errors import ImageError, printable
from ..remainders.interface import Restores
from .converted import ConvertedSet, Piece
from .writing import items_in


class Row(NamedTuple):
    source: str
    output: str = ""
    status: str = Status.FAILED.value
    reason: str = ""
    codec: str = ""
    source_bytes: int = 0
    bytes: int = 0
    restores: str = ""
    # These are given for a resized image, and are those of its first picture.
    source_width: int | None = None
    source_height: int | None = None
    width: int | None = None
    height: int | None = None


SIZES = ["source_width", "source_height", "width", "height"]


def rows_of(converted: ConvertedSet) -> Iterator[Row]:
    """Yield a row for each original.

    An entry that is damaged becomes a failed row, and is added to the set's `faults`.
    """
    for piece in converted.pieces():
        for row in piece.rows.values():
            try:
                yield from _rows_for(row, piece)
            except ImageError as error:
                converted.faults.append(f"{printable(row.name)}: {error}")
                yield Row(printable(row.name), reason=str(error))
    for name, written in converted.unlisted_files():
        if not converted.is_superseded(name, written):
            status = Status.CONVERTED if name.endswith(".fern") else Status.COPIED
            reason = "the manifest does not say what it was made from"
            size, restores = written.size or 0, Restores.PLAIN.value
            yield Row("", printable(name), status.value, reason, bytes=size, restores=restores)


def _rows_for(row: Described, piece: Piece) -> Iterator[Row]:
    if row.entry is not None:
        entry = piece.manifest.entry_of(row)
        files = piece.outputs.files
        size = sum(files[name].size or 0 for name in row.outputs if name in files)
        for item in items_in(entry):
            yield _whole(entry, row, size) if item is entry.item else _member(item, entry, row)
    if row.fault:
        yield Row(printable(row.name), reason=row.fault)


def _whole(entry: ManifestEntry, row: Described, size: int) -> Row:
    """Return the row of a file or an array.

    An array, and the pages of a stack, are a folder in the output.
    """
    name = entry.item.name.rstrip("/") or "."
    is_folder = entry.kind is EntryKind.ARRAY or len(row.outputs) != 1
    return _row(entry.item, name, name if is_folder else row.outputs[0], size)


def _member(item: Item, entry: ManifestEntry, row: Described) -> Row:
    """Return the row of an archive's member.

    A row of a table keeps its number. Of a stack's pages, the first is named.
    """
    own = item.outputs[0] if item.outputs and not entry.columns else item.name
    source, output = f"{entry.item.name}/{item.name}", f"{''.join(row.outputs)}/{own}"
    return _row(item, source, output, item.output_size or item.size)


def _row(item: Item, source: str, output: str, size: int) -> Row:
    facts = item.status.value, printable(item.reason), item.label, item.size, size
    row = Row(printable(source), printable(output), *facts, item.restores.value)
    if not item.resized:
        return row
    (old_width, old_height), (width, height) = item.resized[0].original, item.resized[0].size
    return row._replace(
        source_width=old_width, source_height=old_height, width=width, height=height
    )
