"""The one search that serves all rates: a mean and a map for every block of a quadtree."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int16s, Int64s
from ....core.distributing import Distributor
from ....core.integers import at, i64
from ....core.jit import inlined, kernel
from ....core.samples import SAMPLE_UNIT
from ....formats.shared.spatial.alphabet import ANYWHERE, size_class_of
from ....formats.shared.spatial.model import SCALE, SHIFT_X, SHIFT_Y, Box, Map, area_of
from ....formats.shared.spatial.tree import Grid, quartered
from ..search.nearby import Breadth, Pricing, Search, search_all
from .prices import expected_prices

WHOLE, QUARTERED = range(2)  # the kinds of range: with one mean, or with one for each quarter
_SLOPE_PER_ERROR = 0.025  # This was tuned on Kodak images.
_LEAST_SLOPE = 1e-3  # It is above zero so that the nearer of two perfect domains wins.


class Blocks(NamedTuple):
    """Every block of every rank, the smallest first, each rank row by row."""

    grid: Grid
    firsts: Int64s  # the number of each rank's first block
    shapes: Int64s  # [rank, rows | columns]
    means: Float32s  # in grey levels
    flat_errors: Float32s
    errors: Float32s  # [kind, block], with the domain
    maps: Int16s  # [kind, block, 4]


def likely_domain(plane: Int16s) -> Int16s:
    """Return the original's domain image, blurred a little more, as the decoder's will be."""
    values = np.pad(plane, 1, mode="edge")
    rows = values[:-3:2] + 2 * (values[1:-2:2] + values[2:-1:2]) + values[3::2]
    inner = np.add(rows[:, 1:-2:2], rows[:, 2:-1:2], dtype=np.int32)
    return np.asarray((2 * inner + rows[:, :-3:2] + rows[:, 3::2] + 4) // 9, np.int16)


def search_blocks(
    plane: Int16s,
    grid: Grid,
    breadth: Breadth,
    distribute: Distributor,
    kinds: int = 1,
    limits: Box = ANYWHERE,
) -> Blocks:
    shapes = np.array([grid.blocks(rank) for rank in range(grid.root_rank + 1)])
    firsts = np.concatenate([[0], np.cumsum(shapes.prod(axis=1))])
    means, flat_errors = np.zeros((2, firsts[-1]), np.float32)
    errors = np.zeros((kinds, firsts[-1]), np.float32)
    maps = np.zeros((kinds, firsts[-1], 4), np.int16)
    blocks = Blocks(grid, firsts, shapes, means, flat_errors, errors, maps)
    _measure(plane, blocks)
    for kind in range(kinds):
        # The smallest ranges have no domain, and cells have no quarters.
        lowest = 1 if kind == QUARTERED or size_class_of(grid.cell**2) == 0 else 0
        if lowest <= grid.root_rank:
            found = search_all(_search_from(plane, grid, lowest, kind, breadth, limits), distribute)
            maps[kind, firsts[lowest] :], errors[kind, firsts[lowest] :] = found.maps, found.errors
    return blocks


def _search_from(
    plane: Int16s, grid: Grid, lowest: int, kind: int, breadth: Breadth, limits: Box
) -> Search:
    by_rank = [grid.boxes(rank) for rank in range(lowest, grid.root_rank + 1)]
    sides = np.repeat(grid.cell << np.arange(lowest, grid.root_rank + 1), list(map(len, by_rank)))
    quartered_sides = sides if kind == QUARTERED else np.zeros_like(sides)
    partition = quartered(grid, np.concatenate(by_rank), quartered_sides)
    pricing = Pricing(expected_prices(limits), _LEAST_SLOPE, _SLOPE_PER_ERROR)
    no_hints = np.zeros((len(sides), 4), np.int64)
    return Search(plane, likely_domain(plane), breadth, pricing, partition, no_hints)


@inlined
def block_box(grid: Grid, rank: int, row: int, column: int) -> Box:
    side = grid.cell << rank
    x, y = column * side, row * side
    return Box(x, y, min(x + side, grid.width), min(y + side, grid.height))


@inlined
def block_number(blocks: Blocks, rank: int, row: int, column: int) -> int:
    return at(blocks.firsts[at(rank)] + row * blocks.shapes[at(rank), 1] + column)


@inlined
def block_map(blocks: Blocks, kind: int, number: int) -> Map:
    row = blocks.maps[kind, number]
    return Map(0, i64(row[SHIFT_X]), i64(row[SHIFT_Y]), i64(row[SCALE]))


@kernel
def _measure(plane: Int16s, blocks: Blocks) -> None:
    for rank in range(len(blocks.shapes)):
        for row in range(blocks.shapes[rank, 0]):
            for column in range(blocks.shapes[rank, 1]):
                box = block_box(blocks.grid, rank, row, column)
                total = 0
                squares = 0
                for y in range(box.top, box.bottom):
                    for x in range(box.left, box.right):
                        sample = i64(plane[at(y), at(x)])
                        total, squares = total + sample, squares + sample * sample
                number = block_number(blocks, rank, row, column)
                mean = total / area_of(box)
                blocks.means[number] = mean / SAMPLE_UNIT
                blocks.flat_errors[number] = (squares - mean * total) / SAMPLE_UNIT**2
