"""Code one quantised coefficient, given its mean, its scale and the shape of its distribution.

Each shape is a table of a cumulative distribution, from nearly normal to heavy-tailed.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s
from ...core.integers import at, clamp, i64
from ...core.jit import inlined
from ...entropy.range_coder import Coder, Interval, code_span_in, count_in
from .network import stored_arrays

LOWEST, HIGHEST = -2048, 2047  # the range of a quantised coefficient
SHARE_BITS = 24
# Every value has one share, however unlikely it is, and the tables deal out the rest.
DEALT_SHARES = (1 << SHARE_BITS) - (HIGHEST - LOWEST + 1)
SHAPE_COUNT, REACH, KNOTS_PER_SCALE = 16, 32, 8  # A table spans REACH scales either way.
KNOTS = 2 * REACH * KNOTS_PER_SCALE + 1
# A level is log2 of the quantisation step over the scale, and picks a width: that ratio itself.
LOWEST_OCTAVE, HIGHEST_OCTAVE, WIDTHS_PER_OCTAVE, WIDTH_BITS = -10, 5, 16, 18
MEAN_BITS = 8  # A mean is in steps, with this many bits of fraction.
_BETWEEN_BITS = 8  # A position between two knots has this many fractional bits.
_TO_POSITION = MEAN_BITS + WIDTH_BITS - _BETWEEN_BITS - 3  # There are 2^3 knots to a scale.
_MIDDLE = (KNOTS // 2) << _BETWEEN_BITS
_GUESS_BITS, _INVERSE_BITS = 9, 16


class Tables(NamedTuple):
    cumulative: Int32s  # [shape, knot]
    widths: Int32s
    # These two only speed up a reader's search, and have no bearing on what it finds.
    quantiles: Int32s  # [shape, share], as positions from the middle
    inverse_widths: Int32s
    bounds: Int32s  # between values, as `combs.bounds_of` gives them


class Distribution(NamedTuple):
    mean: int
    width: int  # an index into the tables, like the shape
    shape: int
    comb: int  # the row of the bounds


def tables_with(bounds: Int32s) -> Tables:
    return Tables(*_fixed_tables(), bounds)


@cache
def _fixed_tables() -> tuple[Int32s, Int32s, Int32s, Int32s]:
    cumulative, widths = stored_arrays()["cumulative"], stored_arrays()["widths"]
    shares = (np.arange(1 << _GUESS_BITS) + 0.5) * DEALT_SHARES / (1 << _GUESS_BITS)
    positions = (np.arange(KNOTS) << _BETWEEN_BITS) - _MIDDLE
    quantiles = np.array([np.interp(shares, each, positions) for each in cumulative], np.int32)
    inverses = 2.0 ** (_TO_POSITION + _INVERSE_BITS) / widths
    return cumulative, widths, quantiles, inverses.astype(np.int32)


@inlined
def distribution_of(mean: int, level: int, shape: int, comb: int) -> Distribution:
    """Return a distribution. `level` is in 128ths of an octave, and `shape` in 16ths of a table."""
    most = (HIGHEST_OCTAVE - LOWEST_OCTAVE) * WIDTHS_PER_OCTAVE - 1
    width = clamp((level >> 3) - LOWEST_OCTAVE * WIDTHS_PER_OCTAVE, 0, most)
    return Distribution(mean, width, clamp(shape >> 4, 0, SHAPE_COUNT - 1), comb)


@inlined
def code_value(
    coder: Coder, reads: bool, interval: Interval, tables: Tables, of: Distribution, value: int
) -> tuple[int, Interval, int]:
    """Code a value. The third result says by how much it suggests a larger scale."""
    if reads:
        value, first, end = _value_at(tables, of, count_in(interval, SHARE_BITS))
    else:
        first, end = _shares_below(tables, of, value), _shares_below(tables, of, value + 1)
    return (
        value,
        code_span_in(coder, reads, interval, SHARE_BITS, first, end),
        _surprise(first, end),
    )


@inlined
def _shares_below(tables: Tables, of: Distribution, value: int) -> int:
    distance = tables.bounds[at(of.comb), at(value - LOWEST)] - of.mean
    position = _MIDDLE + ((distance * tables.widths[at(of.width)]) >> _TO_POSITION)
    position = clamp(position, 0, 2 * _MIDDLE - 1)
    knot, between = position >> _BETWEEN_BITS, position & ((1 << _BETWEEN_BITS) - 1)
    before = i64(tables.cumulative[at(of.shape), at(knot)])
    rise = tables.cumulative[at(of.shape), at(knot + 1)] - before
    shares = before + ((rise * between) >> _BETWEEN_BITS) + value - LOWEST
    return 0 if value <= LOWEST else 1 << SHARE_BITS if value > HIGHEST else shares


@inlined
def _value_at(tables: Tables, of: Distribution, share: int) -> tuple[int, int, int]:
    """Return the value that has a share, with its first share and the next value's.

    The first guess is nearly always right. Otherwise the search gallops, and then bisects.
    """
    position = i64(tables.quantiles[at(of.shape), at(share >> (SHARE_BITS - _GUESS_BITS))])
    guess = of.mean + ((position * tables.inverse_widths[at(of.width)]) >> _INVERSE_BITS)
    value = clamp((guess + (1 << (MEAN_BITS - 1))) >> MEAN_BITS, LOWEST, HIGHEST)
    low, high, stride = LOWEST, HIGHEST, 1
    while True:
        first, end = _shares_below(tables, of, value), _shares_below(tables, of, value + 1)
        if share < first:
            high = value - 1
            value = max(value - stride, (low + high) >> 1)
        elif share >= end:
            low = value + 1
            value = min(value + stride, (low + high) >> 1)
        else:
            return value, first, end
        stride *= 2


@inlined
def _surprise(first: int, end: int) -> int:
    """Return three times the mean square of a span's distance from the middle, less one.

    The distance is 1 at either end of the shares, and the result is out of 2^22. If the
    distribution is right this averages zero, since the shares are then equally likely.
    """
    low, high = (first >> (SHARE_BITS - 12)) - 2048, (end >> (SHARE_BITS - 12)) - 2048
    return low * low + low * high + high * high - (1 << 22)
