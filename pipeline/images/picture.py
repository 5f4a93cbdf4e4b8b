"""An image as it is coded: upright, and read a window at a time."""

from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Uint8s
from ...codec.tiled import Window
from .raster import Raster
from .viewing import Reading, Viewer

# For each EXIF orientation: whether to transpose, then whether to flip x and y.
_TURNS = {
    2: (0, 1, 0),
    3: (0, 1, 1),
    4: (0, 0, 1),
    5: (1, 0, 0),
    6: (1, 1, 0),
    7: (1, 1, 1),
    8: (1, 0, 1),
}


class Facts(NamedTuple):
    width: int
    height: int
    channels: int
    notes: list[str]  # of whatever changed the data


class Picture:
    def __init__(self, raster: Raster, reading: Reading) -> None:
        self._raster, self._view = raster, Viewer(raster, reading)
        self._transposes, self._flips_x, self._flips_y = _TURNS.get(raster.orientation, (0, 0, 0))
        self.width, self.height = (raster.width, raster.height)[:: -1 if self._transposes else 1]
        self.channels, self.notes = self._view.channels, self._view.notes
        self.labels: Uint8s | None = None  # of its mask

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def facts(self) -> Facts:
        return Facts(self.width, self.height, self.channels, self.notes)

    def read(self, window: Window) -> Uint8s:
        x = self.width - window.x - window.width if self._flips_x else window.x
        y = self.height - window.y - window.height if self._flips_y else window.y
        stored = window._replace(x=x, y=y)
        if self._transposes:
            stored = Window(y, x, window.height, window.width)
        pixels = self._view(self._raster.read(stored))
        pixels = pixels.swapaxes(0, 1) if self._transposes else pixels
        pixels = pixels[:: -1 if self._flips_y else 1, :: -1 if self._flips_x else 1]
        return np.ascontiguousarray(pixels[..., 0] if self.channels == 1 else pixels)
