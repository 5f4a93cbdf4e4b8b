"""Read one object, which has a post-filter and a stream for each plane."""

from collections import Counter

import numpy as np

from ...core.arrays import Bools, Int16s, Int32s, Int64s
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..interface import summed_bits
from ..shared.postfilter.filtering import REACH, filtered_planes
from ..shared.postfilter.syntax import filter_bits, read_filters
from ..shared.wavelet.zoom import zoomed
from .model import SIDE, X, Y, attractor_of
from .shapes import Shape
from .syntax import Setup, blank_blocks, code_plane, code_setup


class ParsedObject:
    def __init__(self, data: bytes, inside: Bools, channels: int) -> None:
        fields, shape = FieldReader(data), Shape(inside)
        self._inside, self._filters = inside, read_filters(fields, channels)
        streams = fields.sections(channels, "plane")
        self._codes, bits = zip(*(_read_plane(stream, shape) for stream in streams), strict=True)
        self.bits = summed_bits([filter_bits(self._filters), *bits])

    def planes(self, zoom: int) -> list[Int16s]:
        """Return the planes of the box round the object.

        Samples outside the object mean nothing.
        """
        planes = [extended(attractor_of(code, self._inside), self._inside) for code in self._codes]
        return [zoomed(plane, zoom) for plane in filtered_planes(planes, self._filters)]

    def partition(self) -> Int32s:
        numbers = np.zeros(self._inside.shape, np.int32)
        for number, (x, y, side) in enumerate(self._codes[0][:, [X, Y, SIDE]].tolist()):
            numbers[y : y + side, x : x + side] = number
        return numbers


def _read_plane(stream: bytes, shape: Shape) -> tuple[Int64s, Counter[str]]:
    coder = range_coder.reader(stream)
    setup = code_setup(coder, Setup())
    pools = {side: setup.pools(shape, side) for side in setup.sides}
    levels = {side: (each, blank_blocks(each)) for side, each in pools.items()}
    return code_plane(coder, shape, setup, levels)


def extended(plane: Int16s, inside: Bools) -> Int16s:
    """Copy an object's edge outwards, in place, as far as a filter reads."""
    is_known = inside.copy()
    for _ in range(0 if inside.all() else REACH):
        for values, known in ((plane, is_known), (plane.T, is_known.T)):
            for to, source in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
                np.copyto(values[to], values[source], where=known[source] & ~known[to])
                known[to] |= known[source]
    return plane
