"""Segments: each is one task's bitstreams as a uint8 array, with its rows as the attributes.

The rows are written last, so a segment that has them is complete.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec

from ..errors import cause_of
from ..results import FIELDS, Key, Result
from .root import DamageError, Store, aged_name, sealed, unsealed

Columns = dict[str, list[Any]]

COMPACTIONS = "compactions"
_CHUNK_BYTES = 1 << 22
_READ_AT_ONCE = 32


def write_segment(store: Store, results: Sequence[Result], birth: int | None = None) -> str:
    name = aged_name(birth)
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
    return name


def segment_rows(store: Store, names: Sequence[str]) -> Iterator[tuple[str, Columns | DamageError]]:
    """Yield the rows of each complete segment, or what is wrong with them."""
    paths = [f"segments/{name}" for name in names]
    for name, path, attributes in zip(names, paths, store.attributes(paths), strict=True):
        try:
            if attributes != {}:
                yield name, unsealed(attributes, path)
        except DamageError as damage:
            yield name, damage


class Place(NamedTuple):
    """Where a bitstream is in a store, and its checksum."""

    segment: str
    offset: int
    length: int
    crc32: int

    def checked(self, data: bytes) -> bytes:
        if zlib.crc32(data) != self.crc32:
            raise DamageError(f"segments/{self.segment}: a chunk is missing or altered")
        return data


def read_bitstreams(store: Store, places: Sequence[Place]) -> Iterator[bytes]:
    """Read each by its range of bytes, which chunks allow since they are not compressed."""
    for first in range(0, len(places), _READ_AT_ONCE):
        some = places[first : first + _READ_AT_ONCE]
        ranges = [list(_ranges_of(place)) for place in some]
        parts = iter(store.read_ranges([part for each in ranges for part in each]))
        for place, each in zip(some, ranges, strict=True):
            try:
                data = place.checked(b"".join(islice(parts, len(each))))
            except DamageError:
                if (moved := _moved(store, place)) is None:
                    raise
                (data,) = read_bitstreams(store, [moved])
            yield data


def moves_in(store: Store) -> dict[str, str]:
    """Return the new segment, if any, for each one that a compaction has replaced."""
    return _moves_by(store, tuple(store.names_in(COMPACTIONS)))


@lru_cache(1)
def _moves_by(store: Store, compactions: tuple[str, ...]) -> dict[str, str]:
    return {old: new for moves in store.records_in(COMPACTIONS) for old, new in moves.items()}


def _moved(store: Store, place: Place) -> Place | None:
    """Return where a compaction has put a bitstream since its place was read."""
    moves, segment = moves_in(store), place.segment
    while segment := moves.get(segment, ""):
        if (offset := _offsets_in(store, segment).get((place.length, place.crc32))) is not None:
            return place._replace(segment=segment, offset=offset)
    return None


@lru_cache(64)
def _offsets_in(store: Store, segment: str) -> dict[tuple[int, int], int]:
    """Return the offsets of a segment's bitstreams, by their length and checksum."""
    rows = dict(segment_rows(store, [segment])).get(segment)
    if not isinstance(rows, dict):
        return {}
    return dict(zip(zip(rows["bytes"], rows["crc32"], strict=True), rows["offset"], strict=True))


def _ranges_of(place: Place) -> Iterator[tuple[str, int, int]]:
    end = place.offset + place.length
    for chunk in range(place.offset // _CHUNK_BYTES, -(-end // _CHUNK_BYTES)):
        start, path = chunk * _CHUNK_BYTES, f"segments/{place.segment}/c.{chunk}"
        yield path, max(place.offset - start, 0), min(end - start, _CHUNK_BYTES)


class SegmentReader:
    """Reads a whole segment through Zarr, for all of its bitstreams."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name, self._path = store, name, f"segments/{name}"
        self._data: bytes | None = None

    def bitstream(self, offset: int, length: int, crc32: int) -> bytes:
        if self._data is None:
            self._data = self._read()
        return Place(self._name, offset, length, crc32).checked(
            self._data[offset : offset + length]
        )

    def result(self, columns: Columns, row: int) -> Result:
        """Return one row of the segment's columns, with its bitstream."""
        cells = {name: values[row] for name, values in columns.items()}
        return Result(
            Key.of(cells),
            {name: cells.get(name, default) for name, default in FIELDS.items()},
            self.bitstream(cells["offset"], cells["bytes"], cells["crc32"]),
        )

    def _read(self) -> bytes:
        with self._store.reporting("read"):
            try:
                array = zarr.open_array(self._store.node(self._path), mode="r", zarr_format=3)
                return np.asarray(array[:]).tobytes()
            except (ValueError, KeyError, TypeError, IndexError, FileNotFoundError) as error:
                cause = cause_of(error)[:80]
                raise DamageError(f"{self._path}: a chunk is altered ({cause})") from error


def results_in(store: Store, segment: str) -> list[Result]:
    """Read a whole segment, so that it can be written to another store."""
    columns, reader = store.read_record(f"segments/{segment}"), SegmentReader(store, segment)
    return [reader.result(columns, row) for row in range(len(columns["status"]))]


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
    """Return a value that JSON can hold. Infinity and NaN become the strings "inf" and "nan"."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
