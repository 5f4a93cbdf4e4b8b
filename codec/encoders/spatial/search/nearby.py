"""The tuned search: the domains round a range, coarse to fine, weighed by error and bits.

A large range is first compared at a resolution where it has few points, over a window that is
wider in proportion. So a range costs about the same whatever its size or the image's.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Float64s, Int16s, Int64s
from ....core.distributing import Distributor, dealt
from ....core.integers import at, clamp, i64
from ....core.jit import helper, inlined, kernel
from ....core.vectors import LANES
from ....formats.shared.spatial.alphabet import centre_within, size_class_of
from ....formats.shared.spatial.model import (
    FLAT,
    UNIT_SCALE,
    Box,
    Map,
    Partition,
    area_of,
    box_at,
    enclosing,
    map_at,
    put_row,
)
from ..tuned.costs import scales_beside
from ..tuned.prices import Prices, map_bits
from .probe import Probe, fill_probe, new_probe
from .pyramid import LEVELS, SearchPyramid, domain_pyramid, target_pyramid
from .window import BLOCK_ROWS, COST, EMPTY, SHIFT_X, SHIFT_Y, Query, new_scratch, search_window

_LEAST_REACH = LANES // 2


class Breadth(NamedTuple):
    """How thoroughly a search looks for domains."""

    reach: int  # how far the widest window extends from its centre, at the coarsest level used
    energy_for_reach: float  # A range with less energy has less to gain, and a smaller window.
    points: int  # the most that a range has at the coarsest level used
    finalists: int  # how many domains go on to the next level


class Pricing(NamedTuple):
    """What a bit is worth in squared error, and what each choice costs in bits."""

    prices: Prices
    slope: float
    # A search for all rates at once has no slope. But a range that ends up in a code has an
    # error roughly in proportion to the slope, so its own error can stand in.
    slope_per_error: float = 0.0


class Search(NamedTuple):
    target: Int16s
    domain: Int16s
    breadth: Breadth
    pricing: Pricing
    partition: Partition
    hints: Int64s  # The search also looks round the domain of each of these maps.


class _Searcher(NamedTuple):
    """The images that a search reads, and its working space."""

    target: SearchPyramid
    domain: SearchPyramid
    breadth: Breadth
    probe: Probe
    shortlists: Float64s  # [level % 2, finalist, column]
    scratch: Float32s


class Found(NamedTuple):
    """The best map with a domain for each of some ranges. Its scale is zero if none helps."""

    maps: Int64s
    errors: Float64s  # collage errors, given exact means
    flat_errors: Float64s


def search_all(search: Search, distribute: Distributor) -> Found:
    ranges = dealt(np.arange(len(search.hints)))
    order = np.empty_like(ranges)
    order[ranges] = np.arange(len(ranges))
    return Found._make(column[order] for column in distribute(search_nearby, search, ranges)())


def search_nearby(search: Search, ranges: Int64s) -> Found:
    pyramids = target_pyramid(search.target), domain_pyramid(search.domain)
    shortlists = np.zeros((2, search.breadth.finalists, 3))
    probe = new_probe(search.target.size)
    searcher = _Searcher(*pyramids, search.breadth, probe, shortlists, new_scratch())
    found = Found(search.hints[ranges], np.empty(len(ranges)), np.empty(len(ranges)))
    _search_ranges(searcher, search.pricing, search.partition, ranges, found)
    return found


@kernel
def _search_ranges(
    searcher: _Searcher, pricing: Pricing, partition: Partition, ranges: Int64s, found: Found
) -> None:
    for place in range(len(ranges)):
        index = ranges[place]
        first, end = partition.first_patch[index], partition.first_patch[index + 1]
        first_box = partition.first_box[first : end + 1]
        hint = map_at(found.maps, place)
        mapping, error, flat_error = _search_range(
            searcher, pricing, partition.boxes, first_box, hint
        )
        put_row(found.maps, place, mapping)
        found.errors[place], found.flat_errors[place] = error, flat_error


@helper
def _search_range(
    searcher: _Searcher, pricing: Pricing, boxes: Int64s, first_box: Int64s, hint: Map
) -> tuple[Map, float, float]:
    """Return a range's best map with a domain, its collage error, and the error with no domain."""
    bounds, size_class, coarsest = _extent(boxes, first_box, searcher.breadth.points)
    if size_class == 0:
        return FLAT, 0.0, 0.0
    patches, ring_bits = len(first_box) - 1, pricing.prices.ring[size_class]
    (_, slope, slope_per_error), limits = pricing, pricing.prices.limits
    query = Query(0, bounds, patches, 0.0, slope, slope_per_error, ring_bits, limits)
    for level in range(coarsest, -1, -1):
        stride = searcher.domain.layout[level, 1]
        energy = fill_probe(searcher.probe, searcher.target, level, stride, boxes, first_box)
        query = Query(level, bounds, patches, energy, slope, slope_per_error, ring_bits, limits)
        _search_level(searcher, query, level == coarsest, hint)
    mapping, error = _best_finalist(searcher, query, pricing.prices, size_class)
    return mapping, error, query.energy


@inlined
def _extent(boxes: Int64s, first_box: Int64s, most_points: int) -> tuple[Box, int, int]:
    """Return a range's bounds, its size class, and the finest level at which it has few enough
    points.
    """
    bounds, area, level = box_at(boxes, first_box[0]), 0, 0
    for number in range(first_box[0], first_box[-1]):
        bounds = enclosing(bounds, box_at(boxes, number))
        area += area_of(box_at(boxes, number))
    while (area >> (2 * level)) > most_points and level < LEVELS - 1:
        level += 1
    return bounds, size_class_of(area), level


@inlined
def _search_level(searcher: _Searcher, query: Query, is_coarsest: bool, hint: Map) -> None:
    """Fill a level's shortlist from round the centre, the coarser finalists and the hint."""
    shortlist, coarser = searcher.shortlists[query.level & 1], searcher.shortlists[~query.level & 1]
    for place in range(len(shortlist)):
        shortlist[place, COST] = EMPTY
    for place in range(-2, 0 if is_coarsest else len(coarser)):
        if place == -2:
            window = _central_window(searcher.breadth, query, is_coarsest)
        elif place == -1 and query.level == 0 and hint.scale:
            window = _block_round(hint.shift_x, hint.shift_y)
        elif place >= 0 and coarser[place, COST] != EMPTY:
            x, y = i64(coarser[place, SHIFT_X]), i64(coarser[place, SHIFT_Y])
            window = _block_round(x >> query.level, y >> query.level)
        else:
            continue
        search_window(searcher.domain, searcher.probe, query, window, shortlist, searcher.scratch)


@inlined
def _central_window(breadth: Breadth, query: Query, is_coarsest: bool) -> Box:
    reach = 0 if query.level else _LEAST_REACH
    if is_coarsest:
        share = np.sqrt(query.energy * (1 << (2 * query.level)) / breadth.energy_for_reach)
        reach = clamp(i64(share * breadth.reach) & -_LEAST_REACH, _LEAST_REACH, breadth.reach)
    x, y = centre_within(query.limits, query.bounds)
    x, y = x >> query.level, y >> query.level
    return Box(x - reach, y - reach, x + reach, y + reach)


@inlined
def _block_round(x: int, y: int) -> Box:
    return Box(x - 3, y - 1, x - 3 + LANES, y - 1 + BLOCK_ROWS)


@helper
def _best_finalist(
    searcher: _Searcher, query: Query, prices: Prices, size_class: int
) -> tuple[Map, float]:
    """Quantise the finalists' scales, and pick by exact error and bits."""
    best, least_cost, least_error = FLAT, np.inf, query.energy
    finalists = searcher.shortlists[0]
    for place in range(len(finalists)):
        if finalists[place, COST] == EMPTY:
            break
        x, y = i64(finalists[place, SHIFT_X]), i64(finalists[place, SHIFT_Y])
        product, variance = _moments(searcher.domain, searcher.probe, query.patches, x, y)
        for scale in scales_beside(product / max(variance, 1e-9)):
            mapping, factor = Map(0, x, y, scale), scale / UNIT_SCALE
            error = max(query.energy - factor * (2 * product - factor * variance), 0.0)
            slope = query.slope + query.slope_per_error * error
            cost = error + slope * map_bits(prices, mapping, query.bounds, size_class)
            if cost < least_cost and error < query.energy:
                best, least_cost, least_error = mapping, cost, error
    return best, least_error


@inlined
def _moments(
    domain: SearchPyramid, probe: Probe, patches: int, x: int, y: int
) -> tuple[float, float]:
    """Return a domain's product with the probe, and its energy about its patches' means."""
    first = domain.layout[0, 0] + y * domain.layout[0, 1] + x
    start, product, variance = 0, 0.0, 0.0
    for patch in range(patches):
        total = 0.0
        for point in range(start, probe.patch_ends[patch]):
            value = float(np.float64(domain.points[at(first + probe.offsets[at(point)])]))
            total += value
            product += value * probe.values[at(point)]
            variance += value * value
        variance -= total * total / (probe.patch_ends[patch] - start)
        start = probe.patch_ends[patch]
    return product, variance
