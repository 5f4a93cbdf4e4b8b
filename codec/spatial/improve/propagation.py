"""Pass a change of one range on to the rectangles that come to depend on it.

The redrawing is Gauss-Seidel style, in place and starting from the current attractor. A change
halves in size each time that it is passed on, so it dies out within a few generations.
"""

from typing import NamedTuple

from ...core.integers import at, i64
from ...core.jit import inlined
from ...core.samples import LEVEL
from ..attractor import PRODUCT_BITS, contract, draw_box
from ..model import Box, box_at, boxes_of, domain_box, map_at
from .bench import (
    BIAS,
    HEAD,
    IS_QUEUED,
    IS_TOUCHED,
    PATCH,
    RANGE,
    TAIL,
    TOUCHED_COUNT,
    Bench,
    gather_box,
    points_fed_by,
    rebase,
)
from .dependence import CELL_BITS, NEXT, NO_LINK, READER, may_read

# A smaller change in the domain image, or in a patch's bias, is not passed on.
_TOLERANCE = 2 * LEVEL  # half a grey level, as points are four times samples
_GENERATIONS = 5


class Limits(NamedTuple):
    slope: float
    spare_bits: float  # that the changes which are kept may add
    tolerance: int = _TOLERANCE
    generations: int = _GENERATIONS


@inlined
def _enqueue(bench: Bench, number: int) -> None:
    if not bench.boxes[number, IS_QUEUED]:
        bench.boxes[number, IS_QUEUED] = 1
        bench.lists[0, bench.counts[TAIL] % bench.lists.shape[1]] = number
        bench.counts[TAIL] += 1


@inlined
def propagate(bench: Bench, index: int, limits: Limits) -> None:
    rebase(bench, index)
    for number in boxes_of(bench.code.partition, index):
        _enqueue(bench, number)
    generation, last_of_generation = 1, bench.counts[TAIL]
    while bench.counts[HEAD] < bench.counts[TAIL]:
        if bench.counts[HEAD] == last_of_generation:
            generation, last_of_generation = generation + 1, bench.counts[TAIL]
        number = bench.lists[0, bench.counts[HEAD] % bench.lists.shape[1]]
        bench.counts[HEAD] += 1
        bench.boxes[number, IS_QUEUED] = 0
        tolerance = limits.tolerance if generation < limits.generations else 1 << 30
        points = _redraw(bench, number, tolerance)
        if contract(bench.tried, bench.code.rules.blur, points) > tolerance:
            _enqueue_readers(bench, _changed_part(bench, points, tolerance), index)


@inlined
def _redraw(bench: Bench, number: int, tolerance: int) -> Box:
    """Returns the points of the domain image that the rectangle feeds."""
    partition, patch = bench.code.partition, bench.boxes[number, PATCH]
    bias = gather_box(bench, number)
    if abs(bias - bench.patches[patch, BIAS]) > tolerance << PRODUCT_BITS >> 2:
        bench.patches[patch, BIAS] = bias
        for other in range(partition.first_box[patch], partition.first_box[patch + 1]):
            if other != number:
                _enqueue(bench, other)
    box = box_at(partition.boxes, number)
    scale = map_at(bench.code.maps, bench.boxes[number, RANGE]).scale
    draw_box(bench.tried, box, 0, scale, bench.patches[patch, BIAS])
    if not bench.boxes[number, IS_TOUCHED]:
        bench.boxes[number, IS_TOUCHED] = 1
        bench.lists[1, bench.counts[TOUCHED_COUNT]] = number
        bench.counts[TOUCHED_COUNT] += 1
    return points_fed_by(bench, box)


@inlined
def _changed_part(bench: Bench, points: Box, tolerance: int) -> Box:
    left, top, right, bottom = points.right, points.bottom, points.left, points.top
    for v in range(points.top, points.bottom):
        for u in range(points.left, points.right):
            change = i64(bench.tried.domain[at(v), at(u)]) - bench.kept.domain[at(v), at(u)]
            if abs(change) > tolerance:
                left = min(left, u)
                top = min(top, v)
                right = max(right, u + 1)
                bottom = v + 1
    return Box(left, top, right, bottom)


@inlined
def _enqueue_readers(bench: Bench, changed: Box, index: int) -> None:
    """The range on trial is not in the graph under its new map, so it is always asked."""
    for number in boxes_of(bench.code.partition, index):
        _enqueue_if_reading(bench, number, changed)
    for row in range(changed.top >> CELL_BITS, (changed.bottom - 1 >> CELL_BITS) + 1):
        for column in range(changed.left >> CELL_BITS, (changed.right - 1 >> CELL_BITS) + 1):
            link = bench.readers.heads[row, column]
            while link != NO_LINK:
                _enqueue_if_reading(bench, i64(bench.readers.links[link, READER]), changed)
                link = bench.readers.links[link, NEXT]


@inlined
def _enqueue_if_reading(bench: Bench, number: int, changed: Box) -> None:
    mapping = map_at(bench.code.maps, bench.boxes[number, RANGE])
    rows, columns = bench.kept.domain.shape
    read = domain_box(mapping, box_at(bench.code.partition.boxes, number))
    if mapping.scale and may_read(read, changed, rows, columns):
        _enqueue(bench, number)
