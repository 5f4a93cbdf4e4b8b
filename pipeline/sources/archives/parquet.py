"""Parquet files with columns of images.

A member is one image in a cell. Its place holds its row, the number of its column among those
that are read, and its own number within the cell.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, zip_longest
from pathlib import PurePosixPath
from typing import IO, Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import ImageError
from .interface import EMPTY, Archive, Columns, Member, Replace, Replacement, check_size
from .parquet_cells import Slot, holds_one_image, image_columns, slots_in
from .parquet_options import are_declared_alike, footer_of, old_times_in, writer_options

_ROWS_AT_ONCE = 16
_BUFFER_BYTES = 1 << 20
_COLUMN_SHIFT, _SLOT_SHIFT = 40, 52


class Parquet(Archive):
    def __init__(self, file: IO[bytes], columns: Columns) -> None:
        try:
            self._table = pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        except pa.ArrowException as error:
            raise ImageError(f"the Parquet file is cut short or damaged ({error})") from None
        self._file, self._columns = file, image_columns(self._table, columns)
        self._types = [self._table.schema_arrow.field(name).type for name in self._columns]
        self._groups = list(map(self._table.metadata.row_group, range(self._table.num_row_groups)))
        self._starts = [0, *accumulate(group.num_rows for group in self._groups)]
        self._is_simple = len(self._types) == 1 and holds_one_image(self._types[0])
        # Cells can only be reached from the start of their row group, so the place is kept.
        self._row, self._slots, self._rows = -1, dict[int, Slot](), iter(list[dict[int, Slot]]())

    def members(self) -> Iterator[Member]:
        for number, group in enumerate(self._groups):
            chunks = self._chunks_in(group)
            size = sum(chunk.total_uncompressed_size for chunk in chunks)
            stored = sum(chunk.total_compressed_size for chunk in chunks)
            if self._is_simple and all(map(_has_no_nulls, chunks)):  # Then no cell need be read.
                for row in range(*self._starts[number : number + 2]):
                    means = size // group.num_rows, stored // group.num_rows
                    yield Member(self._name_of(row), row, *means)
                continue
            for slots in self._rows_of(number):
                sizes = {place: len(slot.data) for place, slot in slots.items()}
                yield from (Member(self._name_of(at), at, n, n) for at, n in sizes.items())
                yield from [] if slots else [EMPTY]

    def read(self, member: Member) -> bytes:
        check_size(member.size)
        return self._slot_at(member.place).data

    def envelope(self, member: Member) -> bytes:
        """Return the path that goes with the image, if there is one."""
        return self._slot_at(member.place).path.encode()

    def columns(self) -> tuple[str, ...]:
        return self._columns

    def rewrite(
        self, out: IO[bytes], name: str, replace: Replace, wrapper: bytes | None = None
    ) -> None:
        schema = self._table.schema_arrow
        with pq.ParquetWriter(out, schema, **writer_options(self._table)) as writer:
            for number in range(len(self._groups)):
                rows = pa.Table.from_batches(self._replaced(number, replace), schema)
                writer.write_table(rows, row_group_size=max(len(rows), 1))
            if footer := footer_of(self._table):
                writer.add_key_value_metadata(footer)

    def would_become(self, other: Self, replace: Replace) -> bool:
        if self._starts != other._starts or not are_declared_alike(self._table, other._table):
            return False
        if old_times_in(self._file) != old_times_in(other._file):
            return False
        return all(
            _are_equal(*batches)
            for number in range(len(self._groups))
            for batches in zip_longest(self._replaced(number, replace), other._batches(number))
        )

    def _name_of(self, place: int) -> str:
        row, column, slot = _parts_of(place)
        name = f"{row:0{len(str(self._starts[-1] - 1))}}"
        if not self._is_simple:  # A member's suffix starts at its first dot.
            name += "/" + re.sub(r"[./]", "_", self._columns[column])
        return name if holds_one_image(self._types[column]) else f"{name}/{slot}"

    def _slot_at(self, place: int) -> Slot:
        row, current, self._row = _parts_of(place)[0], self._row, -1  # A failure loses the place.
        group = bisect_right(self._starts, row) - 1
        if not self._starts[group] <= current <= row:
            current, self._rows = self._starts[group] - 1, self._rows_of(group)
        for _ in range(current, row):
            self._slots = next(self._rows)
        self._row = row
        if place not in self._slots:
            raise ImageError("its cell holds no image")
        return self._slots[place]

    def _rows_of(self, group: int) -> Iterator[dict[int, Slot]]:
        row = self._starts[group]
        for batch in self._batches(group, list(self._columns)):
            for cells in zip(*(batch[name].to_pylist() for name in self._columns), strict=True):
                yield self._slots_in(row, list(cells))
                row += 1

    def _slots_in(self, row: int, cells: list[Any]) -> dict[int, Slot]:
        """Return the images of a row by their places. Changing one changes `cells`."""
        return {
            row + (column << _COLUMN_SHIFT) + (number << _SLOT_SHIFT): slot
            for column, kind in enumerate(self._types)
            for number, slot in enumerate(slots_in(cells, column, kind))
            if slot.is_filled
        }

    def _replaced(self, group: int, replace: Replace) -> Iterator[Any]:
        first = self._starts[group]
        for batch in self._batches(group):
            rows = list(map(list, zip(*(batch[n].to_pylist() for n in self._columns), strict=True)))
            for row, cells in enumerate(rows, first):
                for place, slot in self._slots_in(row, cells).items():
                    for replacement in replace(place, partial(bytes, slot.data)) or ():
                        slot.fill(replacement.data, _path_for(replacement, slot.path))
            for column, (name, kind) in enumerate(zip(self._columns, self._types, strict=True)):
                index, values = batch.schema.get_field_index(name), [row[column] for row in rows]
                batch = batch.set_column(index, batch.schema.field(index), pa.array(values, kind))
            first += len(batch)
            yield batch

    def _batches(self, group: int, columns: list[str] | None = None) -> Iterator[Any]:
        yield from self._table.iter_batches(_ROWS_AT_ONCE, [group], columns, use_threads=False)

    def _chunks_in(self, group: Any) -> list[Any]:
        chunks = map(group.column, range(group.num_columns))
        paths = self._columns[0], f"{self._columns[0]}.bytes"
        return [chunk for chunk in chunks if chunk.path_in_schema in paths]


def _parts_of(place: int) -> tuple[int, int, int]:
    rest, row = divmod(place, 1 << _COLUMN_SHIFT)
    slot, column = divmod(rest, 1 << (_SLOT_SHIFT - _COLUMN_SHIFT))
    return row, column, slot


def _has_no_nulls(chunk: Any) -> bool:
    statistics = chunk.statistics
    return statistics is not None and statistics.has_null_count and not statistics.null_count


def _path_for(replacement: Replacement, path: str) -> str:
    name, _, envelope = replacement
    if envelope is not None:
        return envelope.decode()
    if "." not in name:  # A cell's name has no suffix, unless the conversion has given it one.
        return path
    return path and path.removesuffix(PurePosixPath(path).suffix) + name[name.index(".") :]


def _are_equal(one: Any, other: Any) -> bool:
    """Whether two tables hold the same values.

    Arrow takes no NaN to equal another, so a column that differs is looked at as text too.
    """
    if one is None or other is None:
        return False
    pairs = zip(one.columns, other.columns, strict=True)
    return all(a.equals(b) or repr(a.to_pylist()) == repr(b.to_pylist()) for a, b in pairs)
