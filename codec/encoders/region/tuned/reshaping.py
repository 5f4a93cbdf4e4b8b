"""Redraw the boundaries between regions while their maps and means stand still.

Within each root, every block that some tree could have is costed as a leaf, from the top down and
for as long as cutting it might pay. The best tree then follows from one pass back up.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Float64s, Int32s, Int64s, Uint8s
from ....core.integers import at, i64
from ....core.jit import inlined, kernel
from ....formats.region_dyadic.blocks import (
    ACROSS,
    DEEPEST,
    DOWN,
    WHOLE,
    first_half,
    may_cut,
    most_leaves,
    root_at,
    root_side,
)
from ....formats.shared.spatial.model import SCALE, UNIT_SCALE, Box, put_row
from ....formats.shared.spatial.regions import cells_of
from ....formats.shared.spatial.tree import Grid
from ...spatial.tuned import blocks
from .owners import MOST_NEIGHBOURS, OWN_FLAT, Bits, Scene, best_owner
from .state import Setting, State, state_of_leaves

# Tuned on the training photographs.
BITS = Bits(cut=1.0, joining=4.0, own=7.0, domain=18.0, least_gain=20.0)
THINNEST = 256  # the most by which a block's sides may differ
_START, _END = range(2)
_UNSEEN = 1 << 2  # This is the cut of a block that has not been listed.
_SPAN_BITS = 8
_SPAN_MASK, _ROOT = (1 << _SPAN_BITS) - 1, (1 << _SPAN_BITS) + 1
_TIE = 0.01


class _Graph(NamedTuple):
    """The blocks of one root.

    Span 1 is a whole side, and the halves of span n are 2n and 2n + 1. A block's number is its span
    down, shifted left by _SPAN_BITS, plus its span across.
    """

    spans: Int64s  # [axis, span, _START | _END]; empty where a span has no halves
    listed: Int64s  # each block comes after every block that it is a half of
    costs: Float32s
    owners: Int32s
    cuts: Uint8s  # at first, the sum of those that are worth trying


class _Tree(NamedTuple):
    cuts: Uint8s
    boxes: Int64s
    owners: Int64s


def seeded(setting: Setting) -> State:
    """Return a first partition, in which each leaf is a region."""
    return _redrawn(setting, np.empty((0, 0), np.int32), np.empty((0, 4), np.int64), np.empty(0))


def reshaped(setting: Setting, state: State) -> State:
    regions, fits = state
    areas, r, _, d = fits.moments.T[:4]
    biases = (r - fits.maps[:, SCALE] / UNIT_SCALE * d) / areas
    of_pixels = cells_of(regions.grid._replace(cell=1), regions.boxes, regions.labels)
    return _redrawn(setting, of_pixels, fits.maps, biases)


def _redrawn(setting: Setting, regions: Int32s, maps: Int64s, biases: Float64s) -> State:
    grid = setting.blocks.grid
    buffers = (np.empty(MOST_NEIGHBOURS, np.int64), np.full(len(maps), -1))
    thinnest = THINNEST if len(maps) else 2  # Seeds are squares and their halves.
    scene = Scene(
        setting.images,
        setting.rates,
        BITS,
        thinnest,
        setting.blocks,
        regions,
        maps,
        biases,
        *buffers,
    )
    most = most_leaves(grid)
    tree = _Tree(
        np.empty(2 * most, np.uint8), np.empty((most, 4), np.int64), np.empty(most, np.int64)
    )
    count, leaves = _grow_trees(scene, _new_graph(), tree)
    names = tree.owners[:leaves]
    is_new = names <= OWN_FLAT
    squares = OWN_FLAT - 1 - names[is_new]
    new_maps = setting.blocks.maps[blocks.WHOLE, squares] * (squares >= 0)[:, None]
    names[is_new] = len(maps) + np.arange(len(new_maps))
    maps = np.concatenate([maps, new_maps])
    return state_of_leaves(setting, tree.cuts[:count], tree.boxes[:leaves], names, maps)


def _new_graph() -> _Graph:
    count = 1 << (2 * _SPAN_BITS)
    columns = (np.empty(count, kind) for kind in (np.int64, np.float32, np.int32))
    spans = np.zeros((2, 2 << _SPAN_BITS, 2), np.int64)
    return _Graph._make([spans, *columns, np.full(count, _UNSEEN, np.uint8)])


@kernel
def _grow_trees(scene: Scene, graph: _Graph, tree: _Tree) -> tuple[int, int]:
    grid, counts = scene.blocks.grid, (0, 0)
    for top in range(0, grid.height, root_side(grid)):
        for left in range(0, grid.width, root_side(grid)):
            _list_spans(grid, root_at(grid, left, top), graph.spans)
            count = _cost_blocks(scene, graph)
            _choose_cuts(graph, count, scene.bits.cut * scene.rates.slope)
            counts = _add_to_tree(graph, tree, *counts)
            for place in range(count):
                graph.cuts[graph.listed[place]] = _UNSEEN
    return counts


@inlined
def _list_spans(grid: Grid, root: Box, spans: Int64s) -> None:
    for axis in range(2):
        spans[axis, 1, _START], spans[axis, 1, _END] = root[axis], root[axis + 2]
        for span in range(1, 2 * root_side(grid)):
            start, end = spans[axis, span, _START], spans[axis, span, _END]
            middle = start + (first_half(grid, end - start) if end > start else 0)
            first, second = spans[axis, 2 * span], spans[axis, 2 * span + 1]
            first[_START], first[_END], second[_START] = start, middle, middle
            second[_END] = end if middle > start else middle


@inlined
def _box_of(graph: _Graph, block: int) -> Box:
    across, down = graph.spans[0, at(block & _SPAN_MASK)], graph.spans[1, at(block >> _SPAN_BITS)]
    return Box(across[_START], down[_START], across[_END], down[_END])


@inlined
def _halves_of(block: int, cut: int) -> tuple[int, int]:
    span = block & _SPAN_MASK if cut == ACROSS else block & ~_SPAN_MASK
    return block + span, block + span + (1 if cut == ACROSS else 1 << _SPAN_BITS)


@inlined
def _cost_blocks(scene: Scene, graph: _Graph) -> int:
    graph.listed[0], place, count = _ROOT, 0, 1
    while place < count:
        block, place, tried = graph.listed[place], place + 1, 0
        box = _box_of(graph, block)
        cost, graph.owners[at(block)] = best_owner(scene, box)
        if cost > scene.bits.least_gain * scene.rates.slope:
            for cut in (ACROSS, DOWN):
                if _is_tried(scene, box, cut):
                    tried += cut
                    for half in _halves_of(block, cut):
                        graph.listed[count] = half
                        count += graph.cuts[at(half)] == _UNSEEN
                        graph.cuts[at(half)] = WHOLE
        graph.costs[at(block)], graph.cuts[at(block)] = cost, tried
    return count


@inlined
def _is_tried(scene: Scene, box: Box, cut: int) -> bool:
    width, height = box.right - box.left, box.bottom - box.top
    halved, other = (width, height) if cut == ACROSS else (height, width)
    return halved * scene.thinnest >= 2 * other and may_cut(scene.blocks.grid, box, cut)


@inlined
def _choose_cuts(graph: _Graph, count: int, cut_cost: float) -> None:
    """Choose each block's cheapest cut, from the smallest blocks up.

    A block's quarters can be reached in two ways. DOWN is tried first, and so wins such ties.
    """
    for place in range(count - 1, -1, -1):
        block = graph.listed[place]
        tried, best, least_cost = graph.cuts[at(block)], WHOLE, graph.costs[at(block)]
        for cut in (DOWN, ACROSS):
            if tried & cut:
                first, second = _halves_of(block, cut)
                cost = cut_cost + graph.costs[at(first)] + graph.costs[at(second)]
                if cost < least_cost - _TIE * cut_cost:
                    best, least_cost = cut, cost
        graph.costs[at(block)], graph.cuts[at(block)] = least_cost, best


@inlined
def _add_to_tree(graph: _Graph, tree: _Tree, count: int, leaves: int) -> tuple[int, int]:
    stack, depth = graph.listed[-DEEPEST - 1 :], 1  # The list of blocks never reaches this far.
    stack[0] = _ROOT
    while depth:
        depth -= 1
        block = stack[depth]
        cut = i64(graph.cuts[block])
        tree.cuts[count], count = cut, count + 1
        if cut == WHOLE:
            put_row(tree.boxes, leaves, _box_of(graph, block))
            tree.owners[leaves], leaves = graph.owners[block], leaves + 1
        else:
            stack[depth + 1], stack[depth] = _halves_of(block, cut)
            depth += 2
    return count, leaves
