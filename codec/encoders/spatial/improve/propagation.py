"""Pass a change of one range on to the rectangles that come to depend on it.

The redrawing is Gauss-Seidel style, in place and starting from the current attractor. A change
halves in size each time that it is passed on, so it dies out within a few generations.
"""

from typing import NamedTuple

from ....core.integers import at, i64
from ....core.jit import inlined
from ....core.samples import SAMPLE_UNIT
from ....formats.shared.spatial.attractor import PRODUCT_BITS, contract, draw_box
from ....formats.shared.spatial.model import Box, box_at, boxes_of, domain_box, map_at
from .dependence import CELL_BITS, NEXT, NO_LINK, READER, may_read
from .trial_state import (
    BIAS,
    HEAD,
    IS_QUEUED,
    IS_TOUCHED,
    PATCH,
    RANGE,
    TAIL,
    TOUCHED_COUNT,
    TrialState,
    gather_box,
    points_fed_by,
    rebase,
)

# A smaller change in the domain image, or in a patch's bias, is not passed on.
_TOLERANCE = 2 * SAMPLE_UNIT  # This is half a grey level, since a point is the sum of four samples.
_GENERATIONS = 5


class Limits(NamedTuple):
    slope: float
    spare_bits: float  # the most bits that the kept changes may add
    tolerance: int = _TOLERANCE
    generations: int = _GENERATIONS


@inlined
def _enqueue(state: TrialState, number: int) -> None:
    if not state.boxes[number, IS_QUEUED]:
        state.boxes[number, IS_QUEUED] = 1
        state.lists[0, state.counts[TAIL] % state.lists.shape[1]] = number
        state.counts[TAIL] += 1


@inlined
def propagate(state: TrialState, index: int, limits: Limits) -> None:
    rebase(state, index)
    for number in boxes_of(state.code.partition, index):
        _enqueue(state, number)
    generation, last_of_generation = 1, state.counts[TAIL]
    while state.counts[HEAD] < state.counts[TAIL]:
        if state.counts[HEAD] == last_of_generation:
            generation, last_of_generation = generation + 1, state.counts[TAIL]
        number = state.lists[0, state.counts[HEAD] % state.lists.shape[1]]
        state.counts[HEAD] += 1
        state.boxes[number, IS_QUEUED] = 0
        tolerance = limits.tolerance if generation < limits.generations else 1 << 30
        points = _redraw(state, number, tolerance)
        if contract(state.tried, state.code.rules.blur, points) > tolerance:
            _enqueue_readers(state, _changed_part(state, points, tolerance), index)


@inlined
def _redraw(state: TrialState, number: int, tolerance: int) -> Box:
    """Draw a rectangle again, and return the points of the domain image that it feeds."""
    partition, patch = state.code.partition, state.boxes[number, PATCH]
    bias = gather_box(state, number)
    if abs(bias - state.patches[patch, BIAS]) > ((tolerance << PRODUCT_BITS) >> 2):
        state.patches[patch, BIAS] = bias
        for other in range(partition.first_box[patch], partition.first_box[patch + 1]):
            if other != number:
                _enqueue(state, other)
    box = box_at(partition.boxes, number)
    scale = map_at(state.code.maps, state.boxes[number, RANGE]).scale
    draw_box(state.tried, box, 0, scale, state.patches[patch, BIAS])
    if not state.boxes[number, IS_TOUCHED]:
        state.boxes[number, IS_TOUCHED] = 1
        state.lists[1, state.counts[TOUCHED_COUNT]] = number
        state.counts[TOUCHED_COUNT] += 1
    return points_fed_by(state, box)


@inlined
def _changed_part(state: TrialState, points: Box, tolerance: int) -> Box:
    left, top, right, bottom = points.right, points.bottom, points.left, points.top
    for v in range(points.top, points.bottom):
        for u in range(points.left, points.right):
            change = i64(state.tried.domain[at(v), at(u)]) - state.kept.domain[at(v), at(u)]
            if abs(change) > tolerance:
                left = min(left, u)
                top = min(top, v)
                right = max(right, u + 1)
                bottom = v + 1
    return Box(left, top, right, bottom)


@inlined
def _enqueue_readers(state: TrialState, changed: Box, index: int) -> None:
    """Queue the rectangles that read a changed box.

    The range on trial is not in the graph under its new map, so it is always tested.
    """
    for number in boxes_of(state.code.partition, index):
        _enqueue_if_reading(state, number, changed)
    for row in range(changed.top >> CELL_BITS, ((changed.bottom - 1) >> CELL_BITS) + 1):
        for column in range(changed.left >> CELL_BITS, ((changed.right - 1) >> CELL_BITS) + 1):
            link = state.readers.heads[row, column]
            while link != NO_LINK:
                _enqueue_if_reading(state, i64(state.readers.links[link, READER]), changed)
                link = state.readers.links[link, NEXT]


@inlined
def _enqueue_if_reading(state: TrialState, number: int, changed: Box) -> None:
    mapping = map_at(state.code.maps, state.boxes[number, RANGE])
    rows, columns = state.kept.domain.shape
    read = domain_box(mapping, box_at(state.code.partition.boxes, number))
    if mapping.scale and may_read(read, changed, rows, columns):
        _enqueue(state, number)
