"""Restore one converted image file, or member, from the bytes of its outputs."""

import io
import posixpath
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from ...codec import DecodeError
from ...codec.core.arrays import Array
from ...codec.images import MAGIC, Metadata, depth_of, layout_in
from ..conversion.manifest import Item
from ..errors import ImageError
from ..images.held_jpegs import holds_jpeg, jpeg_in
from ..images.png_files import palette_in
from ..images.raster import check_whole_size
from ..images.resizing import filtered, nearest
from ..images.samples import Samples
from ..images.writing import FORMATS_BY_SUFFIX, image_bytes, is_held_exactly, usual_suffix
from ..loading.bitstreams import pixels_in
from ..remainders import tiff
from ..remainders.interface import Pixels, Restores
from ..remainders.packing import Remainder, unpacked
from ..remainders.proving import digest_of
from ..remainders.rebuilding import (
    fern_pixels,
    pictures_lacking,
    pixels_of,
    reader_of,
    rebuilt,
    remainder_in,
)

_SUFFIXES = {
    "PNG": ".png",
    "JPEG": ".jpg",
    "PNM": ".pnm",
    "BMP": ".bmp",
    "TIFF": ".tif",
    "FERN": ".fern",
}
_ANOTHER_FILE = "what its output gives is not the file that was converted"
Read = Callable[[], bytes]


class RestoredImage(NamedTuple):
    name: str
    opened: Callable[[], AbstractContextManager[IO[bytes]]]
    remainder: Remainder | None = None


class ImageRestorer(NamedTuple):
    item: Item
    outputs: Sequence[Read]
    is_taken: Callable[[str], bool]  # whether something else is to have a name
    note: Callable[[str], None]  # This tells the user something about the original.

    def files(self) -> list[RestoredImage]:
        """Return the original, or if it has no remainder, a plain file for each of its pictures."""
        if not self.outputs:
            raise ImageError("the manifest gives it no output")
        try:
            if self.item.restores is Restores.PLAIN:
                return [self._plain(number, read()) for number, read in enumerate(self.outputs)]
            if holds_jpeg(first := self.outputs[0]()):
                return [RestoredImage(self.item.name, partial(self._held_jpeg, first))]
            stored = self.item.remainder
            remainder = unpacked(stored, Metadata()) if stored else remainder_in(first)
        except DecodeError as error:
            raise ImageError(str(error)) from error
        if remainder is None:
            raise ImageError("its remainder is missing")
        readers = [reader_of(first), *self.outputs[1:]]
        return [
            RestoredImage(self.item.name, partial(self._rebuilt, remainder, readers), remainder)
        ]

    @contextmanager
    def _rebuilt(self, remainder: Remainder, readers: Sequence[Read]) -> Iterator[IO[bytes]]:
        with rebuilt(remainder, readers, self._at_full_size) as file:
            if self.item.resized:
                self.note("it was resized, so it has been enlarged again, without its detail")
            if remainder.format == "JPEG":
                self.note("it is a JPEG at quality 100, which adds an error of about one level")
            if self.item.restores is Restores.BYTES and digest_of(file) != self.item.digest:
                if not (remainder.format == "TIFF" and tiff.is_compressed(remainder.parts)):
                    raise ImageError(_ANOTHER_FILE)
                self.note("it has the same content, but this machine compresses it otherwise")
            yield file

    def _held_jpeg(self, data: bytes) -> IO[bytes]:
        try:
            file = io.BytesIO(jpeg_in(data))
        except DecodeError as error:
            raise ImageError(str(error)) from error
        if self.item.restores is Restores.BYTES and digest_of(file) != self.item.digest:
            raise ImageError(_ANOTHER_FILE)
        return file

    def _at_full_size(self, number: int, data: bytes) -> Pixels:
        pixels = self._pixels(number, data)
        if not self.item.resized or (each := self.item.resized[number]).original == each.size:
            return pixels
        pixels.check_size(*each.size)
        check_whole_size(*each.original)
        samples = pixels.rows(0, pixels.height)
        if each.is_nearest:
            return pixels_of(nearest(samples, each.original))
        # The filter overshoots at edges, which could pass a depth of under 8 bits.
        return pixels_of(np.minimum(filtered(samples, each.original), samples.max()))

    def _pixels(self, number: int, data: bytes) -> Pixels:
        if data.startswith(MAGIC) or number >= len(self.item.channels):
            return fern_pixels(data)
        try:
            return pixels_of(pixels_in(data, self.item.spec, self.item.channels[number]))
        except Exception as error:  # Each codec's library has exceptions of its own.
            raise ImageError(f"its output cannot be decoded ({error})") from error

    def _plain(self, number: int, data: bytes) -> RestoredImage:
        """Restore an output that has no entry.

        A .fern file whose entry is lost may still hold its own remainder, or a whole JPEG.
        """
        if holds_jpeg(data):
            return RestoredImage(self._name_with(".jpg", number), partial(self._held_jpeg, data))
        remainder = remainder_in(data) if data.startswith(MAGIC) else None
        if remainder and pictures_lacking(remainder) == 1:
            name = self._name_with(_SUFFIXES[remainder.format], number)
            return RestoredImage(name, partial(self._rebuilt, remainder, [reader_of(data)]))
        pixels = self._pixels(number, data)
        array = pixels.rows(0, pixels.height)
        samples, metadata = _described(data, array)
        own = posixpath.splitext(self.item.name)[1].lower()
        if (
            len(self.outputs) == 1
            and own in FORMATS_BY_SUFFIX
            and is_held_exactly(own, samples, metadata)
        ):
            name, suffix = self.item.name, own
        else:
            name = self._name_with(suffix := usual_suffix(samples), number)
        return RestoredImage(
            name, partial(io.BytesIO, image_bytes(array, suffix, samples, metadata))
        )

    def _name_with(self, suffix: str, number: int) -> str:
        """Name a restored file.

        `a.fern` and `a.png.fern` become `a.png`, or keep their whole names if that is taken.
        """
        output = self.item.outputs[number]
        name = posixpath.splitext(output)[0].removesuffix(suffix) + suffix
        return output + suffix if name != output and self.is_taken(name) else name


def _described(data: bytes, pixels: Array) -> tuple[Samples, Metadata]:
    if data.startswith(MAGIC):
        layout = layout_in(data)
        return Samples(layout.channels, layout.depth, layout.has_alpha), layout.metadata
    channels, metadata = pixels.shape[2], Metadata(palette=palette_in(data))
    return Samples(channels, depth_of(pixels.dtype, None), channels in (2, 4)), metadata
