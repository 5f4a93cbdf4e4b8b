"""Parquet files with a column of images. A member's place is its row.

A cell is bytes, or Hugging Face's pair of `bytes` and `path`.
"""

import json
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import ImageError
from .interface import Archive, Member, NoImageColumnError, Replace, check_size
from .parquet_options import writer_options

_ROWS_AT_ONCE = 16
_BUFFER_BYTES = 1 << 20
_USUAL_COLUMNS = ("image", "img")


class Parquet(Archive):
    def __init__(self, file: IO[bytes], column: str) -> None:
        try:
            self._table = pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        except pa.ArrowException as error:
            raise ImageError(f"the Parquet file is cut short or damaged ({error})") from None
        self._column = _image_column(self._table.schema_arrow, column)
        self._groups = list(map(self._table.metadata.row_group, range(self._table.num_row_groups)))
        self._starts = [0, *accumulate(group.num_rows for group in self._groups)]
        # Cells can only be reached from the start of their row group, so the place is kept.
        self._next_row, self._cells = 0, iter(list[Any]())

    def members(self) -> Iterator[Member]:
        digits = len(str(self._starts[-1] - 1))
        for start, group in zip(self._starts, self._groups, strict=False):
            chunks = self._chunks_in(group)
            size = sum(chunk.total_uncompressed_size for chunk in chunks) // max(group.num_rows, 1)
            stored = sum(chunk.total_compressed_size for chunk in chunks) // max(group.num_rows, 1)
            for row in range(start, start + group.num_rows):
                yield Member(f"{row:0{digits}}", row, size, stored)

    def read(self, member: Member) -> bytes:
        check_size(member.size)
        group = bisect_right(self._starts, member.place) - 1
        row, self._next_row = self._next_row, 0  # a failure leaves no place to go on from
        if not self._starts[group] < row <= member.place:
            batches = self._batches(group, [self._column])
            row, self._cells = self._starts[group], (cell for each in batches for cell in each[0])
        for _ in range(row, member.place):
            next(self._cells)
        cell, self._next_row = next(self._cells), member.place + 1
        return _bytes_in(cell.as_py())

    def rewrite(self, out: IO[bytes], name: str, replace: Replace) -> None:
        schema = self._table.schema_arrow
        with pq.ParquetWriter(out, schema, **writer_options(self._table)) as writer:
            for number, row in enumerate(self._starts[:-1]):
                batches = []
                for batch in self._batches(number):
                    batches.append(self._replaced(batch, row, replace))
                    row += len(batch)
                rows = pa.Table.from_batches(batches, schema)
                writer.write_table(rows, row_group_size=max(len(rows), 1))

    def _replaced(self, batch: Any, first_row: int, replace: Replace) -> Any:
        index = batch.schema.get_field_index(self._column)
        cells, field = batch[index].to_pylist(), batch.schema.field(index)
        for place, cell in enumerate(cells):
            for name, data in replace(first_row + place, partial(_bytes_in, cell)):
                cells[place] = _cell_holding(data, cell, name[name.index(".") :])
        return batch.set_column(index, field, pa.array(cells, field.type))

    def _batches(self, group: int, columns: list[str] | None = None) -> Iterator[Any]:
        yield from (self._table.iter_batches(_ROWS_AT_ONCE, [group], columns, use_threads=False))

    def _chunks_in(self, group: Any) -> list[Any]:
        chunks = map(group.column, range(group.num_columns))
        paths = self._column, f"{self._column}.bytes"
        return [chunk for chunk in chunks if chunk.path_in_schema in paths]


def _bytes_in(cell: Any) -> bytes:
    if cell is None:
        raise ImageError("its cell is null")
    if (data := cell["bytes"] if isinstance(cell, dict) else cell) is None:
        raise ImageError(f"its cell holds no bytes, only the path {cell.get('path')}")
    return bytes(data)


def _cell_holding(data: bytes, cell: Any, suffix: str) -> Any:
    if not isinstance(cell, dict):
        return data
    path = cell.get("path")
    renamed = {"path": path.removesuffix(PurePosixPath(path).suffix) + suffix} if path else {}
    return cell | {"bytes": data} | renamed


def _image_column(schema: Any, asked: str) -> str:
    able = [field.name for field in schema if _holds_bytes(field.type)]
    declared = _declared_images(schema)
    likely = [name for name in able if declared is None or name in declared] or able
    usual = [name for name in likely if name.lower() in _USUAL_COLUMNS]
    if asked in able or (not asked and len(usual or likely) == 1):
        return asked or str((usual or likely)[0])
    if likely and not asked:
        raise ImageError(f"the images may be in {' or '.join(likely)}; choose one with --column")
    named = f" called {asked}" if asked else ""
    raise NoImageColumnError(
        f"it has no column of images{named}; its columns are {', '.join(schema.names)}"
    )


def _holds_bytes(kind: Any) -> bool:
    if pa.types.is_struct(kind) and kind.get_field_index("bytes") >= 0:
        kind = kind.field("bytes").type
    return kind in (pa.binary(), pa.large_binary(), pa.binary_view())


def _declared_images(schema: Any) -> list[str] | None:
    """Return the columns that Hugging Face's metadata calls images. Sound is stored alike."""
    with suppress(KeyError, TypeError, ValueError):
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"]
        return [name for name, each in features.items() if '"_type": "Image"' in json.dumps(each)]
    return None
