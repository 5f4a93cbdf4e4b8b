"""What a block costs as a leaf: within a region that is in or beside it, or as one of its own."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float64s, Int32s, Int64s
from ....core.integers import at, bit_length, i64
from ....core.jit import inlined
from ....core.lanes import broadcast, load, multiply_add, total
from ....core.vectors import LANES
from ....formats.shared.spatial.model import FLAT, UNIT_SCALE, Box, Map, area_of, map_at
from ...spatial.tuned.blocks import WHOLE, Blocks, block_map, block_number
from ...spatial.tuned.costs import Rates, expected_cost
from .images import Images, first_lanes, places_of, reads_within, target_sums
from .moments import best_map, box_moments

# A block looks for regions at these (row, column): 0 and 3 lie just outside it, 1 and 2 inside.
_PROBES = (1, 1), (2, 2), (0, 2), (3, 1), (1, 0), (2, 3), (0, 1), (3, 2), (2, 0), (1, 3)
MOST_NEIGHBOURS = len(_PROBES)
# An owner is a region's number, or this for a new flat region. Each lower value stands for a new
# region with the map of one square block.
OWN_FLAT = -1


class Bits(NamedTuple):
    """What the partition's symbols are expected to take."""

    cut: float
    joining: float  # a leaf's flags
    own: float  # the flags and the mean of a leaf that starts a region
    domain: float  # A block tries a domain only if it costs this much more than `own`.
    least_gain: float  # A leaf that costs less than this is not tried in halves.


class Scene(NamedTuple):
    images: Images
    rates: Rates
    bits: Bits
    thinnest: int
    blocks: Blocks
    regions: Int32s  # each pixel's region; empty if there are none yet
    maps: Int64s
    biases: Float64s
    seen: Int64s  # a buffer for the regions that one block has tried
    seen_by: Int64s  # the latest block to try each region


@inlined
def best_owner(scene: Scene, box: Box) -> tuple[float, int]:
    """Return the least cost of a block as a leaf, and the owner that gives it."""
    (r, rr), rates, area = target_sums(scene.images, box), scene.rates, area_of(box)
    energy, own = rr - r * r / area, scene.bits.own * rates.slope
    least_cost, best = own + expected_cost(rates, FLAT, energy, box, area), OWN_FLAT
    for place in range(_list_neighbours(scene, box)):
        region = scene.seen[place]
        cost = scene.bits.joining * rates.slope + _error_within(scene, region, box, r, rr)
        if cost < least_cost:
            least_cost, best = cost, region
    if least_cost > own + scene.bits.domain * rates.slope:
        cost, square = _with_its_square(scene, box)
        if own + cost < least_cost:
            least_cost, best = own + cost, OWN_FLAT - 1 - square
    return least_cost, best


@inlined
def _list_neighbours(scene: Scene, box: Box) -> int:
    """Put in `seen` the distinct regions at and just beyond a box's corners, and count them."""
    if not len(scene.maps):
        return 0
    (left, top, right, bottom), (height, width) = box, scene.regions.shape
    xs = max(left - 1, 0), left, right - 1, min(right, width - 1)
    ys = max(top - 1, 0), top, bottom - 1, min(bottom, height - 1)
    count, name = 0, area_of(box) + ((top * width + left) << 16) + ((right - left) << 48)
    for row, column in _PROBES:
        region = scene.regions[at(ys[row]), at(xs[column])]
        scene.seen[count] = region
        count += scene.seen_by[at(region)] != name
        scene.seen_by[at(region)] = name
    return count


@inlined
def _with_its_square(scene: Scene, box: Box) -> tuple[float, int]:
    """Return a block's cost with the domain that was found for its square, and that square's
    number.

    The block must be the whole square or half of it. Otherwise the cost is infinite.
    """
    blocks, area = scene.blocks, area_of(box)
    width, height = box.right - box.left, box.bottom - box.top
    if 2 * min(width, height) < max(width, height):
        return np.inf, 0
    rank = bit_length((max(width, height) - 1) // blocks.grid.cell)
    side = blocks.grid.cell << rank
    number = i64(block_number(blocks, rank, box.top // side, box.left // side))
    mapping = block_map(blocks, WHOLE, number)
    if not mapping.scale:
        return np.inf, 0
    if len(scene.maps):
        sums = box_moments(scene.images, box, mapping)
        return best_map(scene.rates, sums, box, mapping.shift_x, mapping.shift_y, True)[1], number
    error = blocks.errors[WHOLE, number] if area == side * side else np.inf
    return expected_cost(scene.rates, mapping, error, box, area), number


@inlined
def _error_within(scene: Scene, region: int, box: Box, r: float, rr: float) -> float:
    """Return the error of a block that a region's map draws, with the bias that the map has now."""
    mapping, bias, area = map_at(scene.maps, region), scene.biases[at(region)], area_of(box)
    if not mapping.scale:
        return float(rr + bias * (bias * area - 2 * r))
    if not reads_within(scene.rates, box, mapping):
        return np.inf
    passed_on = scene.rates.domain_error * area * (mapping.scale / UNIT_SCALE) ** 2
    return _collage_error(scene.images, box, mapping, bias) + passed_on


@inlined
def _collage_error(images: Images, box: Box, mapping: Map, bias: float) -> float:
    (own, read), squares = places_of(images, box, mapping), broadcast(0.0)
    scale, biases = broadcast(mapping.scale / UNIT_SCALE), broadcast(bias)
    for x in range(0, box.right - box.left, LANES):
        inside = first_lanes(images, box.right - box.left - x)
        for y in range(box.bottom - box.top):
            drawn = multiply_add(load(images.domain, read + y * images.stride + x), scale, biases)
            error = (load(images.target, own + y * images.width + x) - drawn) * inside
            squares = multiply_add(error, error, squares)
    return float(np.float64(total(squares)))
