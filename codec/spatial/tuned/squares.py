"""The tuned coder of square ranges: a quadtree pruned by rate and distortion, and context coding.

It is `quadtree`, and if ranges may be quartered, `subblock`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...control.spec import Spec, Value
from ...core import arithmetic
from ...core.arithmetic import Coder, bits_so_far
from ...core.arrays import Bools, Int16s, Int64s, Uint8s
from ...core.samples import LEVEL
from ...core.spreading import Spread
from ...core.symbols import code_flags
from .. import tree
from ..model import Code, Partition, blank_code, one_box_each, patch_areas
from ..tile import NewPlaneEncoder, PlaneDraft, PlaneReader, PlaneReading
from .alphabet import RULES
from .blocks import search_blocks
from .costs import Rates, mean_quantiser_for, rates_at
from .effort import BREADTHS
from .head import Head, read_head, write_head
from .prices import expected_prices, learnt_prices
from .proposer import TunedProposer
from .pruning import pruned
from .syntax import MOST_BYTES_PER_PATCH, code_maps

IMPROVE_BY_EFFORT: dict[str, Value] = {"fast": "none", "normal": "none", "best": "local"}
PASSES_BY_EFFORT: dict[str, Value] = {"fast": 1, "normal": 2, "best": 3}


class _Squares(NamedTuple):
    grid: tree.Grid
    shape: Uint8s
    boxes: Int64s  # the tree's leaves
    is_quartered: Bools | None  # None if the format has no such choice

    def partition(self) -> Partition:
        if self.is_quartered is None:
            return one_box_each(self.grid.width, self.grid.height, self.boxes)
        sides = self.grid.cell << tree.ranks_of(self.grid, self.shape, self.boxes)
        return tree.quartered(self.grid, self.boxes, sides * self.is_quartered)


def plane_encoder(may_quarter: bool) -> NewPlaneEncoder:
    return partial(_Encoder, may_quarter)


def plane_reader(may_quarter: bool) -> PlaneReader:
    return partial(_read_plane, may_quarter)


class _Encoder:
    def __init__(self, may_quarter: bool, plane: Int16s, spec: Spec, spread: Spread) -> None:
        self._plane, self._may_quarter = plane, may_quarter
        grid, breadth = tree.grid_for(plane, spec), BREADTHS[spec.word("effort")]
        self._blocks = search_blocks(plane, grid, breadth, spread, kinds=1 + may_quarter)
        self._proposer = TunedProposer(breadth)
        self._learns = spec.word("effort") != "fast"

    def draft(self, slope: float) -> PlaneDraft:
        squares, code = self._pruned(rates_at(slope, expected_prices()))
        if self._learns:
            squares, code = self._pruned(rates_at(slope, learnt_prices(code)))
        write = partial(_write_plane, squares, mean_quantiser_for(slope))
        return PlaneDraft(code, write(code), write, self._proposer)

    def _pruned(self, rates: Rates) -> tuple[_Squares, Code]:
        best = pruned(self._blocks, rates)
        is_quartered = best.is_quartered if self._may_quarter else None
        squares = _Squares(self._blocks.grid, best.shape, best.boxes, is_quartered)
        partition = squares.partition()
        if self._may_quarter:
            means = tree.box_sums(self._plane, partition.boxes) / patch_areas(partition)
        else:
            means = self._blocks.means[best.numbers] * np.float64(LEVEL)
        return squares, Code(partition, best.maps, np.rint(means).astype(np.int64), RULES)


def _write_plane(squares: _Squares, quantiser: int, code: Code) -> bytes:
    coder = arithmetic.writer(MOST_BYTES_PER_PATCH * (len(code.levels) + 1))
    write_head(coder, Head(squares.grid, quantiser, squares.shape))
    _code_quarterings(coder, squares)
    code_maps(coder, code, tree.contacts_between(squares.grid, code.partition.boxes), quantiser)
    return arithmetic.written(coder)


def _read_plane(may_quarter: bool, stream: bytes, width: int, height: int) -> PlaneReading:
    coder = arithmetic.reader(stream)
    (grid, quantiser, shape), tree_bits = read_head(coder, width, height)
    boxes, start = tree.leaves(grid, shape), bits_so_far(coder.state)
    squares = _Squares(grid, shape, boxes, np.zeros(len(boxes), bool) if may_quarter else None)
    _code_quarterings(coder, squares)
    quartering_bits = bits_so_far(coder.state) - start
    code = blank_code(squares.partition(), RULES)
    bits = code_maps(coder, code, tree.contacts_between(grid, code.partition.boxes), quantiser)
    return PlaneReading(code, {"partition": tree_bits + quartering_bits, **bits})


def _code_quarterings(coder: Coder, squares: _Squares) -> None:
    if squares.is_quartered is not None:
        ranks = tree.ranks_of(squares.grid, squares.shape, squares.boxes)
        flags, has_quarters = squares.is_quartered, ranks > 0
        flags[has_quarters] = code_flags(coder, flags[has_quarters], ranks[has_quarters])
