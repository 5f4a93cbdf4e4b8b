"""Format 11: wavelets at any depth, whose probabilities come from a small integer network."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Array, Int32s
from ...core.buffers import give_back
from ...core.layers import ROWS
from ...core.vectors import LANES
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..interface import Format
from ..shared.postfilter.filtering import Filter
from ..shared.postfilter.syntax import filter_bits, read_filters
from ..shared.wavelet.pyramid import level_count
from ..shared.wavelet.zoom import zoomed_pixels
from .centring import centred
from .colour import WORKING_BITS, groups_of, mix_into, read_matrix
from .filtering import apply_filters
from .header import STEP_BITS, Header, band_step, read_header
from .learnt_filter import apply_learnt_filter
from .levels import coding_state_for, read_levels
from .network import network_of
from .pyramid import Pyramid, is_predicted, level_in, new_pyramid, planes_at, predict

_LARGEST_MEAN = 1 << (WORKING_BITS + 2)


class Group(NamedTuple):
    """Up to eight channels that are coded together."""

    matrix: Int32s
    means: Int32s  # each plane's coarsest low band
    filters: list[Filter]
    stream: bytes


def mean_step(header: Header, levels: int) -> int:
    return band_step(header.step_code, levels, 0) >> STEP_BITS


class Parsed:
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        fields = FieldReader(payload)
        self._shape, self._header = shape, read_header(fields)
        self._channels = groups_of(shape.channels)
        self._levels = level_count(shape.height, shape.width)
        parts = zip(fields.sections(len(self._channels), "group"), self._channels, strict=True)
        self._groups = [self._read_group(FieldReader(part), len(each)) for part, each in parts]

    @cached_property
    def bits(self) -> dict[str, float]:
        filters = [each for group in self._groups for each in group.filters]
        return {
            "coefficients": 8 * sum(len(each.stream) for each in self._groups),
            **filter_bits(filters),
        }

    def pixels(self, zoom: int) -> Array:
        return self._squeezed(zoomed_pixels(self._mixed(0), self._shape.depth, zoom))

    def reduced(self, factor: int) -> Array:
        return self._squeezed(self._mixed(min(factor.bit_length() - 1, self._levels)))

    def partition(self) -> Int32s:
        """Number each pixel by the finest coded block of the first plane that lies under it."""
        numbers, pyramid = np.zeros(self._shape[1::-1], np.int32), self._decoded(self._groups[0], 0)
        for level in reversed(range(self._levels)):
            is_coded = level_in(pyramid, level).flags[0].max(axis=0) > 0
            rows, columns = (np.arange(side) >> (level + 2) for side in numbers.shape)
            blocks = np.ix_(rows // ROWS, columns // LANES)
            names = (np.arange(is_coded.size) * self._levels + level).reshape(is_coded.shape)
            np.copyto(numbers, names[blocks], casting="unsafe", where=is_coded[blocks])
        return numbers

    def _squeezed(self, pixels: Array) -> Array:
        return pixels[..., 0] if self._shape.channels == 1 else pixels

    def _mixed(self, finest: int) -> Array:
        """Return pixels as [row, column, channel], made from the levels down to `finest`."""
        (width, height, channels, depth), header = self._shape, self._header
        pixels = np.empty((-(-height >> finest), -(-width >> finest), channels), depth.dtype)
        for group, own in zip(self._groups, self._channels, strict=True):
            planes = planes_at(pyramid := self._decoded(group, finest), finest)
            if finest:
                planes = centred(planes, finest)
            else:
                if header.has_learnt_filter:
                    apply_learnt_filter(planes, header.step_code)
                apply_filters(planes, group.filters, header.step_code, pyramid.words)
            mix_into(pixels, own.start, planes, group.matrix, depth)
            give_back(pyramid.buffer)
        return pixels

    def _read_group(self, fields: FieldReader, planes: int) -> Group:
        matrix, step = read_matrix(fields, planes), mean_step(self._header, self._levels)
        most = _LARGEST_MEAN // step
        means = np.array([step * fields.signed("mean", most) for _ in range(planes)], np.int32)
        return Group(matrix, means, read_filters(fields, planes), fields.rest())

    def _decoded(self, group: Group, finest: int) -> Pyramid:
        header, coder = self._header, range_coder.reader(group.stream)
        coding = coding_state_for(coder, header, network_of(header.decoder))
        pyramid = new_pyramid(header, group.means, self._shape.height, self._shape.width)
        coarsest = self._levels - 1
        for number in reversed(range(finest, self._levels)):
            if is_predicted(pyramid, number):
                read_levels(coding, pyramid, coarsest, number + 1)
                predict(level_in(pyramid, coarsest := number))
        read_levels(coding, pyramid, coarsest, finest)
        return pyramid


FORMAT = Format(11, "wavelet", Parsed, has_levels=True, takes_any_samples=True)
