"""Grids, trees of blocks, and the contacts between leaves."""

from collections import Counter
from typing import NamedTuple

from .notation import bits, zeros
from .range_coder import contexts


class Rectangle(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def slices(self):
        return slice(self.top, self.bottom), slice(self.left, self.right)


class Block(NamedTuple):
    rank: int
    side: int
    rectangle: Rectangle  # its square, cut off by the plane's edge


class Grid(NamedTuple):
    width: int
    height: int
    cell: int
    root: int

    def block(self, x, y, rank):
        side = self.cell << rank
        right, bottom = min(x + side, self.width), min(y + side, self.height)
        return Block(rank, side, Rectangle(x, y, right, bottom))

    def blocks(self, rank):
        side = self.cell << rank
        rows, columns = range(0, self.height, side), range(0, self.width, side)
        return [self.block(x, y, rank) for y in rows for x in columns]

    def children(self, block):
        return [self.block(r.left, r.top, block.rank - 1) for r in quarters(block)]


def read_grid(stream, width, height):
    cell = 2 + stream.uniform(63)
    return Grid(width, height, cell, stream.uniform(bits(128 // cell)))


def quarters(block):
    """A block's rectangle cut at half its side, without the parts that are empty."""
    left, top, right, bottom = block.rectangle
    x, y = min(left + block.side // 2, right), min(top + block.side // 2, bottom)
    parts = [(left, top, x, y), (x, top, right, y), (left, y, x, bottom), (x, y, right, bottom)]
    return [r for r in map(Rectangle._make, parts) if r.left < r.right and r.top < r.bottom]


def touching(owner, rectangle):
    """{owner: length shared} along a rectangle's north side, and along its west side."""
    left, top, right, bottom = rectangle
    north = owner[top - 1, left:right].tolist() if top else []
    west = owner[top:bottom, left - 1].tolist() if left else []
    return Counter(north), Counter(west)


# Each model but the plain one makes a flag's context from (rank, n, w).
MODELS = {
    "full": lambda rank, n, w: (n, w),
    "sum": lambda rank, n, w: n + w,
    "reduced": lambda rank, n, w: (n > 1, w > 1),
    "by rank": lambda rank, n, w: (rank, (n > 1) + (w > 1) + (n > 2) + (w > 2)),
}


def read_tree(stream, grid, model):
    """The leaves, in order."""
    leaves = []
    owner = zeros(grid.height, grid.width)
    own = contexts()

    def splits(block):
        if model == "plain":
            return stream.uniform(2)
        north, west = touching(owner, block.rectangle)
        return stream.bit(own[MODELS[model](block.rank, len(north), len(west))])

    def visit(block):
        if block.rank > 0 and splits(block):
            for child in grid.children(block):
                visit(child)
        else:
            owner[block.rectangle.slices] = len(leaves)
            leaves.append(block)

    for root in grid.blocks(grid.root):
        visit(root)
    return leaves


def owners(grid, rectangles):
    """For each pixel, the index of its rectangle."""
    owner = zeros(grid.height, grid.width)
    for index, rectangle in enumerate(rectangles):
        owner[rectangle.slices] = index
    return owner


def contacts(grid, rectangles):
    """(later, earlier, length) for the rectangles of a tree's leaves or patches, in order."""
    owner = owners(grid, rectangles)
    return [
        (later, earlier, length)
        for later, rectangle in enumerate(rectangles)
        for side in touching(owner, rectangle)
        for earlier, length in side.items()
    ]
