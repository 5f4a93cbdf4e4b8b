"""The one search that serves all rates: a mean and a map for every block of a quadtree."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Float32s, Int16s, Int32s, Int64s
from ...core.integers import at, i64
from ...core.jit import inlined, kernel
from ...core.samples import LEVEL
from ...core.spreading import Spread, dealt
from ..model import SCALE, SHIFT_X, SHIFT_Y, Box, Map, area_of, one_box_each
from ..search.nearby import Breadth, Found, Tariff, new_searcher, search_nearby
from ..tree import Grid
from .prices import expected_prices
from .syntax import size_class_of

_SLOPE_PER_ERROR = 0.025  # tuned on Kodak images
_LEAST_SLOPE = 1e-3  # so that of two perfect domains the nearer wins


class Blocks(NamedTuple):
    """Every block of every rank, the smallest first, each rank row by row."""

    grid: Grid
    firsts: Int64s  # of each rank
    shapes: Int64s  # [rank, rows | columns]
    means: Float32s  # in grey levels
    flat_errors: Float32s
    errors: Float32s  # with the domain
    maps: Int32s


def likely_domain(plane: Int16s) -> Int16s:
    """The original's domain image, blurred a little more, as the decoder's will be."""
    values = np.pad(plane, 1, mode="edge")
    rows = values[:-3:2] + 2 * (values[1:-2:2] + values[2:-1:2]) + values[3::2]
    inner = np.add(rows[:, 1:-2:2], rows[:, 2:-1:2], dtype=np.int32)
    return np.asarray((2 * inner + rows[:, :-3:2] + rows[:, 3::2] + 4) // 9, np.int16)


def search_blocks(plane: Int16s, grid: Grid, breadth: Breadth, spread: Spread) -> Blocks:
    shapes = np.array([grid.blocks(rank) for rank in range(grid.root_rank + 1)])
    firsts = np.concatenate([[0], np.cumsum(shapes.prod(axis=1))])
    means, flat_errors, errors = np.zeros((3, firsts[-1]), np.float32)
    blocks = Blocks(
        grid, firsts, shapes, means, flat_errors, errors, np.zeros((firsts[-1], 4), np.int32)
    )
    _measure(plane, blocks)
    lowest = 0 if size_class_of(grid.cell**2) else 1  # the smallest ranges have no domain
    if lowest <= grid.root_rank:
        numbers = dealt(np.arange(firsts[-1] - firsts[lowest]))
        found = spread(_search, (plane, grid, lowest, breadth), numbers)
        blocks.maps[firsts[lowest] + numbers], blocks.errors[firsts[lowest] + numbers] = (
            found.maps,
            found.errors,
        )
    return blocks


def _search(shared: tuple[Int16s, Grid, int, Breadth], numbers: Int64s) -> Found:
    plane, grid, lowest, breadth = shared
    boxes = np.concatenate([grid.boxes(rank) for rank in range(lowest, grid.root_rank + 1)])
    tariff = Tariff(expected_prices(), _LEAST_SLOPE, _SLOPE_PER_ERROR)
    searcher = new_searcher(plane, likely_domain(plane), breadth)
    return search_nearby(searcher, tariff, one_box_each(grid.width, grid.height, boxes), numbers)


@inlined
def block_box(grid: Grid, rank: int, row: int, column: int) -> Box:
    side = grid.cell << rank
    x, y = column * side, row * side
    return Box(x, y, min(x + side, grid.width), min(y + side, grid.height))


@inlined
def block_number(blocks: Blocks, rank: int, row: int, column: int) -> int:
    return at(blocks.firsts[at(rank)] + row * blocks.shapes[at(rank), 1] + column)


@inlined
def block_map(blocks: Blocks, number: int) -> Map:
    row = blocks.maps[number]
    return Map(0, i64(row[SHIFT_X]), i64(row[SHIFT_Y]), i64(row[SCALE]))


@kernel
def _measure(plane: Int16s, blocks: Blocks) -> None:
    for rank in range(len(blocks.shapes)):
        for row in range(blocks.shapes[rank, 0]):
            for column in range(blocks.shapes[rank, 1]):
                box, total, squares = block_box(blocks.grid, rank, row, column), 0, 0
                for y in range(box.top, box.bottom):
                    for x in range(box.left, box.right):
                        sample = i64(plane[at(y), at(x)])
                        total, squares = total + sample, squares + sample * sample
                number, mean = block_number(blocks, rank, row, column), total / area_of(box)
                blocks.means[number] = mean / LEVEL
                blocks.flat_errors[number] = (squares - mean * total) / LEVEL**2
