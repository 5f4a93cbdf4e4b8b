"""Lossless coding of a partition as a region edge map (Tate; Ochotta and Saupe).

Each cell has a symbol that says whether a boundary runs along its north and its west side. A
plain map (REM) codes every cell. A quadtree-based one (QBREM) sends the fitted quadtree first,
and then knows that no boundary runs inside a leaf. In both, a boundary cannot end at a corner.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int32s, Int64s, Uint8s
from ....core.integers import clamp, i64
from ....core.jit import helper, inlined, kernel
from ....entropy.range_coder import CERTAIN, Coder, bits_so_far, code_bit_with, code_field
from . import tree
from .regions import fitted_tree, root_of
from .tree import Grid
from .tree_syntax import FULL_CONTEXT, REDUCED_CONTEXT, SUM_CONTEXT, code_tree_shape

_NORTH, _WEST = 1, 2
_MOST_NEIGHBOURS = 4
_COUNT_WEIGHT = 4  # the paper's lambda
_TREE_MODELS = (FULL_CONTEXT, SUM_CONTEXT, REDUCED_CONTEXT)
_CORNER, _SIDE = range(2)  # the tables: for cells with both sides free, and with only one


class EdgeModel(NamedTuple):
    tree_model: int | None  # None for a plain map
    neighbours: int  # in a symbol's context, of west, north, north-west and north-east


PLAIN_MODELS = tuple(EdgeModel(None, count) for count in range(_MOST_NEIGHBOURS + 1))
QUADTREE_MODELS = tuple(
    EdgeModel(model, count) for model in _TREE_MODELS for count in range(_MOST_NEIGHBOURS + 1)
)
MODELS = PLAIN_MODELS + QUADTREE_MODELS


def most_bytes(grid: Grid) -> int:
    return 2 * int(np.prod(grid.blocks())) + 16


def write_edge_map(coder: Coder, grid: Grid, names: Int32s, model: EdgeModel) -> dict[str, float]:
    return code_edge_map(coder, grid, model, fitted_tree(grid, names), symbols_of(names))


def symbols_of(names: Int32s) -> Uint8s:
    symbols = np.full(names.shape, _NORTH | _WEST, np.uint8)
    symbols[1:] -= (names[1:] == names[:-1]) * np.uint8(_NORTH)
    symbols[:, 1:] -= (names[:, 1:] == names[:, :-1]) * np.uint8(_WEST)
    return symbols


def read_edge_map(coder: Coder, grid: Grid) -> tuple[Int32s, dict[str, float]]:
    """Return a name for each cell, and the bits of each part.

    A cell's name is the number of its region's first cell.
    """
    symbols = np.zeros(grid.blocks(), np.uint8)
    bits = code_edge_map(coder, grid, MODELS[0], tree.blank_tree(grid), symbols)
    return _first_cells(symbols), bits


def first_cells_of(names: Int32s) -> Int32s:
    """Return the names that a reader will give."""
    return _first_cells(symbols_of(names))


def _first_cells(symbols: Uint8s) -> Int32s:
    names = np.arange(symbols.size)
    _name_regions(symbols, names)
    return names.reshape(symbols.shape).astype(np.int32)


def code_edge_map(
    coder: Coder, grid: Grid, model: EdgeModel, shape: Uint8s, symbols: Uint8s
) -> dict[str, float]:
    model = MODELS[code_field(coder, len(MODELS), MODELS.index(model))]
    start = bits_so_far(coder.state)
    if model.tree_model is None:
        shape = np.zeros_like(shape)
    else:
        shape = _code_fitted_tree(coder, grid, model.tree_model, shape)
    middle = bits_so_far(coder.state)
    counts = np.zeros((2, 4**_MOST_NEIGHBOURS, 4), np.int64)
    _code_symbols(coder, counts, model.neighbours, shape, symbols)
    return {"quadtree": middle - start, "edge map": bits_so_far(coder.state) - middle}


def _code_fitted_tree(coder: Coder, grid: Grid, model: int, shape: Uint8s) -> Uint8s:
    """Write or read the tree.

    The ranks of the smallest and largest leaves go first, and no flag is sent outside them.
    """
    lowest = code_field(coder, grid.root_rank + 1, int(shape.min()))
    span = code_field(coder, grid.root_rank + 1 - lowest, int(shape.max() - shape.min()))
    tight = np.ascontiguousarray(shape[:: 1 << lowest, :: 1 << lowest] - shape.min())
    coarser = grid._replace(cell=grid.cell << lowest, root_rank=span)
    code_tree_shape(coder, coarser, model, tight)
    whole = (tight + lowest).repeat(1 << lowest, axis=0).repeat(1 << lowest, axis=1)
    return np.ascontiguousarray(whole[: len(shape), : shape.shape[1]])


@kernel
def _code_symbols(
    coder: Coder, counts: Int64s, neighbours: int, shape: Uint8s, symbols: Uint8s
) -> None:
    for row in range(symbols.shape[0]):
        for column in range(symbols.shape[1]):
            within_leaf = (1 << i64(shape[row, column])) - 1
            inner_sides = _NORTH * ((row & within_leaf) > 0) + _WEST * ((column & within_leaf) > 0)
            west, north = _symbol_at(symbols, row, column - 1), _symbol_at(symbols, row - 1, column)
            border_sides = _NORTH * (row == 0) + _WEST * (column == 0)
            possible = _possible_symbols(west, north, inner_sides, border_sides)
            # Each neighbour is a digit in base 4, and the modulus keeps the first `neighbours`.
            context = west + 4 * north + 16 * _symbol_at(symbols, row - 1, column - 1)
            context += 64 * _symbol_at(symbols, row - 1, column + 1)
            table = counts[_SIDE if inner_sides else _CORNER, context % (1 << (2 * neighbours))]
            symbol = i64(symbols[row, column])
            symbols[row, column] = _code_symbol(coder, table, possible, inner_sides > 0, symbol)


@inlined
def _symbol_at(symbols: Uint8s, row: int, column: int) -> int:
    return i64(symbols[row, column]) if row >= 0 and 0 <= column < symbols.shape[1] else 0


@inlined
def _possible_symbols(west: int, north: int, inner_sides: int, border_sides: int) -> int:
    """Return a mask with a bit for each symbol that a cell can have.

    Of the four sides that meet at a cell's corner, it is never just one that is a boundary.
    """
    possible, arms = 0, (west & _NORTH) + (north & _WEST) // _WEST
    for symbol in range(4):
        ends_here = arms + (symbol & _NORTH) + (symbol & _WEST) // _WEST == 1
        if not (ends_here or symbol & inner_sides or border_sides & ~symbol):
            possible |= 1 << symbol
    return possible


@helper
def _code_symbol(coder: Coder, counts: Int64s, possible: int, is_side: bool, symbol: int) -> int:
    """Code a symbol by the paper's estimate (2.4), as a run of binary choices.

    A side cell counts only whether its symbol is zero.
    """
    left = 0
    for each in range(4):
        left += _weight(counts, each, is_side) * ((possible >> each) & 1)
    for each in range(4):
        if (possible >> each) & 1:
            weight = _weight(counts, each, is_side)
            probability = clamp(weight * CERTAIN // left, 1, CERTAIN - 1)
            if weight == left or code_bit_with(coder, probability, 1 if symbol == each else 0):
                # A symbol is not counted if it was the only one possible.
                counts[min(each, 1) if is_side else each] += possible != (1 << each)
                return each
            left -= weight
    return 0  # Only a damaged stream leaves no symbol possible.


@inlined
def _weight(counts: Int64s, symbol: int, is_side: bool) -> int:
    return i64(_COUNT_WEIGHT * counts[min(symbol, 1) if is_side else symbol] + 1)


@kernel
def _name_regions(symbols: Uint8s, names: Int64s) -> None:
    rows, columns = symbols.shape
    for cell in range(rows * columns):
        row, column = cell // columns, cell % columns
        north, west = (_NORTH, cell - columns, row > 0), (_WEST, cell - 1, column > 0)
        for side, other, exists in (north, west):
            if exists and not symbols[row, column] & side:
                one, two = root_of(names, cell), root_of(names, other)
                names[max(one, two)] = min(one, two)
    for cell in range(rows * columns):
        names[cell] = names[names[cell]]
