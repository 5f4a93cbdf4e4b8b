"""Find the images in a Parquet file: which columns hold them, and where they are in a cell.

An image is bytes, or Hugging Face's pair of `bytes` and `path`. A cell may be one, or hold any
number of them in lists and structures.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from ...errors import ImageError
from ...images.formats import format_of
from .interface import Columns, NoImageColumnError

_USUAL_COLUMNS = ("image", "img")
_BINARY_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())
_SNIFFED_VALUES, _SNIFFED_ROWS = 8, 16


class Slot(NamedTuple):
    """Where an image's bytes are, or could be: `holder[key]`."""

    holder: Any
    key: int | str

    @property
    def is_filled(self) -> bool:
        return self.holder is not None and self.holder[self.key] is not None

    @property
    def data(self) -> bytes:
        return bytes(self.holder[self.key])

    @property
    def path(self) -> str:
        path = self.holder.get("path") if self.key == "bytes" else None
        return path if isinstance(path, str) else ""

    def fill(self, data: bytes, path: str) -> None:
        if self.path:
            self.holder["path"] = path
        self.holder[self.key] = data


def slots_in(holder: Any, key: int | str, kind: Any) -> Iterator[Slot]:
    """Yield the slots within `holder[key]`, which is a value of an Arrow type."""
    value = None if holder is None else holder[key]
    if kind in _BINARY_TYPES:
        yield Slot(holder, key)
    elif holds_one_image(kind):
        yield Slot(value, "bytes")
    elif pa.types.is_struct(kind):
        yield from (slot for field in kind for slot in slots_in(value, field.name, field.type))
    elif _is_list(kind):
        for index in range(len(value or ())):
            yield from slots_in(value, index, kind.value_type)


def holds_one_image(kind: Any) -> bool:
    if pa.types.is_struct(kind) and kind.get_field_index("bytes") >= 0:
        kind = kind.field("bytes").type
    return kind in _BINARY_TYPES


def image_columns(table: Any, asked: Columns) -> tuple[str, ...]:
    schema = table.schema_arrow
    able = [field.name for field in schema if _holds_bytes(field.type)]
    if asked:
        for name in asked:
            if name not in able:
                raise _no_column(schema, f" called {name}")
        return tuple(dict.fromkeys(asked))
    declared = _declared_images(schema)
    likely = [name for name in able if declared is None or name in declared] or able
    usual = [name for name in likely if name.lower() in _USUAL_COLUMNS]
    if asked is None and len(able) > 1:
        known = {*usual, *(declared or ())}
        if found := [name for name in able if name in known or _starts_with_images(table, name)]:
            return tuple(found)
    # A column of lists is taken alone only if there is no other, as it was once not read at all.
    single = [name for name in usual or likely if holds_one_image(schema.field(name).type)]
    if len(chosen := single or usual or likely) > 1:
        raise ImageError(f"the images may be in {' or '.join(chosen)}; choose one with --column")
    if not chosen:
        raise _no_column(schema, "")
    return (chosen[0],)


def _no_column(schema: Any, named: str) -> NoImageColumnError:
    columns = ", ".join(schema.names)
    return NoImageColumnError(f"it has no column of images{named}; its columns are {columns}")


def _is_list(kind: Any) -> bool:
    tests = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(test(kind) for test in tests)


def _holds_bytes(kind: Any) -> bool:
    if pa.types.is_struct(kind):
        return any(_holds_bytes(field.type) for field in kind)
    return _holds_bytes(kind.value_type) if _is_list(kind) else kind in _BINARY_TYPES


def _starts_with_images(table: Any, name: str) -> bool:
    kind = table.schema_arrow.field(name).type
    batches = table.iter_batches(_SNIFFED_ROWS, columns=[name], use_threads=False)
    cells = ([cell] for batch in batches for cell in batch[0].to_pylist())
    values = (slot.data for cell in cells for slot in slots_in(cell, 0, kind) if slot.is_filled)
    return any(format_of(each) for each in islice(values, _SNIFFED_VALUES))


def _declared_images(schema: Any) -> list[str] | None:
    """Return the columns that Hugging Face's metadata calls images. Sound is stored alike."""
    with suppress(KeyError, TypeError, ValueError):
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"]
        return [name for name, each in features.items() if '"_type": "Image"' in json.dumps(each)]
    return None
