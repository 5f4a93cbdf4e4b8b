"""Choose the grid on which a tile's samples are coded, and the outliers that are left off it.

The grid is finer than the error bound needs. The payload's coder uses up the rest of the bound,
inside its prediction loop or after its transform, which takes fewer bytes than a coarse grid.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Bools, Float64s
from ...core.depth import MOST_BITS
from ...mapping.grid import LARGEST_SHIFT, SampleGrid

_MOST_STEPS = (1 << MOST_BITS) - 2  # One index is to spare, for the error in dividing by the step.
_MOST_LEEWAY = 63  # A finer grid saved nothing on the fields that this was tuned on.
# The bulk is what is left when this many distinct values are cut from each end.
_TRIMMED_SHARE, _LEAST_TRIMMED = 0.005, 2
# A fill value is at least this share of the other values' range away from them.
_LEAST_DISTANCE_OF_A_FILL = 0.25
_LARGEST_BOUND = 1e300  # This keeps the grid's arithmetic from overflowing.
# This bounds the relative error of going to an index and back to a sample.
_ARITHMETIC_ERROR = 8 * math.ulp(1)


class GridFit(NamedTuple):
    grid: SampleGrid
    is_exception: Bools

    @property
    def leeway(self) -> int:
        """How many steps the payload may be off by."""
        return self.grid.unit // 2


@np.errstate(over="ignore")  # A range that overflows is one that no grid suits.
def fitted_grid(planes: Array, gaps: Bools, max_error: float) -> GridFit | None:
    """Return a grid for some planes, or None if the bound is so tight that exact samples take no
    more bytes.
    """
    bound = min(max_error, _LARGEST_BOUND)
    if bound < (np.finfo(float).tiny if planes.dtype.kind == "f" else 1):
        return None
    is_exception = gaps | _fill_values(planes, gaps, bound)
    lows, highs = _ranges(planes, is_exception)
    widest = 2 * bound * _MOST_STEPS
    if (too_wide := np.flatnonzero(highs - lows > widest)).size:
        for channel in too_wide:
            is_exception[channel] |= _outliers(planes[channel], is_exception[channel], widest)
        lows, highs = _ranges(planes, is_exception)
    largest = float(np.maximum(-lows, highs)[highs > lows].max(initial=0))
    reach = _reach(bound, largest, planes.dtype)
    if highs.max() - lows.min() <= 2 * reach * _MOST_STEPS:  # Then all can share an offset.
        lows, highs = lows.min(keepdims=True), highs.max(keepdims=True)
    grid = _grid_for(np.where(highs < lows, 0, lows), np.maximum(highs - lows, 0), reach)
    is_too_fine = grid and grid.low_bytes and grid.step < _spacing(largest, planes.dtype)
    return GridFit(grid, is_exception) if grid and not is_too_fine else None


def _ranges(planes: Array, is_exception: Bools) -> tuple[Float64s, Float64s]:
    """Return each channel's least and greatest sample. With none, they are inf and -inf."""
    pairs = zip(planes, is_exception, strict=True)
    valid = (plane[~is_out] if is_out.any() else plane for plane, is_out in pairs)
    ends = [(each.min(), each.max()) if each.size else (math.inf, -math.inf) for each in valid]
    lows, highs = np.array(ends, float).T
    return lows, highs


def _fill_values(planes: Array, gaps: Bools, bound: float) -> Bools:
    """Find a least or greatest value that stands apart, as an undeclared no-data value does.

    Its edges would cost more than a mask does, and whoever wrote it expects to find it again.
    """
    valid, is_fill = planes[~gaps] if gaps.any() else planes, np.zeros(planes.shape, bool)
    ends = (valid.min(), valid.max()) if valid.size else (0, 0)
    for end, other in () if ends[0] == ends[1] else (ends, ends[::-1]):
        rest = valid != end
        nearest = (np.min if end < other else np.max)(valid, where=rest, initial=other)
        distance, span = abs(float(nearest) - float(end)), abs(float(other) - float(nearest))
        if distance > max(2 * bound, span * _LEAST_DISTANCE_OF_A_FILL):
            is_fill |= planes == end
    return is_fill


def _outliers(plane: Array, gaps: Bools, widest: float) -> Bools:
    """Find the samples far from the bulk, which would otherwise add low bits to all the rest.

    Each value counts once, since an undeclared fill value may cover most of the plane.
    """
    values = np.unique(plane[~gaps]).astype(float)
    trimmed = max(int(len(values) * _TRIMMED_SHARE), _LEAST_TRIMMED)
    bulk = values[trimmed:-trimmed] if len(values) > 2 * trimmed else values[[abs(values).argmin()]]
    span = bulk[-1] - bulk[0]
    margin = (widest - span) / 2 if span < widest else span
    is_outlier: Bools = (plane < bulk[0] - margin) | (plane > bulk[-1] + margin)
    return is_outlier


def _reach(bound: float, largest: float, dtype: np.dtype[Any]) -> float:
    """Return how far a grid's point may be from a sample, before it is rounded to the type."""
    if dtype.kind != "f":
        return math.floor(bound) + 0.499
    # Rounding adds at most half the spacing. It also at most doubles the error, since the
    # original sample is one of the values that it can choose.
    limit = strict_limit(bound, dtype) * (1 - 2**-20)
    rounding = _spacing(largest + bound, dtype) / 2 + (largest + bound) * _ARITHMETIC_ERROR
    return max(limit - rounding, limit / 2)


def strict_limit(max_error: float, dtype: np.dtype[Any]) -> float:
    """Return what an error must be below, to be within the bound even once it has been rounded."""
    if dtype.kind != "f":
        return math.floor(max_error) + 1
    return max_error * (1 - float(np.finfo(dtype).eps))


def _spacing(value: float, dtype: np.dtype[Any]) -> float:
    """Return the distance between neighbouring samples of about this size."""
    if dtype.kind != "f":
        return 1
    limits = np.finfo(dtype)
    return math.ulp(max(value, float(limits.tiny))) * float(limits.eps) / math.ulp(1)


def _grid_for(offsets: Float64s, spans: Float64s, reach: float) -> SampleGrid | None:
    # Above 1, a payload's 16 bits are too few for the span.
    cells = spans / (2 * reach * _MOST_STEPS)
    if not cells.max() <= (1 << LARGEST_SHIFT):
        return None
    shifts = np.ceil(np.log2(np.maximum(cells, 1))).astype(np.int64)
    finest = 1 / max(float(cells.max()), 1 / _MOST_STEPS)
    unit = 2 * min(max(int((finest - 1) / 2), 0), _MOST_LEEWAY) + 1
    return SampleGrid(2 * reach / unit, offsets, shifts, unit)
