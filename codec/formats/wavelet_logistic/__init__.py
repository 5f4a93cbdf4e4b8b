"""Format 8: wavelets with a fractal prediction, a trellis and logistic models."""

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Int16s, Int32s, Uint8s
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..interface import Format, InPlanes
from ..shared.postfilter.filtering import filtered_planes
from ..shared.postfilter.syntax import filter_bits, read_filters
from ..shared.wavelet.pyramid import level_count
from ..shared.wavelet.zoom import zoomed
from .bands import BLOCK_BITS, QUANTISED, LogisticBand, blocks_in, read_band
from .colour import turned_back
from .header import blank_header, code_header
from .levels import BandPlace, PyramidWalk


class _Reader:
    def modes(self, place: BandPlace, damped: Int32s) -> Uint8s:
        return np.zeros(blocks_in(damped.shape), np.uint8)

    def code(self, coder: range_coder.Coder, band: LogisticBand) -> None:
        read_band(coder, band)


class Parsed(InPlanes):
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        fields = FieldReader(payload)
        self._shape, self._filters = shape, read_filters(fields, shape.channels)
        coder = range_coder.reader(fields.rest())
        self._header = code_header(coder, blank_header(shape.channels))
        self._walk = PyramidWalk(coder, self._header, shape, _Reader())
        first, *others = self._walk.bits
        self.bits = {
            "luma": first,
            **({"chroma": sum(others)} if others else {}),
            **filter_bits(self._filters),
        }

    def planes(self, zoom: int) -> list[Int16s]:
        planes = filtered_planes(turned_back(self._walk.lows, self._header.rotation), self._filters)
        return [zoomed(plane, zoom) for plane in planes]

    def partition(self) -> Int32s:
        """Number each pixel by the finest quantised block that lies under it."""
        width, height = self._shape[:2]
        numbers = np.zeros((height, width), np.int32)
        count = level_count(height, width)
        for place, modes in self._walk.luma_modes.items():
            bits = count - place.depth + BLOCK_BITS
            blocks = np.ix_(np.arange(height) >> bits, np.arange(width) >> bits)
            names = (np.arange(modes.size) * count + place.depth).reshape(modes.shape)
            np.copyto(numbers, names[blocks], casting="unsafe", where=modes[blocks] == QUANTISED)
        return numbers


FORMAT = Format(8, "wavelet", Parsed)
