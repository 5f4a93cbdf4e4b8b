"""The files of a converted data set. Each says how it is made, and a worker makes it."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import IO, NamedTuple

import google_crc32c
import numpy as np

from ..errors import ImageError, cause_of
from ..files.locations import open_binary
from ..images.reading import CHANGED_DURING_THE_RUN, unchanged
from ..sources.archives import ArchiveFile, kept_open
from ..sources.archives.interface import Replacement
from ..store.root import Store
from ..store.segments import Place, read_bitstreams
from .choosing import Chosen
from .naming import new_names, page_suffixes

_NO_CHUNK = 2**64 - 1  # in a shard's index


class Copied(NamedTuple):
    name: str
    location: str

    def write(self, out: IO[bytes], store: Store) -> None:
        with ExitStack() as stack:
            try:
                original = stack.enter_context(open_binary(self.location))
            except Exception as error:  # Each storage library has exceptions of its own.
                raise ImageError(cause_of(error)) from error
            shutil.copyfileobj(original, out)


class Text(NamedTuple):
    name: str
    data: bytes

    def write(self, out: IO[bytes], store: Store) -> None:
        out.write(self.data)


class Bitstream(NamedTuple):
    name: str
    place: Place

    def write(self, out: IO[bytes], store: Store) -> None:
        out.writelines(read_bitstreams(store, [self.place]))


class Shard(NamedTuple):
    """A Zarr shard: its chunks, an index of their offsets and lengths, and the index's checksum."""

    name: str
    places: list[Place | None]

    def write(self, out: IO[bytes], store: Store) -> None:
        index, offset = np.full((len(self.places), 2), _NO_CHUNK, "<u8"), 0
        for number, place in enumerate(self.places):
            if place:
                index[number], offset = (offset, place.length), offset + place.length
        out.writelines(read_bitstreams(store, list(filter(None, self.places))))
        out.write(index.tobytes() + google_crc32c.value(index.tobytes()).to_bytes(4, "little"))


class Rewritten(NamedTuple):
    name: str
    archive: ArchiveFile
    converted: dict[int, tuple[str, Chosen]]  # the original's digest too, by the member's place

    def write(self, out: IO[bytes], store: Store) -> None:
        places = [place for _, chosen in self.converted.values() for place in chosen.places]
        bitstreams, left = read_bitstreams(store, places), dict(self.converted)

        def replace(member: int, read: Callable[[], bytes]) -> Sequence[Replacement]:
            if member not in left:
                return ()
            digest, chosen = left.pop(member)
            unchanged(read(), digest)  # Otherwise a caption could get another's picture.
            found = enumerate(islice(bitstreams, len(chosen.places)))
            return [Replacement(names[member, page], data) for page, data in found]

        with kept_open(self.archive) as archive:
            names = self._names({each.place: each.name for each in archive.members()})
            archive.rewrite(out, self.name, replace)

    def _names(self, members: dict[int, str]) -> dict[tuple[int, int], str]:
        """Pages keep the part of the name before its first dot, by which WebDataset groups."""
        if not self.converted.keys() <= members.keys():
            raise ImageError(CHANGED_DURING_THE_RUN)
        wanted = {
            (member, page): (members[member], suffix)
            for member, (_, chosen) in self.converted.items()
            for page, suffix in enumerate(page_suffixes(len(chosen.places), ".", chosen.suffix))
        }
        return new_names(wanted, members.values())


Output = Copied | Text | Bitstream | Shard | Rewritten
