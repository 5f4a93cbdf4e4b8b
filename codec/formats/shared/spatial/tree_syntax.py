"""How a grid and its quadtree are written."""

from ....core.arrays import Int64s, Uint8s
from ....core.integers import i64
from ....core.jit import helper, inlined, kernel
from ....entropy.range_coder import Coder, bits_so_far, code_field, code_uniform, is_reading
from ....entropy.symbols import code_bit, new_contexts
from .tree import LARGEST_CELL, LARGEST_ROOT, LEAST_CELL, Grid, block_at, ranks_for

# How split flags are modelled. The middle three are Ochotta and Saupe's, which count the leaves
# along a block's north and west sides. BY_RANK is their reduced model, kept apart for each rank.
PLAIN_BITS, FULL_CONTEXT, SUM_CONTEXT, REDUCED_CONTEXT, BY_RANK = range(5)
_MOST_NEIGHBOURS = LARGEST_ROOT // LEAST_CELL


def code_grid(
    coder: Coder, width: int, height: int, cell: int = LEAST_CELL, root_rank: int = 0
) -> Grid:
    cell = LEAST_CELL + code_field(coder, LARGEST_CELL - LEAST_CELL + 1, cell - LEAST_CELL)
    return Grid(width, height, cell, code_field(coder, ranks_for(cell), root_rank))


def code_tree_shape(coder: Coder, grid: Grid, model: int, tree: Uint8s) -> float:
    """Write a tree, or read one into `tree`. Return the bits that it took."""
    start = bits_so_far(coder.state)
    _code_splits(coder, new_contexts((_MOST_NEIGHBOURS + 1) ** 2), grid.root_rank, model, tree)
    return bits_so_far(coder.state) - start


@kernel
def _code_splits(coder: Coder, contexts: Int64s, root_rank: int, model: int, tree: Uint8s) -> None:
    for top in range(0, tree.shape[0], 1 << root_rank):
        for left in range(0, tree.shape[1], 1 << root_rank):
            step = 0
            while step < (1 << (2 * root_rank)):
                row, column, rank = block_at(step, top, left, root_rank)
                if row < tree.shape[0] and column < tree.shape[1]:
                    while rank and _code_split(coder, contexts, model, tree, row, column, rank):
                        rank -= 1
                    if is_reading(coder):
                        _fill_leaf(tree, row, column, rank)
                step += 1 << (2 * rank)


@inlined
def _fill_leaf(tree: Uint8s, top: int, left: int, rank: int) -> None:
    for row in range(top, min(top + (1 << rank), tree.shape[0])):
        for column in range(left, min(left + (1 << rank), tree.shape[1])):
            tree[row, column] = rank


@helper
def _code_split(
    coder: Coder, contexts: Int64s, model: int, tree: Uint8s, row: int, column: int, rank: int
) -> int:
    split = 1 if tree[row, column] < rank else 0
    if model == PLAIN_BITS:
        return code_uniform(coder, 2, split)
    north = _count_leaves(tree, row - 1, column, 0, 1 << rank) if row else 0
    west = _count_leaves(tree, row, column - 1, 1, 1 << rank) if column else 0
    if model == FULL_CONTEXT:
        context = north * (_MOST_NEIGHBOURS + 1) + west
    elif model == SUM_CONTEXT:
        context = north + west
    elif model == REDUCED_CONTEXT:
        context = 2 * (north > 1) + (west > 1)
    else:
        context = 5 * rank + (north > 1) + (west > 1) + (north > 2) + (west > 2)
    return code_bit(coder, contexts, context, split)


@helper
def _count_leaves(tree: Uint8s, row: int, column: int, downwards: int, length: int) -> int:
    """Count the leaves along a run of cells that starts at a multiple of its length."""
    count = 0
    while length > 0 and row < tree.shape[0] and column < tree.shape[1]:
        side = 1 << i64(tree[row, column])
        row, column = row + side * downwards, column + side * (1 - downwards)
        length -= side
        count += 1
    return count
