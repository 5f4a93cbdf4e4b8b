"""The paper's search: the domains round a range, under eight isometries and four scales."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Float64s, Int16s, Int64s
from ...core.integers import at, i64
from ...core.jit import helper, kernel
from ...core.samples import SAMPLE_UNIT
from ...formats.shared.isometries import ISOMETRIES
from ...formats.shared.spatial.attractor import gather
from ...formats.shared.spatial.model import (
    UNIT_SCALE,
    Map,
    Partition,
    area_of,
    box_at,
    boxes_of,
    put_row,
    range_bounds,
)
from ...formats.subblock_paper import SCALES, Area, first_shift


class AreaSearch(NamedTuple):
    target: Int16s
    domain: Int16s
    area: Area
    partition: Partition  # with one rectangle to a patch


class AreaMatches(NamedTuple):
    maps: Int64s
    errors: Float64s  # given exact means


def search_area(search: AreaSearch, ranges: Int64s) -> AreaMatches:
    found = AreaMatches(np.zeros((len(ranges), 4), np.int64), np.full(len(ranges), np.inf))
    points = np.empty(search.target.size, np.int16)
    _search_ranges(search, range_bounds(search.partition), ranges, points, found)
    return found


@kernel
def _search_ranges(
    search: AreaSearch, bounds: Int64s, ranges: Int64s, points: Int16s, found: AreaMatches
) -> None:
    side, step = search.area
    for place in range(len(ranges)):
        for isometry in range(ISOMETRIES):
            left, top = first_shift(search.area, isometry, box_at(bounds, ranges[place]))
            for position in range(side * side):
                x, y = left + position % side * step, top + position // side * step
                mapping = Map(isometry, x, y, 0)
                energy, product, variance = _moments(search, ranges[place], mapping, points)
                for scale in SCALES:
                    factor = scale / (4 * UNIT_SCALE)
                    error = (energy - factor * (2 * product - factor * variance)) / SAMPLE_UNIT**2
                    if error < found.errors[place]:
                        found.errors[place] = error
                        put_row(found.maps, place, Map(isometry, x, y, scale))


@helper
def _moments(
    search: AreaSearch, index: int, mapping: Map, points: Int16s
) -> tuple[float, float, float]:
    """Return the sums of squares and products of a range and a domain, about each patch's means."""
    energy = product = variance = 0.0
    for number in boxes_of(search.partition, index):
        box = box_at(search.partition.boxes, number)
        d, count = gather(search.domain, mapping, box, False, points), 0
        r = rr = dd = rd = 0
        for y in range(at(box.top), at(box.bottom)):
            for x in range(at(box.left), at(box.right)):
                sample, point = i64(search.target[y, x]), i64(points[at(count)])
                r, rr = r + sample, rr + sample * sample
                dd, rd = dd + point * point, rd + sample * point
                count += 1
        energy += rr - r * r / area_of(box)
        product += rd - r * d / area_of(box)
        variance += dd - d * d / area_of(box)
    return energy, product, variance
