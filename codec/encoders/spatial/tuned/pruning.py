"""Prune a searched quadtree to the tree with the least expected distortion + slope x bits."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Float32s, Int64s, Uint8s
from ....core.jit import inlined, kernel
from ....formats.shared.spatial import tree
from ....formats.shared.spatial.model import FLAT, area_of
from .blocks import QUARTERED, Blocks, block_box, block_map, block_number
from .costs import Rates, expected_cost

_SPLIT_BITS = 1.0
_QUARTERING_BITS = 1.0
_NO_DOMAIN = 255


class Pruned(NamedTuple):
    shape: Uint8s
    boxes: Int64s  # the leaves
    numbers: Int64s  # each leaf's number as a block
    maps: Int64s
    is_quartered: Bools


def pruned(blocks: Blocks, rates: Rates) -> Pruned:
    count = blocks.firsts[-1]
    costs = np.empty(count, np.float32)
    splits = np.zeros(count, bool)
    kinds = np.empty(count, np.uint8)
    _cost_blocks(blocks, rates, costs, splits, kinds)
    shape = best_tree(blocks, costs, splits, rates.slope * _SPLIT_BITS)
    boxes = tree.leaves(blocks.grid, shape)
    numbers = numbers_of(blocks, shape, boxes)
    kinds, maps = kinds[numbers], np.zeros((len(boxes), 4), np.int64)
    with_domain = np.flatnonzero(kinds != _NO_DOMAIN)
    maps[with_domain] = blocks.maps[kinds[with_domain], numbers[with_domain]]
    return Pruned(shape, boxes, numbers, maps, kinds == QUARTERED)


def best_tree(blocks: Blocks, costs: Float32s, may_split: Bools, split_cost: float) -> Uint8s:
    """Return the cheapest tree, given each block's cost as a leaf.

    A block's cost is read only if all its ancestors may split.
    """
    _choose_splits(blocks, costs, may_split, split_cost)
    by_rank = zip(np.split(may_split, blocks.firsts[1:-1]), blocks.shapes, strict=True)
    splits = [flags.reshape(size) for flags, size in by_rank]
    return tree.tree_from_splits(blocks.grid, splits[1:])


def numbers_of(blocks: Blocks, shape: Uint8s, boxes: Int64s) -> Int64s:
    rows, columns = boxes[:, 1] // blocks.grid.cell, boxes[:, 0] // blocks.grid.cell
    ranks = shape[rows, columns].astype(np.int64)
    return blocks.firsts[ranks] + (rows >> ranks) * blocks.shapes[:, 1][ranks] + (columns >> ranks)


@inlined
def is_reached(blocks: Blocks, may_split: Bools, rank: int, row: int, column: int) -> bool:
    if rank == blocks.grid.root_rank:
        return True
    return bool(may_split[block_number(blocks, rank + 1, row >> 1, column >> 1)])


@kernel
def _cost_blocks(
    blocks: Blocks, rates: Rates, costs: Float32s, may_split: Bools, kinds: Uint8s
) -> None:
    cheapest_split = 4 * rates.mean_cost + rates.slope * _SPLIT_BITS
    for rank in range(blocks.grid.root_rank, -1, -1):
        for row in range(blocks.shapes[rank, 0]):
            for column in range(blocks.shapes[rank, 1]):
                if is_reached(blocks, may_split, rank, row, column):
                    number = block_number(blocks, rank, row, column)
                    costs[number], kinds[number] = _leaf_cost(blocks, rates, rank, row, column)
                    may_split[number] = costs[number] > cheapest_split


@inlined
def _leaf_cost(blocks: Blocks, rates: Rates, rank: int, row: int, column: int) -> tuple[float, int]:
    number = block_number(blocks, rank, row, column)
    box = block_box(blocks.grid, rank, row, column)
    least_cost = expected_cost(rates, FLAT, blocks.flat_errors[number], box, area_of(box))
    best = _NO_DOMAIN
    for kind in range(len(blocks.maps)):
        mapping = block_map(blocks, kind, number)
        if mapping.scale:
            cost = expected_cost(rates, mapping, blocks.errors[kind, number], box, area_of(box))
            if kind == QUARTERED:
                cost += 3 * rates.mean_cost + rates.slope * _QUARTERING_BITS
            if cost < least_cost:
                least_cost, best = cost, kind
    return least_cost + rates.mean_cost, best


@kernel
def _choose_splits(blocks: Blocks, costs: Float32s, splits: Bools, split_cost: float) -> None:
    for rank in range(1, blocks.grid.root_rank + 1):
        child_rows, child_columns = blocks.shapes[rank - 1, 0], blocks.shapes[rank - 1, 1]
        for row in range(blocks.shapes[rank, 0]):
            for column in range(blocks.shapes[rank, 1]):
                number = block_number(blocks, rank, row, column)
                if splits[number]:
                    cost = split_cost
                    for child_row in range(2 * row, min(2 * row + 2, child_rows)):
                        for child_column in range(2 * column, min(2 * column + 2, child_columns)):
                            cost += costs[block_number(blocks, rank - 1, child_row, child_column)]
                    splits[number] = cost < costs[number]
                    costs[number] = min(cost, costs[number])
