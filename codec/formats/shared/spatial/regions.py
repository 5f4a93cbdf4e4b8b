"""Regions: connected unions of a quadtree's leaves."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Int32s, Int64s, Uint8s
from ....core.integers import i64
from ....core.jit import inlined, kernel
from ....core.samples import padded
from . import tree
from .model import Partition, box_at
from .tree import EARLIER, LATER, LENGTH, Grid


class Regions(NamedTuple):
    grid: Grid
    shape: Uint8s  # the tree
    boxes: Int64s  # its leaves
    contacts: Int64s  # between leaves
    labels: Int64s  # each leaf's region; regions are numbered in the order of their first leaves

    @property
    def firsts(self) -> Int64s:
        """The first leaf of each region."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.labels), prepend=-1))


def unmerged(grid: Grid, shape: Uint8s) -> Regions:
    boxes = tree.leaves(grid, shape)
    return Regions(grid, shape, boxes, tree.contacts_between(grid, boxes), np.arange(len(boxes)))


def joined(regions: Regions, is_joined: Bools) -> Regions:
    """Return the regions that the leaves form if those with the chosen contacts go together."""
    labels = np.arange(len(regions.boxes))
    _label_components(regions.contacts, is_joined, labels)
    return regions._replace(labels=labels)


def regions_of_cells(grid: Grid, names: Int32s) -> tuple[Regions, Int64s]:
    """Make a region of each connected set of cells with one name, on the smallest tree that fits.

    Return the regions, and the name of each.
    """
    leaves = unmerged(grid, fitted_tree(grid, names))
    of_leaves = names[leaves.boxes[:, 1] // grid.cell, leaves.boxes[:, 0] // grid.cell]
    are_alike = of_leaves[leaves.contacts[:, EARLIER]] == of_leaves[leaves.contacts[:, LATER]]
    regions = joined(leaves, are_alike)
    return regions, of_leaves[regions.firsts].astype(np.int64)


def cells_of(grid: Grid, boxes: Int64s, names: Int64s) -> Int32s:
    """Return for each cell the name of its leaf."""
    cells = np.empty(grid.blocks(), np.int32)
    _paint(grid.cell, boxes, names, cells)
    return cells


def fitted_tree(grid: Grid, names: Int32s) -> Uint8s:
    """Return the tree that splits a block only if its cells differ. Names are not negative."""
    splits = []
    for _ in range(grid.root_rank):
        names = padded(names, 2)
        first = names[::2, ::2]
        differs = (
            (first != names[1::2, ::2]) | (first != names[::2, 1::2]) | (first != names[1::2, 1::2])
        )
        splits.append(differs | (first < 0))
        # A block whose cells differ is named -1, so every block above it splits too.
        names = np.where(differs, np.int32(-1), first)
    return tree.tree_from_splits(grid, splits)


def partition_of(regions: Regions) -> Partition:
    first_box = np.concatenate([[0], np.cumsum(np.bincount(regions.labels))])
    boxes = _grouped(regions.boxes, regions.labels)
    return Partition(
        regions.grid.width, regions.grid.height, boxes, first_box, np.arange(len(first_box))
    )


def contacts_of(regions: Regions) -> Int64s:
    """Return the contacts between leaves of two regions, as contacts between those regions."""
    contacts = np.empty_like(regions.contacts)
    contacts = contacts[: _relabel(regions.contacts, regions.labels, contacts)]
    return _grouped(contacts, contacts[:, LATER].copy())


def _grouped(rows: Int64s, keys: Int64s) -> Int64s:
    """Sort rows stably by keys that are small numbers, several times as fast as NumPy does."""
    counts, in_order = np.bincount(keys), np.empty_like(rows)
    _deal(rows, keys, np.cumsum(counts) - counts, in_order)
    return in_order


@kernel
def _deal(rows: Int64s, keys: Int64s, places: Int64s, in_order: Int64s) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            in_order[places[keys[row]], column] = rows[row, column]
        places[keys[row]] += 1


@kernel
def _relabel(contacts: Int64s, labels: Int64s, between: Int64s) -> int:
    count = 0
    for contact in range(len(contacts)):
        one, other = labels[contacts[contact, EARLIER]], labels[contacts[contact, LATER]]
        between[count, EARLIER], between[count, LATER] = min(one, other), max(one, other)
        between[count, LENGTH] = contacts[contact, LENGTH]
        count += one != other
    return count


@inlined
def root_of(parents: Int64s, item: int) -> int:
    """Return an item's root in a forest of sets, and shorten the path. A root is its own parent."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = i64(parents[item])
    return item


@kernel
def _label_components(contacts: Int64s, is_joined: Bools, labels: Int64s) -> None:
    for contact in range(len(contacts)):
        if is_joined[contact]:
            one = root_of(labels, contacts[contact, EARLIER])
            other = root_of(labels, contacts[contact, LATER])
            labels[max(one, other)] = min(one, other)
    count = 0
    for leaf in range(len(labels)):  # A leaf's parent is earlier, and so has its label.
        is_root = labels[leaf] == leaf
        labels[leaf] = count if is_root else labels[labels[leaf]]
        count += is_root


@kernel
def _paint(cell: int, boxes: Int64s, names: Int64s, cells: Int32s) -> None:
    for leaf in range(len(boxes)):
        box = box_at(boxes, leaf)
        for row in range(box.top // cell, (box.bottom - 1) // cell + 1):
            for column in range(box.left // cell, (box.right - 1) // cell + 1):
                cells[row, column] = names[leaf]
