"""Compare a range with every domain in a window, a block of 8 x 4 domains at a time."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Float64s
from ....core.integers import at, bit_length
from ....core.jit import helper, inlined
from ....core.lanes import (
    Lanes,
    any_below,
    broadcast,
    greater,
    least,
    lesser,
    load,
    multiply_add,
    not_above,
)
from ....core.vectors import LANES
from ....formats.shared.spatial.alphabet import RINGS, SCALE_STEP, SCALE_STEPS, centre_within
from ....formats.shared.spatial.model import UNIT_SCALE, Box
from .probe import Probe
from .pyramid import BORDER, SearchPyramid

BLOCK_ROWS = 4
WIDEST_WINDOW = 512
COST, SHIFT_X, SHIFT_Y = range(3)  # the columns of a shortlist
EMPTY = 1e11  # the cost in an empty place of a shortlist

_LARGEST_SCALE = SCALE_STEP * SCALE_STEPS / UNIT_SCALE
_LEAST_VARIANCE = 0.05  # Below this much for each point, float32 sums are mostly rounding errors.
_UNWANTED = 1e18  # An address that cannot be used costs this many bits.


class Query(NamedTuple):
    """A range at one level of the pyramids, and how to weigh a domain's error against its bits."""

    level: int
    bounds: Box  # in pixels
    patches: int
    energy: float
    slope: float  # squared error per bit...
    slope_per_error: float  # ...plus this much for each unit of the domain's own error
    ring_bits: Float64s
    limits: Box  # the box in which a domain must lie


class _Sums(NamedTuple):
    """Sums over a range's points, for a row of eight domains."""

    products: Lanes
    values: Lanes
    squares: Lanes


def new_scratch() -> Float32s:
    """Return a buffer for the address bits of a window's columns."""
    return np.zeros(WIDEST_WINDOW + LANES, np.float32)


@helper
def search_window(
    domain: SearchPyramid,
    probe: Probe,
    query: Query,
    window: Box,
    shortlist: Float64s,
    column_bits: Float32s,
) -> None:
    """Offer the shortlist the cheapest shift of each block of `window`, at the query's level."""
    level = query.level
    window = _within_border(domain, query, window)
    centre_x, centre_y = centre_within(query.limits, query.bounds)
    for x in range(window.left, window.right + LANES - 1):
        column_bits[at(x - window.left)] = _address_bits(query, x, window.right, centre_x)
    for y in range(window.top, window.bottom, BLOCK_ROWS):
        row_bits = (
            _address_bits(query, y, window.bottom, centre_y),
            _address_bits(query, y + 1, window.bottom, centre_y),
            _address_bits(query, y + 2, window.bottom, centre_y),
            _address_bits(query, y + 3, window.bottom, centre_y),
        )
        for x in range(window.left, window.right, LANES):
            bits = load(column_bits, x - window.left)
            a, b, c, d = _fit_block(domain, probe, query, x, y)
            a = _cost(query, a, greater(bits, broadcast(row_bits[0])))
            b = _cost(query, b, greater(bits, broadcast(row_bits[1])))
            c = _cost(query, c, greater(bits, broadcast(row_bits[2])))
            d = _cost(query, d, greater(bits, broadcast(row_bits[3])))
            cheapest = lesser(lesser(a, b), lesser(c, d))
            if any_below(cheapest, broadcast(shortlist[-1, COST])):
                cost = least(cheapest)
                place = _first_place(a, b, c, d, broadcast(cost))
                _offer(shortlist, cost, (x + place % LANES) << level, (y + place // LANES) << level)


@inlined
def _within_border(domain: SearchPyramid, query: Query, window: Box) -> Box:
    level, limits = query.level, query.limits
    left, top, right, bottom = query.bounds
    # A level's shifts are whole, and its window ends before this one.
    columns = min(domain.layout[level, 2] + BORDER, (limits.right >> level) + 1)
    rows = min(domain.layout[level, 3] + BORDER, (limits.bottom >> level) + 1)
    return Box(
        max(window.left, max(-BORDER, limits.left >> level) - (left >> level)),
        max(window.top, max(-BORDER, limits.top >> level) - (top >> level)),
        min(window.right, columns - (right >> level)),
        min(window.bottom, rows - (bottom >> level)),
    )


@inlined
def _address_bits(query: Query, shift: int, end: int, centre: int) -> float:
    ring = bit_length(abs((shift << query.level) - centre))
    return float(query.ring_bits[at(ring)]) if shift < end and ring < RINGS else _UNWANTED


@inlined
def _fit_block(
    domain: SearchPyramid, probe: Probe, query: Query, x: int, y: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the energy that each domain of a block removes from the range, at its best scale."""
    stride = domain.layout[query.level, 1]
    first = domain.layout[query.level, 0] + y * stride + x
    a = b = c = d = _Sums(broadcast(0.0), broadcast(0.0), broadcast(0.0))
    start = 0
    for patch in range(query.patches):
        for point in range(start, probe.patch_ends[patch]):
            read = first + probe.offsets[at(point)]
            value = broadcast(probe.values[at(point)])
            a = _added(a, value, load(domain.points, read))
            b = _added(b, value, load(domain.points, read + stride))
            c = _added(c, value, load(domain.points, read + 2 * stride))
            d = _added(d, value, load(domain.points, read + 3 * stride))
        share = broadcast(np.float32(-1) / np.float32(max(probe.patch_ends[patch] - start, 1)))
        a, b, c, d = _centred(a, share), _centred(b, share), _centred(c, share), _centred(d, share)
        start = probe.patch_ends[patch]
    least = broadcast(_LEAST_VARIANCE * (start + 1))
    return _gain(a, least), _gain(b, least), _gain(c, least), _gain(d, least)


@inlined
def _added(sums: _Sums, value: Lanes, points: Lanes) -> _Sums:
    products = multiply_add(value, points, sums.products)
    return _Sums(products, sums.values + points, multiply_add(points, points, sums.squares))


@inlined
def _centred(sums: _Sums, minus_share: Lanes) -> _Sums:
    """Take a finished patch's mean out of the squares."""
    squares = multiply_add(sums.values * minus_share, sums.values, sums.squares)
    return _Sums(sums.products, broadcast(0.0), squares)


@inlined
def _gain(sums: _Sums, least_variance: Lanes) -> Lanes:
    variance = greater(sums.squares, least_variance)
    ideal = sums.products / variance
    scale = lesser(greater(ideal, broadcast(-_LARGEST_SCALE)), broadcast(_LARGEST_SCALE))
    return scale * (sums.products + sums.products - scale * variance)


@inlined
def _cost(query: Query, gain: Lanes, bits: Lanes) -> Lanes:
    pixels_per_point = broadcast(1 << (2 * query.level))
    error = greater(broadcast(query.energy) - gain, broadcast(0.0)) * pixels_per_point
    slope = multiply_add(error, broadcast(query.slope_per_error), broadcast(query.slope))
    return multiply_add(slope, bits, error)


@inlined
def _first_place(a: Lanes, b: Lanes, c: Lanes, d: Lanes, cost: Lanes) -> int:
    upper = not_above(a, cost) | (not_above(b, cost) << LANES)
    places = upper | ((not_above(c, cost) | (not_above(d, cost) << LANES)) << (2 * LANES))
    return bit_length(places & -places) - 1


@inlined
def _offer(shortlist: Float64s, cost: np.float32, x: int, y: int) -> None:
    place = len(shortlist) - 1
    while place and cost < shortlist[place - 1, COST]:
        for column in range(3):
            shortlist[place, column] = shortlist[place - 1, column]
        place -= 1
    shortlist[place, COST], shortlist[place, SHIFT_X], shortlist[place, SHIFT_Y] = cost, x, y
