"""Segments: each is one task's bitstreams as a uint8 array, with its rows as the attributes.

The rows are written last, so a segment that has them is complete.
"""

import math
import time
import uuid
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec

from ..errors import cause_of
from ..results import FIELDS, Key, Result
from .root import DamageError, Store, sealed, unsealed

Columns = dict[str, list[Any]]

_CHUNK_BYTES = 1 << 22


def write_segment(store: Store, results: Sequence[Result]) -> None:
    name = f"{time.time_ns():016x}-{uuid.uuid4().hex[:12]}"  # sorts by age
    data = np.frombuffer(b"".join(result.data for result in results), np.uint8)
    with store.reporting("write"):
        array = zarr.create_array(
            store.node(f"segments/{name}"),
            shape=data.shape,
            chunks=(min(max(len(data), 1), _CHUNK_BYTES),),
            dtype=np.uint8,
            serializer=BytesCodec(),
            compressors=Crc32cCodec(),
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=["byte"],
            config={"write_empty_chunks": True},
        )
        array[:] = data
        array.update_attributes(sealed(_columns_of(results)))


def segment_rows(store: Store, names: Sequence[str]) -> Iterator[tuple[str, Columns | DamageError]]:
    """The rows of each complete segment, or what is wrong with them."""
    paths = [f"segments/{name}" for name in names]
    for name, path, attributes in zip(names, paths, store.attributes(paths), strict=True):
        try:
            if attributes != {}:
                yield name, unsealed(attributes, path)
        except DamageError as damage:
            yield name, damage


class SegmentReader:
    """Reads bitstreams, and checks each against its row."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._path = store, f"segments/{name}"
        self._data: bytes | None = None

    def bitstream(self, offset: int, length: int, crc32: int) -> bytes:
        if self._data is None:
            self._data = self._read()
        data = self._data[offset : offset + length]
        if zlib.crc32(data) != crc32:
            raise DamageError(f"{self._path}: a chunk is missing or altered")
        return data

    def _read(self) -> bytes:
        with self._store.reporting("read"):
            try:
                array = zarr.open_array(self._store.node(self._path), mode="r", zarr_format=3)
                return np.asarray(array[:]).tobytes()
            except (ValueError, KeyError, TypeError, IndexError, FileNotFoundError) as error:
                cause = cause_of(error)[:80]
                raise DamageError(f"{self._path}: a chunk is altered ({cause})") from error


def _columns_of(results: Sequence[Result]) -> Columns:
    columns: Columns = {
        name: [result.key[place] for result in results] for place, name in enumerate(Key._fields)
    }
    for name in FIELDS:
        columns[name] = [_in_json(result.fields[name]) for result in results]
    columns["offset"] = np.cumsum([0, *columns["bytes"][:-1]]).tolist()
    columns["crc32"] = [zlib.crc32(result.data) for result in results]
    return columns


def _in_json(value: Any) -> Any:
    """JSON has no infinity or not-a-number, so they are the strings "inf" and "nan"."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
