"""A partition's syntax: each block's cut, and after each leaf, which earlier neighbours it joins.

So a cut is coded knowing where the boundaries of regions meet the block's sides.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int64s, Uint8s
from ...core.integers import i64
from ...core.jit import helper, inlined, kernel
from ...entropy.range_coder import is_reading
from ..shared.spatial.model import Box, area_of, box_at, put_row
from ..shared.spatial.regions import Regions, root_of
from ..shared.spatial.tree import Grid, contacts_between
from .blocks import (
    ACROSS,
    DEEPEST,
    DOWN,
    WHOLE,
    first_half,
    halves_of,
    may_cut,
    most_leaves,
    root_at,
    root_side,
)
from .mixing import CUT, DIRECTION, JOIN, Contexts, Mixer, code_mixed, octave, octaves_over

_NORTH, _WEST = range(2)
_SIDE_STATES = 13
_KINSHIP = 4  # a column of the stack, after a box's four
_PARENT, _LEAVES, _AREA, _REFUSED_BY = range(4)


class _Walk(NamedTuple):
    grid: Grid
    cuts: Uint8s
    boxes: Int64s
    labels: Int64s
    sets: Int64s  # [_PARENT ..., leaf]; a set's root is its first leaf
    latest: Int64s  # [_NORTH | _WEST, pixel]: the last leaf in each column, and in each row
    stack: Int64s


class _Side(NamedTuple):
    """What lies along a block's north or west side."""

    state: int
    leaves: int
    least_area: int


def write_partition(mixer: Mixer, regions: Regions) -> None:
    _code_blocks(mixer, _new_walk(regions.grid, regions.shape, regions.labels))


def read_partition(mixer: Mixer, grid: Grid) -> Regions:
    most = most_leaves(grid)
    walk = _new_walk(grid, np.zeros(2 * most, np.uint8), np.empty(most, np.int64))
    blocks, leaves = _code_blocks(mixer, walk)
    return regions_on(grid, walk.cuts[:blocks], walk.boxes[:leaves], walk.labels[:leaves])


def regions_on(grid: Grid, cuts: Uint8s, boxes: Int64s, labels: Int64s) -> Regions:
    return Regions(grid, cuts, boxes, contacts_between(grid._replace(cell=1), boxes), labels)


def _new_walk(grid: Grid, cuts: Uint8s, labels: Int64s) -> _Walk:
    shapes = (4, len(labels)), (2, max(grid.width, grid.height)), (DEEPEST + 1, _KINSHIP + 1)
    boxes = np.empty((len(labels), 4), np.int64)
    return _Walk(grid, cuts, boxes, labels, *(np.empty(shape, np.int64) for shape in shapes))


@kernel
def _code_blocks(mixer: Mixer, walk: _Walk) -> tuple[int, int]:
    """Write or read all the roots, and return the numbers of blocks and of leaves."""
    grid, counts = walk.grid, (0, 0)
    for top in range(0, grid.height, root_side(grid)):
        for left in range(0, grid.width, root_side(grid)):
            counts = _code_root(mixer, walk, root_at(grid, left, top), *counts)
    if is_reading(mixer.coder):
        _label_sets(walk.sets[_PARENT], walk.labels[: counts[1]])
    return counts


@inlined
def _code_root(mixer: Mixer, walk: _Walk, root: Box, block: int, leaf: int) -> tuple[int, int]:
    """Write or read one root, and return the next block's and the next leaf's numbers.

    A block's *kinship* is 0 for a root, and its parent's cut for a first half. For a second half it
    is the parent's cut, plus 2, plus twice the first half's cut.
    """
    stack, depth = walk.stack, 1
    put_row(stack, 0, root)
    stack[0, _KINSHIP] = 0
    while depth:
        depth -= 1
        box, kinship = box_at(stack, depth), stack[depth, _KINSHIP]
        sides = _side_of(walk, box, _NORTH), _side_of(walk, box, _WEST)
        cut = _code_cut(mixer, walk.grid, box, kinship, sides, i64(walk.cuts[block]))
        walk.cuts[block], block = cut, block + 1
        if kinship == ACROSS or kinship == DOWN:  # noqa: SIM109 - `in` compiles to more code.
            stack[depth - 1, _KINSHIP] += 2 + 2 * cut
        if cut == WHOLE:
            _code_joins(mixer, walk, leaf, box, kinship, sides)
            leaf += 1
        else:
            first, second = halves_of(walk.grid, box, cut)
            put_row(stack, depth, second)
            put_row(stack, depth + 1, first)
            stack[depth, _KINSHIP] = stack[depth + 1, _KINSHIP] = cut
            depth += 2
    return block, leaf


@helper
def _side_of(walk: _Walk, box: Box, axis: int) -> _Side:
    """Describe a block's side.

    The state tells what meets the side where a cut would, and what meets it elsewhere.
    """
    if not box[1 - axis]:
        return _Side(_SIDE_STATES - 1, 0, 0)
    start, end = box[axis], box[axis + 2]
    middle, position, previous = start + first_half(walk.grid, end - start), start, -1
    at_middle = edges = boundaries = leaves = 0
    least_area = 1 << 30
    while position < end:
        other = walk.latest[axis, position]
        theirs = root_of(walk.sets[_PARENT], other)
        if leaves and position == middle:
            at_middle = 1 + (theirs != previous)
        elif leaves:
            edges, boundaries = 1, boundaries + (theirs != previous)
        least_area = min(least_area, area_of(box_at(walk.boxes, other)))
        position, previous, leaves = walk.boxes[other, axis + 2], theirs, leaves + 1
    return _Side(4 * at_middle + edges + min(boundaries, 2), leaves, least_area)


@inlined
def _shape_of(box: Box) -> tuple[int, int]:
    return octave(box.right - box.left - 1, 7), octave(box.bottom - box.top - 1, 7)


@inlined
def _code_cut(
    mixer: Mixer, grid: Grid, box: Box, kinship: int, sides: tuple[_Side, _Side], cut: int
) -> int:
    across, down = may_cut(grid, box, ACROSS), may_cut(grid, box, DOWN)
    if not (across or down):
        return WHOLE
    (north, west), (wide, high), area = sides, _shape_of(box), area_of(box)
    aspect = octaves_over(1 << wide, 1 << high, 3)
    # Each context packs small numbers. docs/formats/regions.md lists them under "The partition".
    contexts = (
        8 * wide + high + 64 * min((kinship + 1) >> 1, 3),
        _SIDE_STATES * north.state + west.state,
        16 * north.state + 7 * (wide > 3) + aspect,
        16 * west.state + 7 * (high > 3) + aspect,
        16 * octaves_over(area, north.least_area, 7) + octaves_over(area, west.least_area, 7),
        7 * (4 * kinship + 2 * (north.leaves > 1) + (west.leaves > 1)) + aspect,
        16 * octave(area) + 4 * octave(north.leaves, 3) + octave(west.leaves, 3),
    )
    if not code_mixed(mixer, CUT, contexts, 1 if cut else 0):
        return WHOLE
    if across and down:
        return ACROSS + code_mixed(mixer, DIRECTION, contexts, 1 if cut == DOWN else 0)
    return ACROSS if across else DOWN


@inlined
def _code_joins(
    mixer: Mixer, walk: _Walk, leaf: int, box: Box, kinship: int, sides: tuple[_Side, _Side]
) -> None:
    """Write or read which neighbours a leaf joins.

    No flag is sent for a set of leaves that this leaf has already joined or refused.
    """
    sets, refusals, left = walk.sets, 0, sides[0].leaves + sides[1].leaves
    put_row(walk.boxes, leaf, box)
    put_row(sets.T, leaf, (leaf, 1, area_of(box), -1))
    for axis in range(2):
        position = box[axis] if box[1 - axis] else box[axis + 2]
        while position < box[axis + 2]:
            other, left = walk.latest[axis, position], left - 1
            theirs, own = root_of(sets[_PARENT], other), root_of(sets[_PARENT], leaf)
            if theirs != own and sets[_REFUSED_BY, theirs] != leaf:
                decision = JOIN + 3 * axis + (2 if own != leaf else min(refusals, 1))
                # Kinships 3 and 4 belong to a second half whose first half was not cut.
                is_sibling = kinship in (3, 4) and other == leaf - 1
                contexts = _join_contexts(walk, box, axis, other, sides, 2 * left + is_sibling)
                is_joined = not is_reading(mixer.coder) and walk.labels[other] == walk.labels[leaf]
                if code_mixed(mixer, decision, contexts, 1 if is_joined else 0):
                    _unite(sets, min(own, theirs), max(own, theirs))
                else:
                    sets[_REFUSED_BY, theirs], refusals = leaf, refusals + 1
            position = walk.boxes[other, axis + 2]
    for axis in range(2):
        for position in range(box[axis], box[axis + 2]):
            walk.latest[axis, position] = leaf


@inlined
def _join_contexts(
    walk: _Walk, box: Box, axis: int, other: int, sides: tuple[_Side, _Side], place: int
) -> Contexts:
    beside, theirs = box_at(walk.boxes, other), root_of(walk.sets[_PARENT], other)
    (wide, high), (other_wide, other_high) = _shape_of(box), _shape_of(beside)
    opposite = walk.latest[1 - axis, box[1 - axis]] if box[axis] else -1
    turns_corner = opposite >= 0 and root_of(walk.sets[_PARENT], opposite) == theirs
    ends = 2 * (beside[axis] < box[axis]) + (beside[axis + 2] > box[axis + 2])
    area, leaves = walk.sets[_AREA, theirs], walk.sets[_LEAVES, theirs]
    return (
        8 * wide + high + 64 * (place & 1) + 128 * turns_corner,
        _SIDE_STATES * sides[0].state + sides[1].state,
        16 * (7 + wide - other_wide) + 7 + high - other_high,
        16 * octave(area) + octave(leaves, 7) + 8 * turns_corner,
        16 * min(place, 15) + 4 * ends + 2 * turns_corner + (leaves > 1),
        16 * octave(area_of(box)) + octave(area),
        8 * other_wide + other_high + 64 * octave(leaves - 1, 3),
    )


@inlined
def _unite(sets: Int64s, first: int, later: int) -> None:
    sets[_PARENT, later] = first
    sets[_LEAVES, first] += sets[_LEAVES, later]
    sets[_AREA, first] += sets[_AREA, later]


@inlined
def _label_sets(parents: Int64s, labels: Int64s) -> None:
    count = 0
    for leaf in range(len(labels)):
        labels[leaf] = count if parents[leaf] == leaf else labels[parents[leaf]]
        count += parents[leaf] == leaf
