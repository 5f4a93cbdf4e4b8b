"""An image as it is coded: upright, and read a window at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import Layout, Metadata, Window
from ..errors import ImageError
from .content import Content, content_of
from .keeping import Keeper, metadata_of, with_nodata
from .raster import Raster
from .samples import Samples
from .viewing import Purpose, Reading, Viewer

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
    samples: Samples
    metadata: Metadata
    notes: list[str]  # of whatever changed the data
    content: Content | None  # This is judged only when the samples are read natively.
    purpose: Purpose

    def layout(self, tile: int) -> Layout:
        channels, depth, has_alpha, _ = self.samples
        try:
            return Layout(
                self.width, self.height, channels, tile, depth, has_alpha, False, self.metadata
            )
        except ValueError as error:
            raise ImageError(str(error)) from None


class Picture:
    def __init__(self, raster: Raster, reading: Reading) -> None:
        raster = with_nodata(raster, reading)
        self._raster, self._view = raster, (Keeper if reading.native else Viewer)(raster, reading)
        orientation = 1 if reading.is_reversible else raster.orientation
        self._transposes, self._flips_x, self._flips_y = _TURNS.get(orientation, (0, 0, 0))
        self.width, self.height = (raster.width, raster.height)[:: -1 if self._transposes else 1]
        self.samples, self.notes = self._view.samples, self._view.notes
        self.channels, self._purpose = self.samples.channels, reading.purpose
        self.metadata = metadata_of(raster, self._view.icc, reading)._replace(
            nodata=self._view.nodata
        )
        self.jpeg, self.chunk = raster.jpeg, raster.chunk
        self.labels: Uint8s | None = None  # of its mask

    def add_labels(self, labels: Uint8s) -> None:
        """Give it a mask. A file with objects cannot have no-data values too."""
        self.notes += ["its no-data value is not used with a mask"] * bool(self.metadata.nodata)
        self.labels, self.metadata = labels, self.metadata._replace(nodata=b"")

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @cached_property
    def facts(self) -> Facts:
        content = content_of(self._raster) if isinstance(self._view, Keeper) else None
        return Facts(
            self.width, self.height, self.samples, self.metadata, self.notes, content, self._purpose
        )

    def read(self, window: Window) -> Array:
        x = self.width - window.x - window.width if self._flips_x else window.x
        y = self.height - window.y - window.height if self._flips_y else window.y
        stored = window._replace(x=x, y=y)
        if self._transposes:
            stored = Window(y, x, window.height, window.width)
        pixels = self._view(self._raster.read(stored))
        pixels = pixels.swapaxes(0, 1) if self._transposes else pixels
        pixels = pixels[:: -1 if self._flips_y else 1, :: -1 if self._flips_x else 1]
        return np.ascontiguousarray(pixels[..., 0] if self.channels == 1 else pixels)


@dataclass(frozen=True)
class WholePicture:
    """The decoder of a codec that decodes all at once."""

    pixels: Array

    def __call__(self, window: Window) -> Array:
        return self.pixels[window.slices]
