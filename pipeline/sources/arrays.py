"""The sources that are Zarr arrays. `run` codes an array's planes, and `convert` its chunks."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...codec.core.depth import MAPPED_TYPES, SAMPLE_TYPES
from ..errors import ImageError, cause_of, printable
from ..files.locations import split_location
from ..files.walking import Entry, entries_under
from ..images.content import Content
from ..images.readers import ZARR
from ..images.readers.zarr_arrays import chunk_counts, ome_attributes, opened_array, stack_length
from ..images.readers.zarr_gaps import nodata_of
from ..images.reading import ImageFile, with_reader
from .coordinates import is_coordinate
from .filters import may_change_values
from .interface import Image, Original, Source, Splitting, layers_of

METADATA = "zarr.json"
METADATA_FILES = (METADATA, ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_FLAG_ATTRIBUTES = {"flag_values", "flag_masks"}  # These mark classes in the CF conventions.


@dataclass(frozen=True)
class ArraySource(Source):
    """A Zarr array. Its entry's name is its folder, which is empty or ends in a slash."""

    is_container = True

    @property
    def files(self) -> list[Entry]:
        return []

    @property
    def name(self) -> str:
        own = Path(split_location(self.entry.location)[0]).name
        return printable(self.entry.name.rstrip("/") or own)

    def originals(self, splitting: Splitting) -> Iterator[Original]:
        is_chunked = splitting.chunks or (splitting.mapped_chunks and self._has_mapped_planes())
        return iter([self._by_chunks()]) if is_chunked else self._by_planes()

    def _has_mapped_planes(self) -> bool:
        with suppress(ImageError):  # Reading it will make a row that says why.
            array = opened_array(self.entry.location)
            return array.ndim >= 2 and array.dtype.name in MAPPED_TYPES
        return False

    def _by_planes(self) -> Iterator[Original]:
        _, location, size, fingerprint, *_ = self.entry
        whole = Image(self.name, ImageFile(location, is_array=True), size, fingerprint)
        try:
            count = stack_length(location)
        except ImageError:
            count = None  # Reading it will fail in the same way, and make a row that says why.
        for image in [whole] if count is None else layers_of(whole, count):
            yield Original(image.name, [image], image.size, "array")

    def _by_chunks(self) -> Original:
        whole = Original(self.name, (), self.entry.size, "array")
        try:
            array = OpenedArray(self)
        except ImageError as error:
            return whole._replace(fault=str(error))
        if not array.can_be_coded:
            return whole._replace(unfit=f"no codec takes samples of the type {array.dtype}")
        try:
            declared = array.declared
        except Exception as error:  # Each storage library has exceptions of its own.
            return whole._replace(fault=f"its group cannot be read: {cause_of(error)}")
        chunks = list(array.chunks())
        size = sum(chunk.size for chunk in chunks)
        return Original(self.name, chunks, size, "chunk", declared=declared)


class OpenedArray:
    """An array with its files, which `parts` has by their names within it."""

    def __init__(self, source: ArraySource) -> None:
        self.name, self.folder, self.location = source.name, *source.entry[:2]
        self.array = opened_array(self.location)
        try:
            self.parts = {part.name: part for part in entries_under(self.location)}
        except Exception as error:  # Each storage library has exceptions of its own.
            raise ImageError(f"the Zarr array cannot be listed: {cause_of(error)}") from error
        self.is_plane, self.dtype = self.array.ndim >= 2, self.array.dtype.name
        self.can_be_coded = self.is_plane and self.dtype in SAMPLE_TYPES

    @property
    def declared(self) -> Content | None:
        attributes = {name.lower() for name in self.array.attrs}
        if is_coordinate(self.array, self.location):
            return Content.COORDINATES
        if may_change_values(self.array):
            return Content.FILTERED
        if nodata_of(self.array) is None:
            return Content.NO_DATA
        is_ome_label = "image-label" in ome_attributes(self.location)
        return Content.LABELS if is_ome_label or attributes & _FLAG_ATTRIBUTES else None

    def file_places(self) -> dict[str, list[int]]:
        """Return the place, in the grid of files, of each chunk or shard that exists."""
        array = self.array
        grid = np.ndindex(*-(-np.array(array.shape) // (array.shards or array.chunks)))
        keys = ((array.metadata.encode_chunk_key(place), place) for place in grid)
        return {key: list(place) for key, place in keys if key in self.parts}

    @cached_property
    def chunk_files(self) -> dict[str, list[int | None]]:
        """The numbers of the chunks in each file that exists. None stands for one past the edge."""
        array, counts = self.array, chunk_counts(self.array)
        per_file = np.floor_divide(array.shards or array.chunks, array.chunks)
        within = np.array(list(np.ndindex(*per_file)))
        return {
            key: [
                int(np.ravel_multi_index(each, counts)) if (each < counts).all() else None
                for each in place * per_file + within
            ]
            for key, place in self.file_places().items()
        }

    def chunks(self) -> Iterator[Image]:
        """Yield each chunk as an image.

        One with a fingerprint is known by that, which spares reading it for a digest.
        """
        described = [self.parts[name].fingerprint for name in METADATA_FILES if name in self.parts]
        for key, numbers in self.chunk_files.items():
            present, part = [each for each in numbers if each is not None], self.parts[key]
            for number in present:
                name = f"{self.name}/{key}/{number}" if self.array.shards else f"{self.name}/{key}"
                identity = ascii((self.location, number, part.fingerprint, described)).encode()
                digest = with_reader(hashlib.sha256(identity).hexdigest()[:32], ZARR)
                file = ImageFile(self.location, is_array=True, chunk=number)
                yield Image(
                    name,
                    file,
                    part.size // len(present),
                    part.fingerprint,
                    digest if part.fingerprint else "",
                )
