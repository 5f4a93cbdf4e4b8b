"""One object's bytes: a post-filter and a stream for each plane, made from its own pixels alone."""

import math
from collections import Counter

import numpy as np

from ..control.spec import Spec
from ..core import arithmetic
from ..core.arrays import Bools, Float64s, Int16s, Int32s, Int64s
from ..core.fields import FieldReader, sections
from ..core.integers import clamp
from ..core.samples import LEVEL, plane_weights
from ..core.scales import scales_of
from ..method import NO_SLOPE, summed_bits
from ..postfilter.filtering import REACH, filtered_planes
from ..postfilter.fitting import blank_filters, fitted_filters
from ..postfilter.syntax import filter_bits, filters_to_bytes, read_filters
from ..wavelet.zoom import zoomed
from .model import SIDE, X, Y, attractor_of
from .search import search
from .shapes import Shape
from .syntax import LARGEST_MEAN_STEP, Blocks, Setup, blank_blocks, code_plane, code_setup

_MOST_BYTES_PER_RANGE = 16
# Tuned on Kodak images: the bits that a range is taken to cost, those that its map adds beyond
# its domain's address, and the step of its DC coefficient over the root of the slope.
_RANGE_BITS, _MAP_BITS, _MEAN_STEP_PER_ROOT_SLOPE = 3.0, 8.0, 2.5


class ObjectEncoder:
    def __init__(self, planes: list[Int16s], inside: Bools, spec: Spec) -> None:
        self._planes, self._inside = [plane * inside for plane in planes], inside
        self._filters, shape = spec.is_on("filter"), Shape(inside)
        self._encoders = [_PlaneEncoder(plane, shape, spec) for plane in self._planes]

    def coded(self, slope: float, fits_filters: bool) -> bytes:
        pairs = zip(self._encoders, plane_weights(len(self._planes)), strict=True)
        coded = [encoder.coded(slope / weight) for encoder, weight in pairs]
        streams, codes = zip(*coded, strict=True)
        filters = blank_filters(slope, sum(map(len, streams)) * self._filters, len(streams))
        if fits_filters and filters[0].weights:
            decoded = [_extended(attractor_of(code, self._inside), self._inside) for code in codes]
            filters = fitted_filters(filters, decoded, self._planes, self._inside)
        return filters_to_bytes(filters) + sections(streams)


class _PlaneEncoder:
    def __init__(self, plane: Int16s, shape: Shape, spec: Spec) -> None:
        smallest, largest = spec.integer("min_size"), spec.integer("max_size")
        setup = Setup(smallest, largest, spec.integer("lattice"), spec.integer("pool"))
        self._setup = setup = setup._replace(scales=scales_of(spec))
        self._shape, self._own_step = shape, spec.settings.get("dc_step")
        self._pools = {side: setup.pools(shape, side) for side in setup.sides}
        self._matches = {
            side: search(plane, shape.inside, side, self._pools[side], setup.scales)
            for side in setup.sides
        }

    def coded(self, slope: float) -> tuple[bytes, Int64s]:
        usual = _MEAN_STEP_PER_ROOT_SLOPE * math.sqrt(slope)
        step = float(self._own_step or 1) if slope == NO_SLOPE else usual
        setup = self._setup._replace(mean_step=clamp(round(LEVEL * step), 1, LARGEST_MEAN_STEP))
        most_ranges = len(self._pools[setup.min_size].firsts)
        coder = arithmetic.writer(_MOST_BYTES_PER_RANGE * (most_ranges + 1))
        blocks = self._chosen(slope)
        levels = {side: (self._pools[side], blocks[side]) for side in setup.sides}
        code, _ = code_plane(coder, self._shape, code_setup(coder, setup), levels)
        return arithmetic.written(coder), code

    def _chosen(self, slope: float) -> dict[int, Blocks]:
        """From the smallest size up, each block is flat, mapped or split, whichever costs least."""
        chosen, quarters = {}, None
        for side in reversed(self._setup.sides):
            means, maps, errors, flat_errors = self._matches[side]
            areas = self._shape.areas(side)
            mapped = errors + slope * (_MAP_BITS + np.log2(self._pools[side].counts.clip(1)))
            costs = np.minimum(mapped, flat_errors) + slope * _RANGE_BITS * (areas.ravel() > 0)
            split = costs if quarters is None else _summed_in_fours(quarters).ravel() + slope
            chosen[side] = Blocks(split < costs, means, maps * (mapped < flat_errors)[:, None])
            quarters = np.minimum(costs, split).reshape(areas.shape)
        return chosen


def _summed_in_fours(costs: Float64s) -> Float64s:
    even = np.pad(costs, [(0, length % 2) for length in costs.shape])
    sums: Float64s = even.reshape(len(even) // 2, 2, -1, 2).sum(axis=(1, 3))
    return sums


class ParsedObject:
    def __init__(self, data: bytes, inside: Bools, channels: int) -> None:
        fields, shape = FieldReader(data), Shape(inside)
        self._inside, self._filters = inside, read_filters(fields, channels)
        streams = fields.sections(channels, "plane")
        self._codes, bits = zip(*(_read_plane(stream, shape) for stream in streams), strict=True)
        self.bits = summed_bits([filter_bits(self._filters), *bits])

    def planes(self, zoom: int) -> list[Int16s]:
        """Of the box round the object. What lies outside the object means nothing."""
        planes = [_extended(attractor_of(code, self._inside), self._inside) for code in self._codes]
        return [zoomed(plane, zoom) for plane in filtered_planes(planes, self._filters)]

    def partition(self) -> Int32s:
        numbers = np.zeros(self._inside.shape, np.int32)
        for number, (x, y, side) in enumerate(self._codes[0][:, [X, Y, SIDE]].tolist()):
            numbers[y : y + side, x : x + side] = number
        return numbers


def _read_plane(stream: bytes, shape: Shape) -> tuple[Int64s, Counter[str]]:
    coder = arithmetic.reader(stream)
    setup = code_setup(coder, Setup())
    pools = {side: setup.pools(shape, side) for side in setup.sides}
    levels = {side: (each, blank_blocks(each)) for side, each in pools.items()}
    return code_plane(coder, shape, setup, levels)


def _extended(plane: Int16s, inside: Bools) -> Int16s:
    """With the object's edge copied outwards, as far as a filter reads."""
    is_known = inside.copy()
    for _ in range(0 if inside.all() else REACH):
        for values, known in ((plane, is_known), (plane.T, is_known.T)):
            for to, source in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
                np.copyto(values[to], values[source], where=known[source] & ~known[to])
                known[to] |= known[source]
    return plane
