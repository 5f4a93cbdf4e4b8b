"""Sums from which a region's best scale and its error follow, and which add when regions merge."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float64s, Int64s
from ....core.integers import i64
from ....core.jit import helper, inlined, kernel
from ....core.lanes import Lanes, broadcast, load, multiply_add, total
from ....core.vectors import LANES
from ....formats.shared.spatial.model import (
    FLAT,
    UNIT_SCALE,
    Box,
    Map,
    area_of,
    box_at,
    enclosing,
    map_at,
    put_row,
)
from ...spatial.tuned.costs import Rates, expected_cost, scales_beside
from .images import Images, first_lanes, places_of, target_sums


class RegionMoments(NamedTuple):
    """Sums over a region's pixels r and one domain's points d, in grey levels about zero."""

    area: float
    r: float
    rr: float
    d: float
    dd: float
    rd: float


class Fits(NamedTuple):
    """The map of each region and how well it fits, with a row for each region."""

    moments: Float64s  # the sums with the domain of the region's map
    bounds: Int64s
    maps: Int64s
    costs: Float64s  # the expected cost, apart from the region's mean and shape


NO_MOMENTS = RegionMoments(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def fit_regions(images: Images, rates: Rates, boxes: Int64s, labels: Int64s, maps: Int64s) -> Fits:
    """Give each region the scale that suits its shape. It keeps its domain, or becomes flat."""
    bounds = np.tile([1 << 30, 1 << 30, 0, 0], (len(maps), 1))
    fits = Fits(np.zeros((len(maps), len(NO_MOMENTS))), bounds, maps.copy(), np.empty(len(maps)))
    _fit_all(images, rates, boxes, labels, fits)
    return fits


@kernel
def _fit_all(images: Images, rates: Rates, boxes: Int64s, labels: Int64s, fits: Fits) -> None:
    for leaf in range(len(boxes)):
        region, box = labels[leaf], box_at(boxes, leaf)
        sums = box_moments(images, box, map_at(fits.maps, region))
        put_moments(fits.moments, region, added(moments_at(fits.moments, region), sums))
        put_row(fits.bounds, region, enclosing(box_at(fits.bounds, region), box))
    for region in range(len(fits.maps)):
        _, x, y, scale = map_at(fits.maps, region)
        sums, bounds = moments_at(fits.moments, region), box_at(fits.bounds, region)
        mapping, fits.costs[region] = best_map(rates, sums, bounds, x, y, scale != 0)
        put_row(fits.maps, region, mapping)


@helper
def box_moments(images: Images, box: Box, mapping: Map) -> RegionMoments:
    """Return a box's sums with a map's domain, which must lie within the limits.

    A flat map has no domain, so its sums with one are zero.
    """
    area, (r, rr) = float(area_of(box)), target_sums(images, box)
    if not mapping.scale:
        return RegionMoments(area, r, rr, 0.0, 0.0, 0.0)
    own, read = places_of(images, box, mapping)
    # Both are taken about a level of their own, so that float32 is enough.
    mean, first = np.float32(r / area), images.domain[read]
    points = squares = products = broadcast(0.0)
    for x in range(0, box.right - box.left, LANES):
        inside = first_lanes(images, box.right - box.left - x)
        for y in range(box.bottom - box.top):
            sample = load(images.target, own + y * images.width + x) - broadcast(mean)
            point = (load(images.domain, read + y * images.stride + x) - broadcast(first)) * inside
            points, squares = points + point, multiply_add(point, point, squares)
            products = multiply_add(sample, point, products)
    d, level = _sum_of(points), float(np.float64(first))
    dd = _sum_of(squares) + level * (2 * d + level * area)
    return RegionMoments(
        area, r, rr, d + level * area, dd, _sum_of(products) + r / area * d + level * r
    )


@inlined
def _sum_of(lanes: Lanes) -> float:
    return float(np.float64(total(lanes)))


@helper
def best_map(
    rates: Rates, sums: RegionMoments, bounds: Box, shift_x: int, shift_y: int, has_domain: bool
) -> tuple[Map, float]:
    """Return the cheapest map that has this shift or is flat, and its expected cost."""
    area, energy = i64(sums.area), sums.rr - sums.r * sums.r / sums.area
    best, least_cost = FLAT, expected_cost(rates, FLAT, energy, bounds, area)
    if not has_domain:
        return best, least_cost
    product, variance = sums.rd - sums.r * sums.d / sums.area, sums.dd - sums.d * sums.d / sums.area
    for scale in scales_beside(product / (variance + rates.domain_error * area)):
        mapping, factor = Map(0, shift_x, shift_y, scale), scale / UNIT_SCALE
        error = energy - factor * (2 * product - factor * variance)
        cost = expected_cost(rates, mapping, error, bounds, area)
        if cost < least_cost:
            best, least_cost = mapping, cost
    return best, least_cost


@inlined
def added(a: RegionMoments, b: RegionMoments) -> RegionMoments:
    return RegionMoments(
        a.area + b.area, a.r + b.r, a.rr + b.rr, a.d + b.d, a.dd + b.dd, a.rd + b.rd
    )


@inlined
def moments_at(rows: Float64s, index: int) -> RegionMoments:
    row = rows[index]
    return RegionMoments(row[0], row[1], row[2], row[3], row[4], row[5])


@inlined
def put_moments(rows: Float64s, index: int, sums: RegionMoments) -> None:
    row = rows[index]
    row[0], row[1], row[2], row[3], row[4], row[5] = sums
