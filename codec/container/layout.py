"""A picture's size and its grid of tiles, with the limits on both."""

from dataclasses import dataclass
from typing import NamedTuple

DEFAULT_TILE = 1024
SMALLEST_TILE, LARGEST_TILE = 16, 4096
MOST_PIXELS = 1 << 30
MOST_TILES = 1 << 16


class TileShape(NamedTuple):
    width: int
    height: int
    channels: int


class Window(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def meeting(self, other: "Window") -> "Window":
        x, y = max(self.x, other.x), max(self.y, other.y)
        right = min(self.x + self.width, other.x + other.width)
        bottom = min(self.y + self.height, other.y + other.height)
        return Window(x, y, right - x, bottom - y)

    def grown(self, margin: int) -> "Window":
        x, y, width, height = self
        return Window(x - margin, y - margin, width + 2 * margin, height + 2 * margin)

    def seen_from(self, outer: "Window") -> "Window":
        return self._replace(x=self.x - outer.x, y=self.y - outer.y)

    def zoomed(self, zoom: int) -> "Window":
        return Window(*(value * zoom for value in self))


def check_tile_side(tile: int) -> None:
    if not SMALLEST_TILE <= tile <= LARGEST_TILE:
        raise ValueError(f"a tile's side must be {SMALLEST_TILE} to {LARGEST_TILE}, not {tile}")


def check_pixels(width: int, height: int) -> None:
    if width < 1 or height < 1:
        raise ValueError(f"the picture is {width}x{height}, which holds no pixels")
    if width * height > MOST_PIXELS:
        raise ValueError(f"the picture is {width}x{height}; the limit is {MOST_PIXELS:,} pixels")


@dataclass(frozen=True)
class Layout:
    """Tiles are squares counted row by row; those on the right and bottom edges are cut off."""

    width: int
    height: int
    channels: int
    tile: int

    def __post_init__(self) -> None:
        check_pixels(self.width, self.height)
        check_tile_side(self.tile)
        if self.channels not in (1, 3):
            raise ValueError(f"a picture has 1 or 3 channels, not {self.channels}")
        if self.tile_count > MOST_TILES:
            raise ValueError(
                f"the picture has {self.tile_count:,} tiles; the limit is {MOST_TILES:,}"
            )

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
        return TileShape(width, height, self.channels)

    def tiles_in(self, window: Window) -> list[int]:
        x, y, width, height = window.meeting(self.whole)
        rows = range(y // self.tile, (y + height - 1) // self.tile + 1)
        columns = range(x // self.tile, (x + width - 1) // self.tile + 1)
        return [row * self.columns + column for row in rows for column in columns]


_MEASURED_SIDE = 4096


def measuring_windows(layout: Layout) -> list[Window]:
    """Parts of a picture that are small enough to hold, and large enough to decode efficiently."""
    parts = Layout(layout.width, layout.height, layout.channels, _MEASURED_SIDE)
    return [parts.window(index) for index in range(parts.tile_count)]
