"""An image as its file holds it: the stored samples, and what the file declares about them."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import PixelReader, Window
from ..errors import ImageError
from .chunks import Chunk
from .profiles import Profile

Space = Literal["grey", "inverted grey", "rgb", "cmyk", "lab"]
COLOUR_COUNTS: dict[Space, int] = {"grey": 1, "inverted grey": 1, "rgb": 3, "cmyk": 4, "lab": 3}
MOST_WHOLE_PIXELS = 178_956_970  # Pillow's limit
_SMALL_SAMPLES = 3 << 24


@dataclass
class Raster:
    """An image's stored samples, with what its file declares.

    `read` gives a window as [row, column, sample]: the colours, any alpha, then other bands.
    """

    read: PixelReader
    width: int
    height: int
    count: int  # the number of samples in a pixel
    dtype: np.dtype[np.generic]
    space: Space
    alpha: Literal["none", "straight", "premultiplied"] = "none"
    bits: int = 0  # the bits of a sample, if fewer than its type has
    maximum: int = 0  # a sample's largest value, if that is not all its bits set
    profile: Profile = field(default_factory=Profile)
    exif: bytes = b""
    xmp: bytes = b""
    dpi: tuple[float, float] | None = None
    orientation: int = 1  # as EXIF numbers them
    had_palette: bool = False
    indexed: "Indexed | None" = None  # what its colours were looked up from
    palette: bytes = b""  # If it has one, its samples are the indices.
    is_widened: bool = False  # Its file has fewer than 8 bits, which were scaled to 8.
    has_bands: bool = False  # Its channels are separate measurements, however many there are.
    is_lossy: bool = False  # Its format has already changed the samples, as JPEG does.
    jpeg: bytes = b""  # its file, if that is a JPEG
    nodata: tuple[float, ...] = ()  # the values that mark gaps, in any band
    has_other_gaps: bool = False  # It marks gaps otherwise, as by one colour, so it must be exact.
    chunk: Chunk | None = None  # the chunk of a Zarr array, if that is what it is
    reduced_from: tuple[int, int, int] | None = None  # a width, a height and their divisor
    pages: int = 1  # how many pages the file has, of which this is the first
    flaws: list[str] = field(default_factory=list)  # damage or doubts that did not stop the reading

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def full_size(self) -> tuple[int, int]:
        """The width and height of its file's picture, which may have been decoded smaller."""
        return self.reduced_from[:2] if self.reduced_from else (self.width, self.height)

    @property
    def reduction(self) -> int:
        return self.reduced_from[2] if self.reduced_from else 1

    @property
    def colours(self) -> int:
        return COLOUR_COUNTS[self.space]

    @property
    def depth(self) -> int:
        return 1 if self.dtype.kind == "b" else self.bits or 8 * self.dtype.itemsize

    @property
    def full_scale(self) -> int:
        """The value of white, and of opaque, in unsigned samples."""
        return self.maximum or (1 << self.depth) - 1

    @property
    def is_small(self) -> bool:
        """Whether it is best read at once."""
        return self.width * self.height * self.count <= _SMALL_SAMPLES

    def with_indices(self) -> "Raster":
        """Return the same image with its palette's indices for samples, if it has any."""
        if self.indexed is None or not self.indexed.palette:
            return self
        samples: dict[str, Any] = {"count": 1, "dtype": np.dtype(np.uint8), "bits": 0}
        meaning: dict[str, Any] = {"space": "grey", "alpha": "none", "had_palette": False}
        return replace(
            self, read=self.indexed.read, palette=self.indexed.palette, **samples, **meaning
        )


class Indexed(NamedTuple):
    read: PixelReader
    palette: bytes


def raster_of(samples: Array, space: Space | None = None) -> Raster:
    """Make a raster of an array. If there is one more sample than colours, it is alpha."""
    samples = samples.reshape(*samples.shape[:2], -1)
    height, width, count = samples.shape
    space = space or ("rgb" if count in (3, 4) else "grey")
    alpha: Literal["none", "straight"] = "straight" if count == COLOUR_COUNTS[space] + 1 else "none"
    return Raster(
        lambda window: samples[window.slices], width, height, count, samples.dtype, space, alpha
    )


def raster_of_chunk(samples: Array, chunk: Chunk, nodata: tuple[float, ...]) -> Raster:
    raster = raster_of(chunk.folding.folded(samples))
    return replace(raster, alpha="none", has_bands=raster.count > 1, nodata=nodata, chunk=chunk)


def check_whole_size(width: int, height: int) -> None:
    """Refuse a size that is too large to decode at once, as a format with no tiles must be."""
    if width * height > MOST_WHOLE_PIXELS:
        raise ImageError(
            f"over {MOST_WHOLE_PIXELS:,} pixels is too many to decode whole; use a tiled TIFF"
        )
