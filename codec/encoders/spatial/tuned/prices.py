"""What the parts of a tuned map cost in bits, as the encoder expects before it writes them."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ....core.arrays import Float64s, Int64s
from ....core.jit import inlined, kernel
from ....formats.shared.spatial.alphabet import (
    ANYWHERE,
    MAGNITUDE_SHARES,
    NEARNESS_CLASSES,
    RING_SHARES,
    RINGS,
    SCALE_STEP,
    SCALE_STEPS,
    SIGN_SHARES,
    SIZE_CLASSES,
    centre_within,
    fits_within,
    nearness_of,
    ring_of,
    shift_within,
    size_class_of,
)
from ....formats.shared.spatial.model import (
    Box,
    Code,
    Map,
    box_at,
    map_at,
    range_areas,
    range_bounds,
)


@inlined
def places_in_ring(ring: int) -> int:
    outer, inner = (2 << ring) - 1, (1 << ring) - 1
    return outer * outer - inner * inner


_PLACE_BITS = np.log2([places_in_ring(ring) for ring in range(RINGS)])
_RARE_BITS = 5
_PRIOR_STRENGTH = 12  # The expected shares weigh as much as this many ranges.


class Prices(NamedTuple):
    """The bits that each choice in a map costs. While prices are being learnt, these are counts."""

    mode: Float64s  # [size class, has a domain]
    ring: Float64s  # [size class, ring], with the place in the ring
    sign: Float64s  # [nearness, is negative]
    magnitude: Float64s  # [nearness, steps - 1]
    limits: Box  # A domain outside this box has an infinite price.


@cache
def expected_prices(limits: Box = ANYWHERE) -> Prices:
    return _from_counts(_no_counts(limits))


def learnt_prices(code: Code, limits: Box = ANYWHERE) -> Prices:
    """Return prices that follow how often a code uses each choice."""
    counts, partition = _no_counts(limits), code.partition
    _count(code.maps, range_bounds(partition), range_areas(partition), counts)
    return _from_counts(counts)


def bits_of_maps(prices: Prices, maps: Int64s, bounds: Int64s, areas: Int64s) -> Float64s:
    bits = np.empty(len(maps))
    _price_maps(prices, maps, bounds, areas, bits)
    return bits


@inlined
def map_bits(prices: Prices, mapping: Map, bounds: Box, size_class: int) -> float:
    if mapping.scale == 0:
        return float(prices.mode[size_class, 0])
    ring, nearness, sign, magnitude = _choices(prices.limits, mapping, bounds)
    shift = mapping.shift_x, mapping.shift_y
    is_within = (
        fits_within(prices.limits, bounds) and shift_within(prices.limits, bounds, *shift) == shift
    )
    if ring >= RINGS or not is_within:
        return np.inf
    address = prices.mode[size_class, 1] + prices.ring[size_class, ring]
    return float(address + prices.sign[nearness, sign] + prices.magnitude[nearness, magnitude])


def _no_counts(limits: Box) -> Prices:
    return Prices(
        np.zeros((SIZE_CLASSES, 2)),
        np.zeros((SIZE_CLASSES, RINGS)),
        np.zeros((NEARNESS_CLASSES, 2)),
        np.zeros((NEARNESS_CLASSES, SCALE_STEPS)),
        limits,
    )


def _from_counts(counts: Prices) -> Prices:
    def bits(seen: Float64s, expected: Sequence[Sequence[int]]) -> Float64s:
        shares = seen + _PRIOR_STRENGTH * np.array(expected) / np.sum(expected, 1, keepdims=True)
        result: Float64s = np.log2(shares.sum(axis=-1, keepdims=True) / shares)
        return result

    mode = bits(counts.mode, [(2, 1)])
    mode[0] = 0, _RARE_BITS  # The smallest ranges are not searched for, but may inherit a domain.
    return Prices(
        mode,
        bits(counts.ring, [(1,) * RINGS, *RING_SHARES]) + _PLACE_BITS,
        bits(counts.sign, SIGN_SHARES),
        bits(counts.magnitude, MAGNITUDE_SHARES),
        counts.limits,
    )


@inlined
def _choices(limits: Box, mapping: Map, bounds: Box) -> tuple[int, int, int, int]:
    """Return a map's ring, nearness, sign and magnitude, as the syntax writes them."""
    x, y = centre_within(limits, bounds)
    ring = ring_of(mapping.shift_x - x, mapping.shift_y - y)
    return ring, nearness_of(ring), int(mapping.scale < 0), abs(mapping.scale) // SCALE_STEP - 1


@kernel
def _price_maps(
    prices: Prices, maps: Int64s, bounds: Int64s, areas: Int64s, bits: Float64s
) -> None:
    for index in range(len(maps)):
        size_class = size_class_of(areas[index])
        bits[index] = map_bits(prices, map_at(maps, index), box_at(bounds, index), size_class)


@kernel
def _count(maps: Int64s, bounds: Int64s, areas: Int64s, counts: Prices) -> None:
    for index in range(len(maps)):
        mapping, size_class = map_at(maps, index), size_class_of(areas[index])
        counts.mode[size_class, 1 if mapping.scale else 0] += 1
        if mapping.scale:
            ring, nearness, sign, magnitude = _choices(
                counts.limits, mapping, box_at(bounds, index)
            )
            counts.ring[size_class, ring] += 1
            counts.sign[nearness, sign] += 1
            counts.magnitude[nearness, magnitude] += 1
