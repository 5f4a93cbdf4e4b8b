"""Format 12: samples that are exact, or within a bound."""

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Array, Int32s
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..interface import Format
from ..shared.channels import coding_order
from .copies import decoded_planes, in_groups, new_copier, read_copies
from .dense import code_dense
from .levels import code_levels
from .new_colours import ColourRequest

DENSE, COPIES = 0, 1


class Parsed:
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        fields = FieldReader(payload)
        self._shape, self._mode = shape, fields.byte("mode", high=COPIES)
        self._max_error = fields.varint("largest error", high=shape.depth.peak)
        self._stream = fields.rest()
        self.bits = {"samples" if self._mode == DENSE else "copies": 8.0 * len(self._stream)}

    def pixels(self, zoom: int) -> Array:
        width, height, channels, depth = self._shape
        pixels = np.empty((height, width, channels), depth.dtype)
        read = self._read_dense if self._mode == DENSE else self._read_copies
        read(range_coder.reader(self._stream), pixels)
        if zoom > 1:
            pixels = pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)
        return pixels[..., 0] if channels == 1 else pixels

    def partition(self) -> Int32s:
        return np.zeros(self._shape[1::-1], np.int32)

    def _read_dense(self, coder: range_coder.Coder, pixels: Array) -> None:
        order = coding_order(self._shape.channels)
        levels = [code_levels(coder, self._shape.depth) for _ in order]
        planes = [np.zeros(pixels.shape[:2], np.uint16) for _ in order]
        code_dense(coder, planes, [len(each) - 1 for each in levels], self._max_error)
        for channel, values, plane in zip(order, levels, planes, strict=True):
            pixels[..., channel] = values.astype(pixels.dtype)[plane]

    def _read_copies(self, coder: range_coder.Coder, pixels: Array) -> None:
        width, height, channels, depth = self._shape
        for group in in_groups(coding_order(channels)):
            copier = new_copier(height, width, len(group), depth.peak, self._max_error)
            read_copies(coder, copier, height, width, ColourRequest(0, 0, 0, 0))
            for channel, plane in zip(group, decoded_planes(copier), strict=True):
                pixels[..., channel] = plane + np.int32(depth.lowest)


FORMAT = Format(12, "exact", Parsed, takes_any_samples=True, has_seams=False)
