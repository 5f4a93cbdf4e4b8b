"""The stream of formats 2 and 4: a quadtree of square ranges, which in 4 may be quartered."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Int64s, Uint8s
from ....entropy import range_coder
from ....entropy.range_coder import Coder, bits_so_far
from ....entropy.symbols import code_flags
from . import tree
from .alphabet import RULES
from .header import Header, read_header, write_header
from .map_syntax import MOST_BYTES_PER_PATCH, code_maps
from .model import Code, Partition, blank_code, one_box_each
from .tile import PlaneReading


class Squares(NamedTuple):
    grid: tree.Grid
    shape: Uint8s
    boxes: Int64s  # the tree's leaves
    is_quartered: Bools | None  # None if the format has no such choice

    def partition(self) -> Partition:
        if self.is_quartered is None:
            return one_box_each(self.grid.width, self.grid.height, self.boxes)
        sides = self.grid.cell << tree.ranks_of(self.grid, self.shape, self.boxes)
        return tree.quartered(self.grid, self.boxes, sides * self.is_quartered)


def write_plane(squares: Squares, quantiser: int, code: Code) -> bytes:
    coder = range_coder.writer(MOST_BYTES_PER_PATCH * (len(code.levels) + 1))
    write_header(coder, Header(squares.grid, quantiser, squares.shape))
    _code_quarterings(coder, squares)
    code_maps(coder, code, tree.contacts_between(squares.grid, code.partition.boxes), quantiser)
    return range_coder.written(coder)


def read_plane(may_quarter: bool, stream: bytes, width: int, height: int) -> PlaneReading:
    coder = range_coder.reader(stream)
    (grid, quantiser, shape), tree_bits = read_header(coder, width, height)
    boxes, start = tree.leaves(grid, shape), bits_so_far(coder.state)
    squares = Squares(grid, shape, boxes, np.zeros(len(boxes), bool) if may_quarter else None)
    _code_quarterings(coder, squares)
    quartering_bits = bits_so_far(coder.state) - start
    code = blank_code(squares.partition(), RULES)
    bits = code_maps(coder, code, tree.contacts_between(grid, code.partition.boxes), quantiser)
    return PlaneReading(code, {"partition": tree_bits + quartering_bits, **bits})


def _code_quarterings(coder: Coder, squares: Squares) -> None:
    if squares.is_quartered is not None:
        ranks = tree.ranks_of(squares.grid, squares.shape, squares.boxes)
        flags, has_quarters = squares.is_quartered, ranks > 0
        flags[has_quarters] = code_flags(coder, flags[has_quarters], ranks[has_quarters])
