"""The quadtree coder at its best: a tree pruned by rate and distortion, and context coding."""

from functools import partial

from ..control.spec import Spec
from ..core import arithmetic
from ..core.arithmetic import code_field
from ..core.arrays import Int16s
from ..core.spreading import Spread
from ..spatial import tree
from ..spatial.model import Code, blank_code, one_box_each
from ..spatial.tile import PlaneDraft, PlaneReading
from ..spatial.tuned.blocks import search_blocks
from ..spatial.tuned.costs import rates_at
from ..spatial.tuned.effort import breadth_of
from ..spatial.tuned.prices import expected_prices, learnt_prices
from ..spatial.tuned.proposer import TunedProposer
from ..spatial.tuned.pruning import Pruned, pruned
from ..spatial.tuned.syntax import MEAN_QUANTISERS, MOST_BYTES_PER_PATCH, RULES, code_maps


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, spread: Spread) -> None:
        self._blocks = search_blocks(plane, tree.grid_for(plane, spec), breadth_of(spec), spread)
        self._proposer = TunedProposer(breadth_of(spec))
        self._learns = spec.word("effort") != "fast"

    def draft(self, slope: float) -> PlaneDraft:
        best = pruned(self._blocks, rates_at(slope, expected_prices()))
        if self._learns:
            best = pruned(self._blocks, rates_at(slope, learnt_prices(best.code)))
        write = partial(_write, self._blocks.grid, best)
        return PlaneDraft(best.code, write(best.code), write, self._proposer)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = arithmetic.reader(stream)
    grid = tree.code_grid(coder, width, height)
    quantiser, shape = code_field(coder, MEAN_QUANTISERS, 0), tree.blank_tree(grid)
    bits = {"partition": tree.code_tree_shape(coder, grid, tree.BY_RANK, shape)}
    boxes = tree.leaves(grid, shape)
    code = blank_code(one_box_each(width, height, boxes), RULES)
    return PlaneReading(
        code, bits | code_maps(coder, code, tree.contacts_between(grid, boxes), quantiser)
    )


def _write(grid: tree.Grid, best: Pruned, code: Code) -> bytes:
    coder = arithmetic.writer(MOST_BYTES_PER_PATCH * (len(best.code.levels) + 1))
    tree.code_grid(coder, *grid)
    code_field(coder, MEAN_QUANTISERS, best.mean_quantiser)
    tree.code_tree_shape(coder, grid, tree.BY_RANK, best.shape)
    contacts = tree.contacts_between(grid, best.code.partition.boxes)
    code_maps(coder, code, contacts, best.mean_quantiser)
    return arithmetic.written(coder)
