"""The files of a converted data set. Each says how it is made, and a worker makes it."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import IO, NamedTuple, Protocol

import google_crc32c
import numpy as np

from ...codec.images import Metadata
from ..errors import ImageError, cause_of
from ..files.locations import open_binary
from ..remainders.packing import Remainder, unpacked
from ..remainders.rebuilding import holding
from ..store.root import Store
from ..store.segments import Place, read_bitstreams

_NO_CHUNK = 2**64 - 1  # in a shard's index


class Output(Protocol):
    @property
    def name(self) -> str: ...

    def write(self, out: IO[bytes], store: Store) -> None: ...


class Copied(NamedTuple):
    name: str
    location: str
    inspect: Callable[[IO[bytes]], object] | None = None  # This is shown the copy.

    def write(self, out: IO[bytes], store: Store) -> None:
        with ExitStack() as stack:
            try:
                original = stack.enter_context(open_binary(self.location))
            except Exception as error:  # Each storage library has exceptions of its own.
                raise ImageError(cause_of(error)) from error
            shutil.copyfileobj(original, out)
        if self.inspect:
            self.inspect(out)


class Text(NamedTuple):
    name: str
    data: bytes

    def write(self, out: IO[bytes], store: Store) -> None:
        out.write(self.data)


class Bitstream(NamedTuple):
    name: str
    place: Place
    remainder: Place | None = None  # for the first .fern file of an original
    levels: Sequence[Place] = ()  # These go into that remainder.

    def data(self, store: Store) -> bytes:
        (data,) = read_bitstreams(store, [self.place])
        if self.remainder is None:
            return data
        return holding(data, remainder_with(self.remainder, self.levels, store))

    def write(self, out: IO[bytes], store: Store) -> None:
        out.write(self.data(store))


class ChunkFile(NamedTuple):
    name: str
    place: Place
    stored_form: Callable[[bytes], bytes]  # It turns a bitstream into the bytes of a chunk.

    def write(self, out: IO[bytes], store: Store) -> None:
        out.writelines(map(self.stored_form, read_bitstreams(store, [self.place])))


class Shard(NamedTuple):
    """A Zarr shard: its chunks, an index of their offsets and lengths, and the index's checksum."""

    name: str
    places: list[Place | None]
    stored_form: Callable[[bytes], bytes]

    def write(self, out: IO[bytes], store: Store) -> None:
        index, offset = np.full((len(self.places), 2), _NO_CHUNK, "<u8"), 0
        present = {number: place for number, place in enumerate(self.places) if place}
        chunks = map(self.stored_form, read_bitstreams(store, list(present.values())))
        for number, chunk in zip(present, chunks, strict=True):
            index[number], offset = (offset, len(chunk)), offset + len(chunk)
            out.write(chunk)
        out.write(index.tobytes() + google_crc32c.value(index.tobytes()).to_bytes(4, "little"))


def remainder_with(place: Place, levels: Sequence[Place], store: Store) -> Remainder:
    """Return a proven remainder from the store, with the bitstreams of a pyramid's levels."""
    stored, *attached = read_bitstreams(store, [place, *levels])
    return unpacked(stored, Metadata())._replace(attached=tuple(attached))
