"""Encode one object from its own pixels alone, as a post-filter and a stream for each plane."""

import math

import numpy as np

from ...core.arrays import Bools, Float64s, Int16s, Int64s
from ...core.integers import clamp
from ...core.samples import SAMPLE_UNIT, plane_weights
from ...entropy import range_coder
from ...entropy.varint import sections
from ...formats.dct.model import attractor_of
from ...formats.dct.objects import extended
from ...formats.dct.shapes import Shape
from ...formats.dct.syntax import (
    LARGEST_MEAN_STEP,
    BlockChoices,
    Setup,
    code_plane,
    code_setup,
)
from ...formats.shared.postfilter.syntax import filters_to_bytes
from ...rate.interface import NO_SLOPE
from ..postfilter import blank_filters, fitted_filters
from ..scales import scales_of
from ..spec import Spec
from .search import search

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
        filters = blank_filters(slope, sum(map(len, streams)) if self._filters else 0, len(streams))
        if fits_filters and filters[0].weights:
            decoded = [extended(attractor_of(code, self._inside), self._inside) for code in codes]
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
        setup = self._setup._replace(
            mean_step=clamp(round(SAMPLE_UNIT * step), 1, LARGEST_MEAN_STEP)
        )
        most_ranges = len(self._pools[setup.min_size].firsts)
        coder = range_coder.writer(_MOST_BYTES_PER_RANGE * (most_ranges + 1))
        blocks = self._chosen(slope)
        levels = {side: (self._pools[side], blocks[side]) for side in setup.sides}
        code, _ = code_plane(coder, self._shape, code_setup(coder, setup), levels)
        return range_coder.written(coder), code

    def _chosen(self, slope: float) -> dict[int, BlockChoices]:
        """Choose whether each block is flat, mapped or split, from the smallest size up."""
        chosen, quarters = {}, None
        for side in reversed(self._setup.sides):
            means, maps, errors, flat_errors = self._matches[side]
            areas = self._shape.areas(side)
            mapped = errors + slope * (_MAP_BITS + np.log2(self._pools[side].counts.clip(1)))
            costs = np.minimum(mapped, flat_errors) + slope * _RANGE_BITS * (areas.ravel() > 0)
            split = costs if quarters is None else _summed_in_fours(quarters).ravel() + slope
            chosen[side] = BlockChoices(
                split < costs, means, maps * (mapped < flat_errors)[:, None]
            )
            quarters = np.minimum(costs, split).reshape(areas.shape)
        return chosen


def _summed_in_fours(costs: Float64s) -> Float64s:
    even = np.pad(costs, [(0, length % 2) for length in costs.shape])
    sums: Float64s = even.reshape(len(even) // 2, 2, -1, 2).sum(axis=(1, 3))
    return sums
