"""Try a new map for one range, redrawing only the rectangles that come to depend on the change.

The redrawing is Gauss-Seidel style, in place and starting from the current attractor. A change
halves in size each time that it is passed on, so it dies out within a few generations.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Float64s, Int16s, Int64s
from ...core.integers import at, i32, i64
from ...core.jit import helper, inlined, kernel
from ...core.samples import LEVEL
from ..attractor import PRODUCT_BITS, Attractor, attractor_from, bias_of, contract, draw_box, gather
from ..model import Box, Code, box_at, boxes_of, copied, domain_box, map_at, patch_areas, put_row
from .dependence import (
    CELL_BITS,
    NEXT,
    NO_LINK,
    READER,
    Readers,
    add_readers,
    may_read,
    room_for_readers,
)

# A smaller change in the domain image, or in a patch's bias, is not passed on.
_TOLERANCE = 2 * LEVEL  # half a grey level, as points are four times samples
_GENERATIONS = 5

_PATCH, _RANGE, _TOTAL, _KEPT_TOTAL, _IS_QUEUED, _IS_TOUCHED = range(6)  # of a rectangle
_AREA, _PATCH_TOTAL, _BIAS, _KEPT_PATCH_TOTAL, _KEPT_BIAS = range(5)  # of a patch
_HEAD, _TAIL, _TOUCHED_COUNT = range(3)


class Changes(NamedTuple):
    """New maps for some ranges."""

    ranges: Int64s
    maps: Int64s
    offsets: Int64s  # unused where levels are means
    extra_bits: Float64s  # over those of the present map

    def where(self, chosen: Array) -> "Changes":
        return Changes._make(column[chosen] for column in self)


class Bench(NamedTuple):
    """A code and its attractor, with a second copy of the attractor to try changes on."""

    code: Code
    target: Int16s
    kept: Attractor
    tried: Attractor
    readers: Readers
    boxes: Int64s  # [rectangle, _PATCH ...]; a total is the sum of the points that it reads
    patches: Int64s
    lists: Int64s  # [a ring of rectangles to redraw | those redrawn in this trial]
    counts: Int64s


class Limits(NamedTuple):
    slope: float
    spare_bits: float  # that the changes which are kept may add
    tolerance: int = _TOLERANCE
    generations: int = _GENERATIONS


def new_bench(code: Code, target: Int16s, plane: Int16s) -> Bench:
    partition, count = code.partition, len(code.partition.boxes)
    patches = np.zeros((len(code.levels), 5), np.int64)
    patches[:, _AREA] = patch_areas(partition)
    kept = attractor_from(plane.copy(), code.rules)
    tried = Attractor(plane.copy(), kept.domain.copy(), kept.scratch)
    tables = (
        np.zeros((count, 6), np.int64),
        patches,
        np.zeros((2, count + 1), np.int64),
        np.zeros(3, np.int64),
    )
    bench = Bench(copied(code), target, kept, tried, room_for_readers(code), *tables)
    _set_up(bench)
    return bench


def gains_of(bench: Bench, changes: Changes, limits: Limits) -> Float64s:
    """What each change alone would save in error + slope x bits. The bench is left as it was."""
    gains = np.empty(len(changes.ranges))
    _try_each(bench, changes, limits, False, gains)
    return gains


def commit(bench: Bench, changes: Changes, limits: Limits) -> Float64s:
    """Try the changes in order and keep each that gains. Returns the gains, of which those kept
    are above zero. A range may be changed once on one bench."""
    gains = np.empty(len(changes.ranges))
    _try_each(bench, changes, limits, True, gains)
    return gains


@kernel
def _set_up(bench: Bench) -> None:
    partition = bench.code.partition
    for index in range(len(bench.code.maps)):
        for patch in range(partition.first_patch[index], partition.first_patch[index + 1]):
            for number in range(partition.first_box[patch], partition.first_box[patch + 1]):
                bench.boxes[number, _PATCH], bench.boxes[number, _RANGE] = patch, index
        add_readers(bench.readers, bench.code, index)
        _rebase(bench, index)
    for number in range(len(bench.boxes)):
        _copy_sums(bench, number, True)


@kernel
def _try_each(bench: Bench, changes: Changes, limits: Limits, keeps: bool, gains: Float64s) -> None:
    code, spare_bits = bench.code, limits.spare_bits
    for place in range(len(changes.ranges)):
        index, extra_bits = changes.ranges[place], changes.extra_bits[place]
        gains[place] = 0
        if extra_bits > max(spare_bits, 0):
            continue
        old_map, patch = map_at(code.maps, index), code.partition.first_patch[index]
        old_level = code.levels[patch]
        put_row(code.maps, index, map_at(changes.maps, place))
        if not code.rules.levels_are_means:
            code.levels[patch] = changes.offsets[place]
        _propagate(bench, index, limits)
        gains[place] = _error_saved(bench) - limits.slope * extra_bits
        is_kept = keeps and gains[place] > 0
        _end_trial(bench, is_kept)
        if is_kept:
            add_readers(bench.readers, code, index)
            spare_bits -= extra_bits
        else:
            put_row(code.maps, index, old_map)
            code.levels[patch] = old_level


@helper
def _gather_box(bench: Bench, number: int) -> int:
    """Read a rectangle's domain into the scratch space. Returns the bias that its patch needs."""
    code, patch = bench.code, bench.boxes[number, _PATCH]
    mapping, total = map_at(code.maps, bench.boxes[number, _RANGE]), 0
    if mapping.scale:
        box = box_at(code.partition.boxes, number)
        total = gather(bench.tried.domain, mapping, box, code.rules.wraps, bench.tried.scratch)
    bench.patches[patch, _PATCH_TOTAL] += total - bench.boxes[number, _TOTAL]
    bench.boxes[number, _TOTAL] = total
    return bias_of(
        code, patch, mapping.scale, bench.patches[patch, _PATCH_TOTAL], bench.patches[patch, _AREA]
    )


@inlined
def _rebase(bench: Bench, index: int) -> None:
    for number in boxes_of(bench.code.partition, index):
        bench.patches[bench.boxes[number, _PATCH], _BIAS] = _gather_box(bench, number)


@inlined
def _enqueue(bench: Bench, number: int) -> None:
    if not bench.boxes[number, _IS_QUEUED]:
        bench.boxes[number, _IS_QUEUED] = 1
        bench.lists[0, bench.counts[_TAIL] % bench.lists.shape[1]] = number
        bench.counts[_TAIL] += 1


@inlined
def _propagate(bench: Bench, index: int, limits: Limits) -> None:
    _rebase(bench, index)
    for number in boxes_of(bench.code.partition, index):
        _enqueue(bench, number)
    generation, last_of_generation = 1, bench.counts[_TAIL]
    while bench.counts[_HEAD] < bench.counts[_TAIL]:
        if bench.counts[_HEAD] == last_of_generation:
            generation, last_of_generation = generation + 1, bench.counts[_TAIL]
        number = bench.lists[0, bench.counts[_HEAD] % bench.lists.shape[1]]
        bench.counts[_HEAD] += 1
        bench.boxes[number, _IS_QUEUED] = 0
        tolerance = limits.tolerance if generation < limits.generations else 1 << 30
        points = _redraw(bench, number, tolerance)
        if contract(bench.tried, bench.code.rules.blur, points) > tolerance:
            _enqueue_readers(bench, _changed_part(bench, points, tolerance), index)


@inlined
def _redraw(bench: Bench, number: int, tolerance: int) -> Box:
    """Returns the points of the domain image that the rectangle feeds."""
    partition, patch = bench.code.partition, bench.boxes[number, _PATCH]
    bias = _gather_box(bench, number)
    if abs(bias - bench.patches[patch, _BIAS]) > tolerance << PRODUCT_BITS >> 2:
        bench.patches[patch, _BIAS] = bias
        for other in range(partition.first_box[patch], partition.first_box[patch + 1]):
            if other != number:
                _enqueue(bench, other)
    box, scale = (
        box_at(partition.boxes, number),
        map_at(bench.code.maps, bench.boxes[number, _RANGE]).scale,
    )
    draw_box(bench.tried, box, 0, scale, bench.patches[patch, _BIAS])
    if not bench.boxes[number, _IS_TOUCHED]:
        bench.boxes[number, _IS_TOUCHED] = 1
        bench.lists[1, bench.counts[_TOUCHED_COUNT]] = number
        bench.counts[_TOUCHED_COUNT] += 1
    return _points_fed_by(bench, box)


@inlined
def _points_fed_by(bench: Bench, box: Box) -> Box:
    blur, (rows, columns) = bench.code.rules.blur, bench.kept.domain.shape
    right, bottom = min(box.right + blur + 1 >> 1, columns), min(box.bottom + blur + 1 >> 1, rows)
    return Box(max(box.left - blur >> 1, 0), max(box.top - blur >> 1, 0), right, bottom)


@inlined
def _changed_part(bench: Bench, points: Box, tolerance: int) -> Box:
    left, top, right, bottom = points.right, points.bottom, points.left, points.top
    for v in range(points.top, points.bottom):
        for u in range(points.left, points.right):
            if (
                abs(i64(bench.tried.domain[at(v), at(u)]) - bench.kept.domain[at(v), at(u)])
                > tolerance
            ):
                left, top, right, bottom = min(left, u), min(top, v), max(right, u + 1), v + 1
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
    mapping, (rows, columns) = (
        map_at(bench.code.maps, bench.boxes[number, _RANGE]),
        bench.kept.domain.shape,
    )
    if mapping.scale and may_read(
        domain_box(mapping, box_at(bench.code.partition.boxes, number)), changed, rows, columns
    ):
        _enqueue(bench, number)


@inlined
def _error_saved(bench: Bench) -> float:
    saved = 0
    for place in range(bench.counts[_TOUCHED_COUNT]):
        box = box_at(bench.code.partition.boxes, bench.lists[1, place])
        for y in range(at(box.top), at(box.bottom)):
            for x in range(at(box.left), at(box.right)):
                before = i32(i32(bench.kept.plane[y, x]) - bench.target[y, x])
                after = i32(i32(bench.tried.plane[y, x]) - bench.target[y, x])
                saved += i32(before * before - after * after)
    return saved / LEVEL**2


@inlined
def _end_trial(bench: Bench, is_kept: bool) -> None:
    """Make the two attractors agree again."""
    source, copy = (bench.tried, bench.kept) if is_kept else (bench.kept, bench.tried)
    for place in range(bench.counts[_TOUCHED_COUNT]):
        number = bench.lists[1, place]
        box = box_at(bench.code.partition.boxes, number)
        _copy_box(source.plane, copy.plane, box)
        _copy_box(source.domain, copy.domain, _points_fed_by(bench, box))
        _copy_sums(bench, number, is_kept)
        bench.boxes[number, _IS_TOUCHED] = 0
    bench.counts[_TOUCHED_COUNT] = 0


@inlined
def _copy_box(source: Int16s, copy: Int16s, box: Box) -> None:
    for y in range(at(box.top), at(box.bottom)):
        for x in range(at(box.left), at(box.right)):
            copy[y, x] = source[y, x]


@inlined
def _copy_sums(bench: Bench, number: int, is_kept: bool) -> None:
    box, patch = bench.boxes[number], bench.patches[bench.boxes[number, _PATCH]]
    if is_kept:
        box[_KEPT_TOTAL], patch[_KEPT_PATCH_TOTAL], patch[_KEPT_BIAS] = (
            box[_TOTAL],
            patch[_PATCH_TOTAL],
            patch[_BIAS],
        )
    else:
        box[_TOTAL], patch[_PATCH_TOTAL], patch[_BIAS] = (
            box[_KEPT_TOTAL],
            patch[_KEPT_PATCH_TOTAL],
            patch[_KEPT_BIAS],
        )
