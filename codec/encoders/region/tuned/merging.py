"""Merge neighbouring regions wherever one of their maps serves both at less cost."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float64s, Int64s
from ....core.jit import helper, inlined, kernel
from ....formats.shared.spatial.model import Map, box_at, enclosing, map_at, put_row
from ....formats.shared.spatial.regions import root_of
from ...spatial.tuned.costs import Rates
from ..neighbours import neighbours_of
from .images import Images, reads_within
from .leaves import regions_named
from .moments import Fits, RegionMoments, added, best_map, box_moments, moments_at, put_moments
from .state import Setting, State, saved_by_merging

_NO_LEAF = -1
_ROUNDS = 2
_NEAR_MISS_BITS = 2  # A pair that loses less than this is looked at again.
# A map is tried on a region up to this many times as large as the one that it was found for.
_FURTHEST_STRETCH = 6
# A pair whose regions have grown since it was ranked may go ahead if this much of its gain is left.
_STILL_WORTHWHILE = 0.6


class _Forest(NamedTuple):
    """Regions as they merge. Each root has a chain of its leaves."""

    boxes: Int64s
    fits: Fits
    parents: Int64s
    first_leaves: Int64s
    last_leaves: Int64s
    next_leaves: Int64s


def merged(setting: Setting, state: State) -> State:
    regions = state.regions
    fits = Fits._make(column.copy() for column in state.fits)
    count, rates = len(fits.maps), setting.rates
    chains = *np.full((2, count), _NO_LEAF), np.full(len(regions.boxes), _NO_LEAF)
    forest = _Forest(regions.boxes, fits, np.arange(count), *chains)
    _chain_leaves(regions.labels, forest)
    pairs, touches = neighbours_of(regions)
    saved = saved_by_merging(setting, touches)
    # No pair lives up to these, so the first round only ranks them.
    gains = np.full(len(pairs), np.inf)
    for _ in range(_ROUNDS + 1):
        hopeful = np.flatnonzero(gains > -_NEAR_MISS_BITS * rates.slope)
        order = hopeful[np.argsort(-gains[hopeful], kind="stable")]
        _merge_in_order(setting.images, rates, forest, pairs, saved, gains, order)
    names = forest.parents[regions.labels]
    regions, roots = regions_named(regions.grid, regions.shape, regions.boxes, names)
    return State(regions, Fits._make(column[roots] for column in fits))


@kernel
def _chain_leaves(labels: Int64s, forest: _Forest) -> None:
    for leaf in range(len(labels)):
        region = labels[leaf]
        if forest.first_leaves[region] == _NO_LEAF:
            forest.last_leaves[region] = leaf
        forest.next_leaves[leaf] = forest.first_leaves[region]
        forest.first_leaves[region] = leaf


@kernel
def _merge_in_order(
    images: Images,
    rates: Rates,
    forest: _Forest,
    pairs: Int64s,
    saved: Float64s,
    gains: Float64s,
    order: Int64s,
) -> None:
    fits = forest.fits
    for pair in order:
        a, b = root_of(forest.parents, pairs[pair, 0]), root_of(forest.parents, pairs[pair, 1])
        if a == b:
            gains[pair] = -np.inf
            continue
        sums, mapping, cost = _union_under(images, rates, forest, a, b)
        other_sums, other_mapping, other_cost = _union_under(images, rates, forest, b, a)
        if other_cost < cost:
            sums, mapping, cost = other_sums, other_mapping, other_cost
        gain = fits.costs[a] + fits.costs[b] + saved[pair] - cost
        if gain > max(_STILL_WORTHWHILE * gains[pair], 0):
            _absorb(forest, a, b)
            put_moments(fits.moments, a, sums)
            put_row(fits.maps, a, mapping)
            fits.costs[a] = cost
        gains[pair] = gain
    for region in range(len(forest.parents)):
        forest.parents[region] = root_of(forest.parents, region)


@helper
def _union_under(
    images: Images, rates: Rates, forest: _Forest, giver: int, taker: int
) -> tuple[RegionMoments, Map, float]:
    """Return the sums, the map and the cost of two regions as one, with the giver's domain."""
    fits = forest.fits
    sums = moments_at(fits.moments, giver)
    more = moments_at(fits.moments, taker)
    mapping = map_at(fits.maps, giver)
    has_domain = mapping.scale != 0 and more.area <= _FURTHEST_STRETCH * sums.area
    has_domain = has_domain and reads_within(rates, box_at(fits.bounds, taker), mapping)
    leaf = forest.first_leaves[taker] if has_domain else _NO_LEAF
    sums = sums if has_domain else added(sums, more)
    while leaf != _NO_LEAF:
        box = box_at(forest.boxes, leaf)
        sums = added(sums, box_moments(images, box, mapping))
        leaf = forest.next_leaves[leaf]
    bounds = enclosing(box_at(fits.bounds, giver), box_at(fits.bounds, taker))
    mapping, cost = best_map(rates, sums, bounds, mapping.shift_x, mapping.shift_y, has_domain)
    return sums, mapping, cost


@inlined
def _absorb(forest: _Forest, a: int, b: int) -> None:
    forest.parents[b] = a
    forest.next_leaves[forest.last_leaves[a]] = forest.first_leaves[b]
    forest.last_leaves[a] = forest.last_leaves[b]
    bounds = enclosing(box_at(forest.fits.bounds, a), box_at(forest.fits.bounds, b))
    put_row(forest.fits.bounds, a, bounds)
