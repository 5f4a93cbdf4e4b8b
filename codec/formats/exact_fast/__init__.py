"""Format 14: samples that are exact or within a bound, and that decode as fast as PNG does.

Unlike format 12, the decoder learns nothing: the encoder fits everything, and sends it.
docs/formats/exact-fast.md is the specification.
"""

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Array, Int32s
from ...entropy.varint import FieldReader
from ..interface import Format
from .palette import read_palette_mode
from .residuals import read_predicted_mode

PREDICTED, PALETTE = 0, 1


class Parsed:
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        self._shape, self._mode = shape, FieldReader(payload).byte("mode", high=PALETTE)
        self._payload = payload
        self.bits = {"samples" if self._mode == PREDICTED else "copies": 8.0 * (len(payload) - 1)}

    def pixels(self, zoom: int) -> Array:
        (width, height, channels, depth), fields = self._shape, FieldReader(self._payload)
        fields.byte("mode")
        # Both modes give unsigned samples that count from the lowest value of the depth.
        read = read_predicted_mode if self._mode == PREDICTED else read_palette_mode
        kind = "uint16" if depth.is_wide else "uint8"
        pixels = read(fields, depth.peak, (height, width, channels), kind).view(depth.dtype)
        if depth.lowest:
            pixels += depth.lowest
        if zoom > 1:
            pixels = pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)
        return pixels[..., 0] if channels == 1 else pixels

    def partition(self) -> Int32s:
        return np.zeros(self._shape[1::-1], np.int32)


FORMAT = Format(14, "exact", Parsed, takes_any_samples=True, has_seams=False)
