"""Format 7: the paper's wavelet subtrees."""

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Int16s, Int32s
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..interface import Format, InPlanes, summed_bits
from ..shared.wavelet.zoom import zoomed
from . import syntax
from .syntax import Setup, SubtreeCode


class Parsed(InPlanes):
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        streams = FieldReader(payload).sections(shape.channels, "plane")
        self._codes, bits = zip(*(_read_plane(stream, shape) for stream in streams), strict=True)
        self._shape, self.bits = shape, summed_bits(bits)

    def planes(self, zoom: int) -> list[Int16s]:
        width, height = self._shape[:2]
        return [zoomed(syntax.plane_of(code)[:height, :width], zoom) for code in self._codes]

    def partition(self) -> Int32s:
        return syntax.partition_of(self._codes[0])[: self._shape.height, : self._shape.width]


def _read_plane(stream: bytes, shape: TileShape) -> tuple[SubtreeCode, dict[str, float]]:
    coder = range_coder.reader(stream)
    setup = syntax.code_setup(coder, Setup())
    roots = setup.blank_details(shape.width, shape.height)
    code = SubtreeCode(setup, np.zeros(roots[len(roots)].shape[1:], np.int64), roots, {})
    return code, syntax.code_plane(coder, code)


FORMAT = Format(7, "wavelet", Parsed)
