"""Quadtrees over a grid of cells.

A tree is an array with one entry for each cell: the rank of the leaf that holds it, where a
leaf of rank r is 2**r cells wide. Roots lie side by side in rows, and are cut off by the
plane's edge. Leaves are listed root by root, depth first.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Bools, Int64s, Uint8s
from ....core.integers import i64
from ....core.jit import inlined, kernel
from .model import Box, Partition, one_box_each, put_row

EARLIER, LATER, LENGTH = range(3)  # the columns of a list of contacts
LEAST_CELL, LARGEST_CELL, LARGEST_ROOT = 2, 64, 128


class Grid(NamedTuple):
    width: int
    height: int
    cell: int  # the side of the smallest leaf, in pixels
    root_rank: int

    def blocks(self, rank: int = 0) -> tuple[int, int]:
        """Return the rows and columns of blocks of a rank."""
        side = self.cell << rank
        return -(-self.height // side), -(-self.width // side)

    def block_numbers(self, rank: int, boxes: Int64s) -> Int64s:
        """Return which block of a rank, counted row by row, holds each box."""
        side = self.cell << rank
        return boxes[:, 1] // side * self.blocks(rank)[1] + boxes[:, 0] // side

    def boxes(self, rank: int) -> Int64s:
        """Return every block of a rank, row by row."""
        side = self.cell << rank
        top, left = np.indices(self.blocks(rank)).reshape(2, -1) * side
        right, bottom = np.minimum(left + side, self.width), np.minimum(top + side, self.height)
        return np.stack([left, top, right, bottom], axis=1)


def ranks_for(cell: int) -> int:
    return (LARGEST_ROOT // cell).bit_length()


def ranks_of(grid: Grid, tree: Uint8s, boxes: Int64s) -> Int64s:
    return tree[boxes[:, 1] // grid.cell, boxes[:, 0] // grid.cell].astype(np.int64)


def blank_tree(grid: Grid) -> Uint8s:
    return np.zeros(grid.blocks(), np.uint8)


def tree_from_splits(grid: Grid, splits: list[Bools]) -> Uint8s:
    """Return the tree whose blocks of rank r + 1 split where `splits[r]` is true."""
    ranks = np.full(grid.blocks(grid.root_rank), grid.root_rank, np.uint8)
    for rank in range(grid.root_rank, 0, -1):
        ranks -= (ranks == rank) & splits[rank - 1]
        ranks = children_of(grid, rank, ranks)
    return np.ascontiguousarray(ranks)


def children_of(grid: Grid, rank: int, blocks: Array) -> Array:
    """Hand the value of each block of a rank down to its quarters."""
    rows, columns = grid.blocks(rank - 1)
    return blocks.repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns]


def leaves(grid: Grid, tree: Uint8s) -> Int64s:
    """Return the box of each leaf, in pixels."""
    boxes = np.empty((tree.size, 4), np.int64)
    return boxes[: _list_leaves(grid, tree, boxes)].copy()


def quartered(grid: Grid, boxes: Int64s, sides: Int64s) -> Partition:
    """Make a range of each block.

    A block with its side in `sides` gets four patches, and one with zero stays whole.
    """
    if not sides.any():
        return one_box_each(grid.width, grid.height, boxes)
    starts, ends = boxes[:, :2], boxes[:, 2:]
    middles = np.where(sides[:, None] > 0, np.minimum(starts + sides[:, None] // 2, ends), ends)
    xs, ys = np.stack([starts, middles, ends], axis=2).swapaxes(0, 1)
    edges = [xs[:, [0, 1, 0, 1]], ys[:, [0, 0, 1, 1]], xs[:, [1, 2, 1, 2]], ys[:, [1, 1, 2, 2]]]
    quarters = np.stack(edges, axis=2)
    exists = (quarters[..., 2:] > quarters[..., :2]).all(axis=2)
    first_patch = np.concatenate([[0], np.cumsum(exists.sum(axis=1))])
    first_box = np.arange(first_patch[-1] + 1)
    return Partition(grid.width, grid.height, quarters[exists], first_box, first_patch)


def contacts_between(grid: Grid, boxes: Int64s) -> Int64s:
    """Return (EARLIER, LATER, LENGTH) for each pair of touching leaves, sorted by LATER."""
    contacts = np.empty((3 * len(boxes), 3), np.int64)  # a planar graph has fewer edges
    latest = np.empty((2, max(grid.blocks())), np.int64)
    return contacts[: _list_contacts(grid.cell, boxes, latest, contacts)]


@kernel
def _list_leaves(grid: Grid, tree: Uint8s, boxes: Int64s) -> int:
    count = 0
    for top in range(0, tree.shape[0], 1 << grid.root_rank):
        for left in range(0, tree.shape[1], 1 << grid.root_rank):
            step = 0
            while step < (1 << (2 * grid.root_rank)):
                row, column, rank = block_at(step, top, left, grid.root_rank)
                if row < tree.shape[0] and column < tree.shape[1]:
                    rank = i64(tree[row, column])
                    x, y, side = column * grid.cell, row * grid.cell, grid.cell << rank
                    box = Box(x, y, min(x + side, grid.width), min(y + side, grid.height))
                    put_row(boxes, count, box)
                    count += 1
                step += 1 << (2 * rank)
    return count


@kernel
def _list_contacts(cell: int, boxes: Int64s, latest: Int64s, contacts: Int64s) -> int:
    """Fill `contacts`, and return their number.

    Leaves come depth first, so the latest in each column is the one above, and likewise in each
    row.
    """
    count = 0
    for leaf in range(len(boxes)):
        for axis in range(2):
            start, end = boxes[leaf, axis], boxes[leaf, axis + 2]
            position = start if boxes[leaf, 1 - axis] else end
            while position < end:
                other = latest[axis, position // cell]
                length = min(boxes[other, axis + 2], end) - position
                contacts[count, EARLIER] = other
                contacts[count, LATER] = leaf
                contacts[count, LENGTH] = length
                position += length
                count += 1
            for place in range(start // cell, (end + cell - 1) // cell):
                latest[axis, place] = leaf
    return count


@inlined
def block_at(step: int, top: int, left: int, root_rank: int) -> tuple[int, int, int]:
    """Return the cell at a step of a root's depth-first walk, and its largest block's rank."""
    row, column, rank = top, left, root_rank
    for place in range(root_rank - 1, -1, -1):
        quadrant = (step >> (2 * place)) & 3
        if quadrant:
            row = row + ((quadrant >> 1) << place)
            column = column + ((quadrant & 1) << place)
            rank = place
    return row, column, rank
