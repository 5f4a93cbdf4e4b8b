"""The state in which changes are tried: a code, two copies of its attractor, and their sums."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s, Int64s
from ....core.integers import at
from ....core.jit import helper, inlined, kernel
from ....formats.shared.spatial.attractor import Attractor, attractor_from, bias_of, gather
from ....formats.shared.spatial.model import (
    Box,
    Code,
    box_at,
    boxes_of,
    copied,
    map_at,
    patch_areas,
)
from .dependence import Readers, add_readers, empty_readers

PATCH, RANGE, _TOTAL, _KEPT_TOTAL, IS_QUEUED, IS_TOUCHED = range(6)  # a box's columns
_AREA, _PATCH_TOTAL, BIAS, _KEPT_PATCH_TOTAL, _KEPT_BIAS = range(5)  # a patch's columns
HEAD, TAIL, TOUCHED_COUNT = range(3)


class TrialState(NamedTuple):
    """A code and its attractor, with a second copy of the attractor to try changes on."""

    code: Code
    target: Int16s
    kept: Attractor
    tried: Attractor
    readers: Readers
    boxes: Int64s  # [rectangle, PATCH ...]; a total is the sum of the points that it reads
    patches: Int64s
    lists: Int64s  # [a ring of rectangles to redraw | those redrawn in this trial]
    counts: Int64s


def new_trial_state(code: Code, target: Int16s, plane: Int16s) -> TrialState:
    partition, count = code.partition, len(code.partition.boxes)
    patches = np.zeros((len(code.levels), 5), np.int64)
    patches[:, _AREA] = patch_areas(partition)
    kept = attractor_from(plane.copy(), code.rules)
    tried = Attractor(plane.copy(), kept.domain.copy(), kept.scratch)
    lists, counts = np.zeros((2, count + 1), np.int64), np.zeros(3, np.int64)
    tables = np.zeros((count, 6), np.int64), patches, lists, counts
    state = TrialState(copied(code), target, kept, tried, empty_readers(code), *tables)
    _set_up(state)
    return state


@kernel
def _set_up(state: TrialState) -> None:
    partition = state.code.partition
    for index in range(len(state.code.maps)):
        for patch in range(partition.first_patch[index], partition.first_patch[index + 1]):
            for number in range(partition.first_box[patch], partition.first_box[patch + 1]):
                state.boxes[number, PATCH], state.boxes[number, RANGE] = patch, index
        add_readers(state.readers, state.code, index)
        rebase(state, index)
    for number in range(len(state.boxes)):
        _copy_sums(state, number, True)


@helper
def gather_box(state: TrialState, number: int) -> int:
    """Read a rectangle's domain into the scratch buffer, and return the bias of its patch."""
    code, patch = state.code, state.boxes[number, PATCH]
    mapping, total = map_at(code.maps, state.boxes[number, RANGE]), 0
    if mapping.scale:
        box = box_at(code.partition.boxes, number)
        total = gather(state.tried.domain, mapping, box, code.rules.wraps, state.tried.scratch)
    state.patches[patch, _PATCH_TOTAL] += total - state.boxes[number, _TOTAL]
    state.boxes[number, _TOTAL] = total
    sums = state.patches[patch]
    return bias_of(code, patch, mapping.scale, sums[_PATCH_TOTAL], sums[_AREA])


@inlined
def rebase(state: TrialState, index: int) -> None:
    """Compute the bias of each of a range's patches again, from its present map."""
    for number in boxes_of(state.code.partition, index):
        state.patches[state.boxes[number, PATCH], BIAS] = gather_box(state, number)


@inlined
def points_fed_by(state: TrialState, box: Box) -> Box:
    blur, (rows, columns) = state.code.rules.blur, state.kept.domain.shape
    right = min((box.right + blur + 1) >> 1, columns)
    bottom = min((box.bottom + blur + 1) >> 1, rows)
    return Box(max((box.left - blur) >> 1, 0), max((box.top - blur) >> 1, 0), right, bottom)


@inlined
def end_trial(state: TrialState, is_kept: bool) -> None:
    """Make the two attractors agree again."""
    source, copy = (state.tried, state.kept) if is_kept else (state.kept, state.tried)
    for place in range(state.counts[TOUCHED_COUNT]):
        number = state.lists[1, place]
        box = box_at(state.code.partition.boxes, number)
        _copy_box(source.plane, copy.plane, box)
        _copy_box(source.domain, copy.domain, points_fed_by(state, box))
        _copy_sums(state, number, is_kept)
        state.boxes[number, IS_TOUCHED] = 0
    state.counts[TOUCHED_COUNT] = 0


@inlined
def _copy_box(source: Int16s, copy: Int16s, box: Box) -> None:
    for y in range(at(box.top), at(box.bottom)):
        for x in range(at(box.left), at(box.right)):
            copy[y, x] = source[y, x]


@inlined
def _copy_sums(state: TrialState, number: int, is_kept: bool) -> None:
    box, patch = state.boxes[number], state.patches[state.boxes[number, PATCH]]
    if is_kept:
        box[_KEPT_TOTAL] = box[_TOTAL]
        patch[_KEPT_PATCH_TOTAL] = patch[_PATCH_TOTAL]
        patch[_KEPT_BIAS] = patch[BIAS]
    else:
        box[_TOTAL] = box[_KEPT_TOTAL]
        patch[_PATCH_TOTAL] = patch[_KEPT_PATCH_TOTAL]
        patch[BIAS] = patch[_KEPT_BIAS]
