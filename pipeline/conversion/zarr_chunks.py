"""Make the chunk files of a Zarr array from its values, as its own metadata says to store them."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import zarr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from ...codec.core.arrays import Array
from ..errors import ImageError, cause_of, is_transient
from ..files.retries import retried
from ..remainders.interface import NotRestorableError
from ..store.root import Store


class ChunkMaker:
    """Makes chunk files. `documents` are the array's metadata files, by their names within it."""

    def __init__(self, documents: Mapping[str, bytes]) -> None:
        buffer = default_buffer_prototype().buffer
        self._files = {name: buffer.from_bytes(data) for name, data in documents.items()}
        found = zarr.open_array(MemoryStore(self._files), mode="r+")
        # A chunk that held only the fill value was a file too.
        config: Any = {"write_empty_chunks": True}
        metadata: Any = found.metadata
        self._array = zarr.Array(zarr.AsyncArray(metadata, found.store_path, config))

    def file_at(self, place: Sequence[int], values: zarr.Array[Any]) -> bytes:
        """Return the file at a place in the grid of files, with the values of another array."""
        self._store(place, values)
        return self._taken(place)

    def round_trip(self, place: Sequence[int], values: zarr.Array[Any]) -> bytes:
        """Make that file and read it back. Return its samples, if they are the same."""
        region, samples = self._store(place, values)
        if np.asarray(self._array[region], samples.dtype).tobytes() != samples.tobytes():
            raise NotRestorableError("its own codecs do not give back the values that they store")
        self._taken(place)
        return samples.astype(samples.dtype.newbyteorder("<")).tobytes()

    def _taken(self, place: Sequence[int]) -> bytes:
        return self._files.pop(self._array.metadata.encode_chunk_key(tuple(place))).to_bytes()

    def _store(self, place: Sequence[int], values: zarr.Array[Any]) -> tuple[Any, Array]:
        array = self._array
        if (values.shape, values.dtype.name) != (array.shape, array.dtype.name):
            raise ImageError("its shape or type is not the original's")
        sides = zip(place, array.shards or array.chunks, strict=True)
        region = tuple(slice(at * side, (at + 1) * side) for at, side in sides)
        samples: Array = np.asarray(retried(lambda: values[region]))
        array[region] = samples
        return region, samples


class RecodedChunk(NamedTuple):
    """The `Output` that holds an original chunk file's values under other codecs."""

    name: str
    maker: ChunkMaker
    place: Sequence[int]
    values: zarr.Array[Any]

    def write(self, out: IO[bytes], store: Store) -> None:
        out.write(self.maker.file_at(self.place, self.values))


def values_digest(
    documents: Mapping[str, bytes], places: Mapping[str, Sequence[int]], values: zarr.Array[Any]
) -> str:
    """Prove that each chunk file can be made with an array's values, and return their digest."""
    try:
        maker, digest = ChunkMaker(documents), hashlib.sha256()
        for place in places.values():
            digest.update(maker.round_trip(place, values))
        return digest.hexdigest()[:32]
    except Exception as error:  # Each of Zarr's codecs has exceptions of its own.
        kind = ImageError if is_transient(error) else NotRestorableError
        raise kind(cause_of(error)) from error
