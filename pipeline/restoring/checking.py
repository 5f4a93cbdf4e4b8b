"""Check one piece of a converted data set: its outputs, and with the source, its restoring."""

import io
from collections.abc import Sequence
from typing import IO

from ...codec import DecodeError, info
from ...codec.specs import name_in
from ..adapters import external
from ..conversion.archives import undoing
from ..conversion.choosing import NEEDS_ITS_PROGRAM
from ..conversion.manifest import EntryKind, Item, Status
from ..conversion.zarr_chunks import values_digest
from ..errors import ImageError
from ..files.attributes import attributes_at
from ..files.downloads import downloaded
from ..files.folder import checksum_at
from ..files.locations import child_of, open_binary
from ..files.walking import Entry, entries_under
from ..images.readers.zarr_arrays import opened_array
from ..remainders.interface import Restores
from ..remainders.proving import digest_of, likeness_of
from ..sources.archives import open_archive
from ..sources.archives.interface import NOWHERE, Replacement
from .converted import Outputs, Piece
from .images import RestoredImage
from .journal import PieceReport
from .originals import ConvertedOriginal
from .writing import described_entry, failing_alone, fetched, items_in

_DIFFERS = "restoring does not give the file that the source has now"
_LOST_WITH_THE_ORIGINAL = {
    Restores.LOSSY: "it does not come back exactly, so deleting the original loses detail",
    Restores.PLAIN: (
        "it was stripped, so deleting the original loses its metadata, and any detail that the "
        "target left out"
    ),
}


def check(piece: Piece) -> PieceReport:
    report = PieceReport()
    with fetched(piece):
        for name in piece.outputs.files:
            _check_output(name, piece.outputs, report)
        unsound = set(report.damage.files)
        for origin, row in piece.rows.items():
            with failing_alone(row.name, report.tally):
                entry = described_entry(origin, row, piece, report)
                if (location := piece.originals.get(row.name)) and unsound.isdisjoint(row.outputs):
                    original = ConvertedOriginal(entry, row.outputs, piece.outputs, report.tally)
                    report.touched += _compare(original, location, piece)
                    _note_attributes(original, location)
                    _note_losses(original)
                if any(name_in(each.spec) == external.NAME for each in items_in(entry)):
                    report.tally.remark(row.name, NEEDS_ITS_PROGRAM)
    return report


def _check_output(name: str, outputs: Outputs, report: PieceReport) -> None:
    try:
        if not outputs.files[name].digest and name.endswith(".fern"):  # It has a checksum itself.
            info(outputs.read(name))
        else:
            outputs.check(name)
        report.touched.append(outputs.location(name))
    except (ImageError, DecodeError) as error:
        report.tally.fail(name, str(error).removeprefix(f"the output {name} "))
        report.damage.files.append(name)


def _compare(original: ConvertedOriginal, location: str, piece: Piece) -> list[str]:
    """Restore an original and compare it. Return the source's files that were read."""
    entry = original.entry
    if entry.kind is EntryKind.ARRAY:
        return _compare_array(original, location)
    if entry.kind is EntryKind.DOCUMENTS:
        places = [piece.originals.get(name, location) for name in entry.documents]
        for place, data in zip(places, entry.documents.values(), strict=True):
            _compare_bytes(data, place)
        return places
    with downloaded([Entry("", location, entry.item.size, "")]):
        if entry.item.status is not Status.CONVERTED:
            _compare_copy(original.outputs, original.only, location)
        elif entry.kind is EntryKind.ARCHIVE:
            _compare_archive(original, location)
        else:
            with open_binary(location) as file:
                _compare_image(entry.item, original.images(), file)
    return [location]


def _note_attributes(original: ConvertedOriginal, location: str) -> None:
    """Remark on a changed mode or time.

    Copying a source often changes these, so that is no fault.
    """
    then, now = original.entry.attributes, attributes_at(location)
    if then and now and (then.mode, then.modified) != (now.mode, now.modified):
        original.tally.remark(original.entry.item.name, "it would get back an earlier time or mode")


def _note_losses(original: ConvertedOriginal) -> None:
    """Remark on what does not come back, before anyone deletes the only copy."""
    entry = original.entry
    for loss in entry.attributes.losses() if entry.attributes else ():
        original.tally.remark(entry.item.name, loss)
    noun = "array" if entry.kind is EntryKind.ARRAY else "image"
    for item in items_in(entry):
        if item.restores in _LOST_WITH_THE_ORIGINAL:
            is_member = entry.kind is EntryKind.ARCHIVE
            name = f"{entry.item.name}/{item.name}" if is_member else item.name
            original.tally.remark(name or ".", _LOST_WITH_THE_ORIGINAL[item.restores], noun)


def _compare_bytes(data: bytes, location: str) -> None:
    with open_binary(location) as file:
        if file.read() != data:
            raise ImageError(_DIFFERS)


def _compare_copy(outputs: Outputs, name: str, location: str) -> None:
    if checksum_at(location) != checksum_at(outputs.location(name)):
        raise ImageError(_DIFFERS)


def _compare_image(item: Item, images: Sequence[RestoredImage], original: IO[bytes]) -> None:
    """Compare restored images with their original.

    Lossy samples were measured against the file of this digest, so that is proof enough.
    """
    is_unchanged = digest_of(original) == item.digest
    for image in images:
        with image.opened() as restored:
            if image.remainder:
                likeness = likeness_of(original, restored, image.remainder)
            else:
                likeness = Restores.BYTES if digest_of(restored) == digest_of(original) else None
        is_exact = likeness in (Restores.BYTES, Restores.CONTENT)
        is_as_promised = item.restores is Restores.PLAIN or likeness is item.restores
        if not (is_exact or (is_unchanged and is_as_promised)):
            raise ImageError(_DIFFERS)


def _compare_archive(original: ConvertedOriginal, location: str) -> None:
    file = original.archive
    with open_archive(file) as new, open_archive(file._replace(location=location)) as old:
        members = [each for each in old.members() if each.place != NOWHERE]
        items = original.entry.members
        if [each.name for each in members] != [each.name for each in items]:
            raise ImageError(_DIFFERS)
        converted = (m for m, item in zip(members, items, strict=True) if item.outputs)

        def compare(item: Item, outputs: Sequence[bytes]) -> list[Replacement]:
            data = old.read(next(converted))
            try:
                _compare_image(item, original.images_of(item, outputs), io.BytesIO(data))
            except ImageError as error:
                raise ImageError(f"{item.name}: {error}") from error
            return [Replacement(item.name, data, item.envelope)]

        if not new.would_become(old, undoing(items, compare)):
            raise ImageError(_DIFFERS)


def _compare_array(original: ConvertedOriginal, location: str) -> list[str]:
    entry = original.entry
    present = {each.name for each in entries_under(location) if each.is_readable_kind}
    if present != entry.parts.keys():
        raise ImageError(_DIFFERS)
    for key in entry.parts.keys() - entry.chunks.keys():
        if key in entry.documents:
            _compare_bytes(entry.documents[key], child_of(location, key))
        else:
            _compare_copy(original.outputs, entry.item.name + key, child_of(location, key))
    if entry.chunks:
        old, new = (
            values_digest(entry.documents, entry.chunks, opened_array(each))
            for each in (location, original.array_location)
        )
        if old != new and not (entry.item.restores is Restores.LOSSY and old == entry.item.digest):
            raise ImageError(_DIFFERS)
    return [child_of(location, key) for key in entry.parts]
