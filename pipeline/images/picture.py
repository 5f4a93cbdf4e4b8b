"""An image as it is coded: upright, and read a window at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import SAMPLE_TYPES, Layout, Metadata, Window
from ..errors import ImageError
from .content import Content, content_of
from .keeping import Keeper, metadata_of, with_nodata
from .raster import MOST_WHOLE_PIXELS, Raster
from .readers import whole_raster
from .resizing import Size, resized_raster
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
    notes: list[str]  # what reading changed in the data
    content: Content | None  # This is judged only when the samples are read natively.
    purpose: Purpose
    source_size: Size  # before any resizing
    is_nearest: bool  # whether it is resized by the nearest neighbour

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
        self._stored, self._source, self._reading = raster, with_nodata(raster, reading), reading
        raster, full_size = self._source, raster.full_size
        size = reading.resizing.size_for(full_size) if reading.resizing else full_size
        self.is_resized = size != full_size
        self.is_nearest = False
        raster = self._resized(size) if self.is_resized else raster
        self._raster, self._view = raster, (Keeper if reading.native else Viewer)(raster, reading)
        orientation = 1 if reading.is_reversible else raster.orientation
        self._transposes, self._flips_x, self._flips_y = _TURNS.get(orientation, (0, 0, 0))
        self.width, self.height = size[::-1] if self._transposes else size
        self.source_size = full_size[::-1] if self._transposes else full_size
        self.samples, self.notes = self._view.samples, self._view.notes
        self.channels, self._purpose = self.samples.channels, reading.purpose
        self.metadata = metadata_of(raster, self._view.icc, reading)._replace(
            nodata=self._view.nodata
        )
        self.jpeg, self.chunk = raster.jpeg if reading.may_recompress_jpeg else b"", raster.chunk
        self.labels: Uint8s | None = None  # the labels of its mask

    def resized_as(self, reading: Reading) -> "Picture":
        """Return the same image, resized by another reading's method."""
        is_same = reading == self._reading or not self.is_resized
        return self if is_same else Picture(self._stored, reading)

    def _resized(self, size: Size) -> Raster:
        source = self._source
        if source.width * source.height > MOST_WHOLE_PIXELS:
            raise ImageError(f"over {MOST_WHOLE_PIXELS:,} pixels is too many to resize")
        self.is_nearest = self._needs_nearest()
        if self.is_nearest and source.reduction > 1:  # Decoding it smaller has mixed its values.
            source = with_nodata(whole_raster(source.jpeg), self._reading)
        return resized_raster(source, size, self.is_nearest)

    def _needs_nearest(self) -> bool:
        """Whether resizing must pick samples.

        A filter would mix classes, palette indices or gaps with their neighbours.
        """
        source, resizing = self._source, self._reading.resizing
        if source.nodata or source.has_other_gaps or source.palette or source.dtype.kind == "b":
            return True
        if source.dtype.kind == "f" and not np.isfinite(source.read(source.whole)).all():
            return True
        if resizing and resizing.is_nearest is not None:
            return resizing.is_nearest
        can_be_judged = source.dtype.name in SAMPLE_TYPES
        return can_be_judged and content_of(source) in (Content.LABELS, Content.PALETTE)

    def add_labels(self, labels: Uint8s) -> None:
        """Give it a mask. A file with objects cannot have no-data values too."""
        if self.metadata.nodata:
            self.notes.append("its no-data value is not used with a mask")
        self.labels, self.metadata = labels, self.metadata._replace(nodata=b"")

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @cached_property
    def facts(self) -> Facts:
        content = content_of(self._source) if isinstance(self._view, Keeper) else None
        own = self.width, self.height, self.samples, self.metadata, self.notes
        return Facts(*own, content, self._purpose, self.source_size, self.is_nearest)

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
