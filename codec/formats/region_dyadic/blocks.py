"""A tree of rectangles, in which a block is whole or is cut in two, across or down.

The tree is the list of its blocks' cuts, root by root and depth first. Roots are as in a quadtree.
"""

from ...core.integers import bit_length
from ...core.jit import inlined
from ..shared.spatial.model import Box, area_of
from ..shared.spatial.tree import Grid

WHOLE, ACROSS, DOWN = range(3)  # A cut ACROSS leaves a left and a right half.
DEEPEST = 16  # A root of 128 can be halved seven times each way.


@inlined
def root_side(grid: Grid) -> int:
    return grid.cell << grid.root_rank


@inlined
def root_at(grid: Grid, left: int, top: int) -> Box:
    side = root_side(grid)
    return Box(left, top, min(left + side, grid.width), min(top + side, grid.height))


@inlined
def first_half(grid: Grid, side: int) -> int:
    """Return the length of a side's first part, or 0 if the side cannot be cut.

    The part is less than half only where the plane's edge has cut the side short.
    """
    root = root_side(grid)
    halvings = bit_length(root) - bit_length(side)
    halvings += (root >> halvings) >= side
    half = root >> halvings
    return half if (half << halvings) == root else 0


@inlined
def halves_of(grid: Grid, box: Box, cut: int) -> tuple[Box, Box]:
    left, top, right, bottom = box
    if cut == ACROSS:
        middle = left + first_half(grid, right - left)
        return Box(left, top, middle, bottom), Box(middle, top, right, bottom)
    middle = top + first_half(grid, bottom - top)
    return Box(left, top, right, middle), Box(left, middle, right, bottom)


@inlined
def may_cut(grid: Grid, box: Box, cut: int) -> bool:
    """Whether both halves would have at least a cell's area. They may be thinner than a cell."""
    first, second = halves_of(grid, box, cut)
    return min(area_of(first), area_of(second)) >= grid.cell * grid.cell


def most_leaves(grid: Grid) -> int:
    rows, columns = grid.blocks()
    return rows * columns
