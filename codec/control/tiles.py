"""The work that rate control asks of each tile, and the way to do it in this process."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Uint8s
from ..core.samples import to_planes
from ..decoding import decode_tile, decode_window
from ..file.container import Container
from ..file.layout import Layout, Window
from ..method import Finished, Finishing, Tile, TileShape
from ..methods import METHODS
from .spec import Spec

# Tiles keep their searches while together they hold no more pixels than this.
KEPT_PIXELS = 13_000_000
_MEASURED_SIDE = 4096
_COMPARED_AT_ONCE = 1 << 16


class Draft(NamedTuple):
    size: int
    squared_error: int  # 0 unless it was asked for


class Tiles(Protocol):
    """All the tiles of one picture under one spec, wherever they are coded."""

    @property
    def layout(self) -> Layout: ...

    def draft(self, slope: float, measured: bool) -> list[Draft]: ...

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]: ...

    def squared_error(self, container: Container) -> int:
        """Of the whole decoded picture."""


class TileWork:
    """One tile with its encoder."""

    def __init__(self, pixels: Uint8s, spec: Spec) -> None:
        self._pixels = pixels
        self._encoder = METHODS[spec.name].encoder(Tile(to_planes(pixels)), spec)

    def draft(self, slope: float, measured: bool) -> Draft:
        payload = self._encoder.draft(slope)
        if not measured:
            return Draft(len(payload), 0)
        height, width = self._pixels.shape[:2]
        decoded = decode_tile(
            payload, TileShape(width, height, self._pixels.size // (width * height))
        )
        return Draft(len(payload), pixel_error(decoded, self._pixels))

    def finish(self, slope: float, terms: Finishing) -> Finished:
        return self._encoder.finish(slope, terms)


class LocalTiles:
    """Codes tiles one after another. `read` gives the pixels of a window of the picture."""

    def __init__(self, read: Callable[[Window], Uint8s], layout: Layout, spec: Spec) -> None:
        self.layout = layout
        self._read = read
        # Tiles are visited in turn, so a cache that cannot hold them all may as well hold one.
        self._kept = layout.tile_count if layout.pixels <= KEPT_PIXELS else 1
        self._work = lru_cache(self._kept)(lambda index: TileWork(read(layout.window(index)), spec))

    def prepare(self) -> None:
        """Do now the searches that all targets will share."""
        for index in range(self._kept):
            self._work(index)

    def draft(self, slope: float, measured: bool) -> list[Draft]:
        return [self._work(index).draft(slope, measured) for index in range(self.layout.tile_count)]

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]:
        return [
            self._work(index).finish(slope, Finishing(limit)) for index, limit in enumerate(limits)
        ]

    def squared_error(self, container: Container) -> int:
        windows = measuring_windows(self.layout)
        return sum(
            pixel_error(decode_window(container, each), self._read(each)) for each in windows
        )


def measuring_windows(layout: Layout) -> list[Window]:
    """Parts of a picture that are small enough to hold, and large enough to decode efficiently."""
    parts = Layout(layout.width, layout.height, layout.channels, _MEASURED_SIDE)
    return [parts.window(index) for index in range(parts.tile_count)]


def pixel_error(a: Uint8s, b: Uint8s) -> int:
    """The sum of squared differences."""
    total, rows = 0, -(-_COMPARED_AT_ONCE // a[0].size)
    for top in range(0, len(a), rows):
        difference = np.subtract(a[top : top + rows], b[top : top + rows], dtype=np.int32)
        total += int(np.square(difference).sum(dtype=np.int64))
    return total
