"""Prune a searched quadtree to the tree with the least expected distortion + slope x bits."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Float32s, Uint8s
from ...core.integers import i64
from ...core.jit import inlined, kernel
from .. import tree
from ..model import FLAT, Code, area_of, blank_code, box_at, one_box_each, put_row
from .blocks import Blocks, block_box, block_map, block_number
from .costs import Rates, expected_cost, mean_quantiser_for
from .syntax import RULES, quantised_mean

_SPLIT_BITS = 1.0


class Pruned(NamedTuple):
    shape: Uint8s
    code: Code
    mean_quantiser: int


class _Plan(NamedTuple):
    """For each block."""

    costs: Float32s  # of its best subtree
    uses_domain: Bools
    splits: Bools


def pruned(blocks: Blocks, rates: Rates) -> Pruned:
    grid, count = blocks.grid, blocks.firsts[-1]
    plan = _Plan(np.empty(count, np.float32), np.zeros(count, bool), np.zeros(count, bool))
    _make_plan(blocks, rates, plan)
    by_rank = zip(np.split(plan.splits, blocks.firsts[1:-1]), blocks.shapes, strict=True)
    shape = tree.tree_from_splits(grid, [splits.reshape(size) for splits, size in by_rank][1:])
    code = blank_code(one_box_each(grid.width, grid.height, tree.leaves(grid, shape)), RULES)
    quantiser = mean_quantiser_for(rates.slope)
    _fill_code(blocks, plan, shape, quantiser, code)
    return Pruned(shape, code, quantiser)


@kernel
def _make_plan(blocks: Blocks, rates: Rates, plan: _Plan) -> None:
    """Going down, cost as a leaf each block that could be wanted. Going up, choose."""
    root_rank = blocks.grid.root_rank
    for row in range(blocks.shapes[root_rank, 0]):
        for column in range(blocks.shapes[root_rank, 1]):
            _cost_leaf(blocks, rates, plan, root_rank, row, column)
    for rank in range(root_rank, 0, -1):
        _visit_children(blocks, rates, plan, rank, True)
    for rank in range(1, root_rank + 1):
        _visit_children(blocks, rates, plan, rank, False)


@inlined
def _visit_children(blocks: Blocks, rates: Rates, plan: _Plan, rank: int, going_down: bool) -> None:
    child_rows, child_columns = blocks.shapes[rank - 1, 0], blocks.shapes[rank - 1, 1]
    for row in range(blocks.shapes[rank, 0]):
        for column in range(blocks.shapes[rank, 1]):
            number = block_number(blocks, rank, row, column)
            if not plan.splits[number]:
                continue
            cost = rates.slope * _SPLIT_BITS
            for child_row in range(2 * row, min(2 * row + 2, child_rows)):
                for child_column in range(2 * column, min(2 * column + 2, child_columns)):
                    if going_down:
                        _cost_leaf(blocks, rates, plan, rank - 1, child_row, child_column)
                    cost += plan.costs[block_number(blocks, rank - 1, child_row, child_column)]
            if not going_down:
                plan.splits[number] = cost < plan.costs[number]
                plan.costs[number] = min(cost, plan.costs[number])


@inlined
def _cost_leaf(blocks: Blocks, rates: Rates, plan: _Plan, rank: int, row: int, column: int) -> None:
    number, box = block_number(blocks, rank, row, column), block_box(blocks.grid, rank, row, column)
    cost, mapping = (
        expected_cost(rates, FLAT, blocks.flat_errors[number], box, area_of(box)),
        block_map(blocks, number),
    )
    if mapping.scale:
        with_domain = expected_cost(rates, mapping, blocks.errors[number], box, area_of(box))
        plan.uses_domain[number], cost = with_domain < cost, min(with_domain, cost)
    plan.costs[number] = cost + rates.mean_cost
    plan.splits[number] = cost > 3 * rates.mean_cost + rates.slope * _SPLIT_BITS


@kernel
def _fill_code(blocks: Blocks, plan: _Plan, shape: Uint8s, quantiser: int, code: Code) -> None:
    for leaf in range(len(code.maps)):
        box = box_at(code.partition.boxes, leaf)
        row, column = box.top // blocks.grid.cell, box.left // blocks.grid.cell
        rank = i64(shape[row, column])
        number = block_number(blocks, rank, row >> rank, column >> rank)
        code.levels[leaf] = quantised_mean(blocks.means[number], area_of(box), quantiser)
        if plan.uses_domain[number]:
            put_row(code.maps, leaf, block_map(blocks, number))
