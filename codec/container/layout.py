"""A picture's size and its grid of tiles, with the limits on both."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from ..core.arrays import Array
from ..core.depth import EIGHT_BITS, Depth
from ..core.gaps import as_sample, nodata_in
from ..errors import DecodeError
from .boxes import Metadata

DEFAULT_TILE = 1024
SMALLEST_TILE, LARGEST_TILE = 16, 4096
MOST_PIXELS = 1 << 30
MOST_TILES = 1 << 16
MOST_CHANNELS = 256
MOST_SAMPLES = 1 << 32
_MOST_TILE_SAMPLES = 1 << 28


class TileShape(NamedTuple):
    width: int
    height: int
    channels: int  # This does not count alpha.
    depth: Depth = EIGHT_BITS

    @property
    def is_grey_or_rgb(self) -> bool:
        """Whether the tile is 8-bit grey or RGB, which is all that formats 1 to 10 can hold."""
        return self.depth == EIGHT_BITS and self.channels in (1, 3)


Zoom = int | Fraction  # A fraction is always one over a power of two.


class Window(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def meeting(self, other: "Window") -> "Window":
        """Return the intersection of two windows."""
        x, y = max(self.x, other.x), max(self.y, other.y)
        right = min(self.x + self.width, other.x + other.width)
        bottom = min(self.y + self.height, other.y + other.height)
        return Window(x, y, right - x, bottom - y)

    def grown(self, margin: int) -> "Window":
        x, y, width, height = self
        return Window(x - margin, y - margin, width + 2 * margin, height + 2 * margin)

    def seen_from(self, outer: "Window") -> "Window":
        """Return the window with coordinates that are relative to another window's corner."""
        return self._replace(x=self.x - outer.x, y=self.y - outer.y)

    def zoomed(self, zoom: Zoom) -> "Window":
        """Return the window in a resized picture, widened to every pixel that it touches there."""
        x, y = math.floor(self.x * zoom), math.floor(self.y * zoom)
        right, bottom = (self.x + self.width) * zoom, (self.y + self.height) * zoom
        return Window(x, y, math.ceil(right) - x, math.ceil(bottom) - y)


PixelReader = Callable[[Window], Array]  # It returns a picture's pixels within a window.


def check_tile_side(tile: int) -> None:
    if not SMALLEST_TILE <= tile <= LARGEST_TILE:
        raise ValueError(f"a tile's side must be {SMALLEST_TILE} to {LARGEST_TILE}, not {tile}")


def check_pixels(width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise ValueError(f"the picture is {width}x{height}, which holds no pixels")
    if width * height > MOST_PIXELS:
        raise ValueError(f"the picture is {width}x{height}; the limit is {MOST_PIXELS:,} pixels")


def check_max_pixels(width: int, height: int, max_pixels: int | None) -> None:
    """Refuse to decode more pixels than the caller allows."""
    if max_pixels is not None and width * height > max_pixels:
        raise DecodeError(
            f"the picture is {width}x{height}, which is more than max_pixels={max_pixels:,}"
        )


@dataclass(frozen=True)
class Layout:
    """A picture's size, samples and metadata, and its grid of tiles.

    Tiles are squares that are numbered row by row. Those on the right and bottom edges are cut off.
    """

    width: int
    height: int
    channels: int  # This counts any alpha channel, which is the last.
    tile: int
    depth: Depth = EIGHT_BITS
    has_alpha: bool = False
    has_lone_axis: bool = False  # whether one channel's shape is (H, W, 1)
    metadata: Metadata = field(default_factory=Metadata, repr=False)

    def __post_init__(self) -> None:
        check_pixels(self.width, self.height)
        check_tile_side(self.tile)
        self._check_samples()
        self.metadata.check()
        if self.metadata.palette and (self.channels, self.depth.dtype.name) != (1, "uint8"):
            raise ValueError("a palette needs one channel of unsigned bytes")
        for value in self.nodata:
            if (held := as_sample(value, self.depth)) is None or not (
                held == value or math.isnan(held)
            ):
                raise ValueError(f"no {self.depth} sample can have the no-data value {value:.12g}")
        if self.tile_count > MOST_TILES:
            raise ValueError(
                f"the picture has {self.tile_count:,} tiles; the limit is {MOST_TILES:,}"
            )

    def _check_samples(self) -> None:
        if not 1 <= self.channels <= MOST_CHANNELS:
            raise ValueError(f"a picture has 1 to {MOST_CHANNELS} channels, not {self.channels}")
        if self.colours < 1:
            raise ValueError("alpha needs another channel before it")
        if self.has_lone_axis and self.channels > 1:
            raise ValueError(f"{self.channels} channels cannot be a lone one")
        if self.depth.bits > 8 * self.depth.dtype.itemsize:
            raise ValueError(f"{self.depth.bits} bits do not fit a byte")
        in_tile = min(self.width, self.tile) * min(self.height, self.tile) * self.channels
        limits = (
            ("picture", self.pixels * self.channels, MOST_SAMPLES),
            ("tile", in_tile, _MOST_TILE_SAMPLES),
        )
        for what, count, most in limits:
            if count > most:
                raise ValueError(f"a {what} has {count:,} samples; the limit is {most:,}")

    @property
    def colours(self) -> int:
        """The number of channels that are not alpha."""
        return self.channels - self.has_alpha

    @property
    def nodata(self) -> tuple[float, ...]:
        return nodata_in(self.metadata.nodata)

    @property
    def has_parts(self) -> bool:
        """Whether each payload lies inside a part (docs/formats/mapping.md)."""
        return self.depth.is_mapped or bool(self.metadata.nodata)

    @property
    def raw_bytes(self) -> float:
        return self.pixels * self.channels * self.depth.bits / 8

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def pixels(self) -> int:
        return self.width * self.height

    @property
    def columns(self) -> int:
        return -(-self.width // self.tile)

    @property
    def tile_count(self) -> int:
        return self.columns * -(-self.height // self.tile)

    def window(self, index: int) -> Window:
        row, column = divmod(index, self.columns)
        return Window(column * self.tile, row * self.tile, self.tile, self.tile).meeting(self.whole)

    def shape(self, index: int) -> TileShape:
        _, _, width, height = self.window(index)
        return TileShape(width, height, self.colours, self.depth)

    def tiles_in(self, window: Window) -> list[int]:
        x, y, width, height = window.meeting(self.whole)
        rows = range(y // self.tile, (y + height - 1) // self.tile + 1)
        columns = range(x // self.tile, (x + width - 1) // self.tile + 1)
        return [row * self.columns + column for row in rows for column in columns]


_MEASURED_SIDE = 4096


def measuring_windows(layout: Layout) -> list[Window]:
    """Cut a picture into windows that fit in memory and are large enough to decode efficiently."""
    side = _MEASURED_SIDE if layout.channels * layout.depth.bits <= 32 else _MEASURED_SIDE // 2
    parts = Layout(layout.width, layout.height, 1, side if layout.channels <= 16 else side // 2)
    return [parts.window(index) for index in range(parts.tile_count)]
