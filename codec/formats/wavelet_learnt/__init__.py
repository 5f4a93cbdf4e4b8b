"""Format 11: wavelets at any depth, whose probabilities come from a small integer network."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Array, Int32s, Uint8s
from ...core.layers import ROWS
from ...core.vectors import LANES
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..interface import Format
from ..shared.postfilter.filtering import Filter
from ..shared.postfilter.syntax import filter_bits, read_filters
from ..shared.wavelet.zoom import zoomed_pixels
from .colour import WORKING_BITS, groups_of, mix_into, read_matrix
from .filtering import apply_filters
from .header import STEP_BITS, Header, band_step, read_header
from .levels import levels_of, machinery_for, new_block, read_level
from .network import network_of

_LARGEST_MEAN = 1 << WORKING_BITS + 2


class Group(NamedTuple):
    """Up to eight channels that are coded together."""

    matrix: Int32s
    means: Int32s  # each plane's coarsest low band
    filters: list[Filter]
    stream: bytes


def mean_step(header: Header, shape: TileShape) -> int:
    levels = (max(shape.width, shape.height) - 1).bit_length()
    return band_step(header.step_code, levels, 0) >> STEP_BITS


class Parsed:
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        fields = FieldReader(payload)
        self._shape, self._header = shape, read_header(fields)
        self._channels = groups_of(shape.channels)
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
        width, height, channels, depth = self._shape
        pixels = np.empty((height, width, channels), depth.dtype)
        for group, own in zip(self._groups, self._channels, strict=True):
            planes, _ = self._decoded(group)
            apply_filters(planes, group.filters, self._header.step_code)
            mix_into(pixels, own.start, planes, group.matrix, depth)
        pixels = zoomed_pixels(pixels, depth, zoom)
        return pixels[..., 0] if channels == 1 else pixels

    def partition(self) -> Int32s:
        """Each pixel goes with the finest coded block of the first plane that lies under it."""
        numbers, flags = np.zeros(self._shape[1::-1], np.int32), self._decoded(self._groups[0])[1]
        for level, is_coded in flags.items():
            rows, columns = (np.arange(side) >> level + 2 for side in numbers.shape)
            blocks = np.ix_(rows // ROWS, columns // LANES)
            names = (np.arange(is_coded[0].size) * len(flags) + level).reshape(is_coded[0].shape)
            np.copyto(
                numbers, names[blocks], casting="unsafe", where=is_coded.max(axis=0)[blocks] > 0
            )
        return numbers

    def _read_group(self, fields: FieldReader, planes: int) -> Group:
        matrix, step = read_matrix(fields, planes), mean_step(self._header, self._shape)
        most = _LARGEST_MEAN // step
        means = np.array([step * fields.signed("mean", most) for _ in range(planes)], np.int32)
        return Group(matrix, means, read_filters(fields, planes), fields.rest())

    def _decoded(self, group: Group) -> tuple[Int32s, dict[int, Uint8s]]:
        """The planes, and the first one's flags by level."""
        header, block = self._header, new_block()
        machinery = machinery_for(
            range_coder.reader(group.stream), header, network_of(header.decoder)
        )
        planes, flags = group.means.reshape(-1, 1, 1).copy(), {}
        for level in levels_of(header, group.means, self._shape.height, self._shape.width):
            read_level(machinery, level, *block)
            planes, flags[level.number] = level.finer, level.flags[0]
        return planes, flags


FORMAT = Format(11, "wavelet", Parsed, takes_any_samples=True)
