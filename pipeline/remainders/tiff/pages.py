"""How one picture is laid out in a TIFF: all that restoring must know, so that it reads no tag."""

from collections.abc import Iterator
from itertools import accumulate, product
from typing import Annotated, NamedTuple, Self

import imagecodecs
import numpy as np
import pydantic
from pydantic import Field

from ....codec.core.arrays import Array, Uint8s
from ....codec.core.gaps import bits_of
from ....codec.images import Window
from ..interface import packed_rows
from .compressors import Setting

_Positive = Annotated[int, Field(ge=1)]
_Natural = Annotated[int, Field(ge=0)]
_MOST_TILE_SAMPLES = 1 << 26  # A tile may have more only if the picture does.
_HEADROOM_BYTES = 1 << 12  # A compressor may give this much more than twice its input.


class TiffSegment(NamedTuple):
    """A strip or a tile. A sparse file gives some no bytes."""

    window: Window  # A tile's may pass the picture's edges.
    channels: slice
    offset: int
    size: int


class Page(pydantic.BaseModel, extra="forbid", frozen=True):
    size: tuple[_Positive, _Positive]  # across and down
    segment: tuple[_Positive, _Positive]
    channels: _Positive = 1
    bits: Annotated[int, Field(ge=1, le=64)] = 8
    is_tiled: bool = False
    is_planar: bool = False
    is_signed: bool = False
    is_inverted: bool = False  # whether zero is white
    is_differenced: bool = False
    has_float_predictor: bool = False
    is_bit_reversed: bool = False
    compressor: Setting = ("none", 0)
    is_repeatable: bool = True  # whether that compressor is expected to give the original's bytes
    # These are the directory entries of the offsets and of the sizes, if the page is compressed.
    entries: tuple[_Natural, _Natural] | None = None
    gaps: list[int]  # before each segment, from the end of the one before it
    sizes: list[_Natural]

    @pydantic.model_validator(mode="after")
    def _fits_together(self) -> Self:
        (width, height), (across, down) = self.size, self.segment
        count = -(-width // across) * -(-height // down) * (self.channels if self.is_planar else 1)
        if not count == len(self.gaps) == len(self.sizes):
            raise ValueError("its strips or tiles do not cover the picture")
        if self.bits > 16 and self.bits not in (32, 64):
            raise ValueError(f"its samples have {self.bits} bits")
        if across * down > max(width * height, _MOST_TILE_SAMPLES // self.channels):
            raise ValueError("its tiles are far larger than the picture")
        if max(self.sizes) > 2 * down * self.row_bytes + _HEADROOM_BYTES:
            raise ValueError("a strip or tile holds far more than its samples")
        return self

    @property
    def row_bytes(self) -> int:
        """The length of a segment's row before it is compressed."""
        return (self.segment[0] * (1 if self.is_planar else self.channels) * self.bits + 7) // 8

    @property
    def dtype(self) -> np.dtype[np.integer]:
        """The type of a sample. Floating-point samples are handled as their bit patterns."""
        return np.dtype(f"{'i' if self.is_signed else 'u'}{-(-self.bits // 8)}")

    def as_integers(self, samples: Array) -> Array:
        return (bits_of(samples) if samples.dtype.kind == "f" else samples).astype(self.dtype)

    def segments(self) -> Iterator[TiffSegment]:
        (width, height), (across, down) = self.size, self.segment
        planes = (
            [slice(n, n + 1) for n in range(self.channels)] if self.is_planar else [slice(None)]
        )
        places = product(planes, range(0, height, down), range(0, width, across))
        ends = accumulate(map(sum, zip(self.gaps, self.sizes, strict=True)))
        for (plane, y, x), end, size in zip(places, ends, self.sizes, strict=True):
            rows = down if self.is_tiled else min(down, height - y)
            yield TiffSegment(Window(x, y, across, rows), plane, end - size, size)

    def margin_of(self, window: Window) -> Array:
        """Return whether each pixel of a tile lies outside the picture."""
        is_outside = np.ones((window.height, window.width), bool)
        is_outside[: self.size[1] - window.y, : self.size[0] - window.x] = False
        return is_outside

    def has_margin(self, window: Window) -> bool:
        return window.x + window.width > self.size[0] or window.y + window.height > self.size[1]

    def rows_of(self, samples: Array, byte_order: str) -> Uint8s:
        """Return a segment's stored samples as the rows of bytes that are then compressed."""
        if self.has_float_predictor:
            return _predicted_floats(samples)
        if self.is_differenced:
            samples = np.diff(samples, axis=1, prepend=samples.dtype.type(0))
        if self.bits % 8:
            return packed_rows(samples, self.bits)
        ordered = np.ascontiguousarray(samples, self.dtype.newbyteorder(byte_order))  # type: ignore[arg-type]
        return ordered.reshape(len(ordered), -1).view(np.uint8)

    def in_fill_order(self, data: bytes) -> bytes:
        return bytes(imagecodecs.bitorder_encode(data)) if self.is_bit_reversed else data


def _predicted_floats(samples: Array) -> Uint8s:
    """Sort each row's bytes by rank, highest first, and subtract from each the last pixel's."""
    height, _, channels = samples.shape
    ordered = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
    ranks = ordered.reshape(height, -1, 1).view(np.uint8).swapaxes(1, 2)
    pixels = ranks.reshape(height, -1, channels)
    return np.diff(pixels, axis=1, prepend=np.uint8(0)).reshape(height, -1)


PAGES = pydantic.TypeAdapter[list[Page]](Annotated[list[Page], Field(min_length=1)])


def spans_of(pages: list[Page]) -> list[tuple[int, int]]:
    """Return the start and end of each run of sample bytes, in the file's order."""
    segments = (segment for page in pages for segment in page.segments() if segment.size)
    spans, end = sorted({(each.offset, each.offset + each.size) for each in segments}), 0
    for span in spans:
        if span[0] < end:
            raise ValueError("its strips or tiles overlap")
        end = span[1]
    return spans
