"""The tuned coder of square ranges: a quadtree pruned by rate and distortion, and context coding.

It is `quadtree`, and if ranges may be quartered, `subblock`.
"""

from functools import partial

import numpy as np

from ....core.arrays import Int16s
from ....core.distributing import Distributor
from ....core.samples import SAMPLE_UNIT
from ....formats import quadtree_tuned, subblock_tuned
from ....formats.shared.spatial.alphabet import RULES
from ....formats.shared.spatial.model import Code, patch_areas
from ....formats.shared.spatial.squares import Squares, write_plane
from ...interface import Tile
from ...spec import Spec
from ..grids import box_sums, grid_for
from ..polishing.rounds import CodeWriter
from ..tile import PlaneDraft, SpatialEncoder
from .blocks import search_blocks
from .costs import Rates, mean_quantiser_for, rates_at
from .effort import BREADTHS
from .prices import expected_prices, learnt_prices
from .proposer import TunedProposer
from .pruning import pruned

_POLISHING_ROUNDS = {"fast": 0, "normal": 0, "best": 10}


def quadtree_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    rounds = _POLISHING_ROUNDS[spec.word("effort")]
    return SpatialEncoder(tile, spec, quadtree_tuned.FORMAT, partial(_Encoder, False), rounds)


def subblock_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    return SpatialEncoder(tile, spec, subblock_tuned.FORMAT, partial(_Encoder, True))


class _Encoder:
    def __init__(
        self, may_quarter: bool, plane: Int16s, spec: Spec, distribute: Distributor
    ) -> None:
        self._plane, self._may_quarter = plane, may_quarter
        grid, breadth = grid_for(plane, spec), BREADTHS[spec.word("effort")]
        self._blocks = search_blocks(plane, grid, breadth, distribute, kinds=1 + may_quarter)
        self._proposer = TunedProposer(breadth)
        self._learns = spec.word("effort") != "fast"

    def draft(self, slope: float) -> PlaneDraft:
        squares, code = self._pruned(rates_at(slope, expected_prices()))
        if self._learns:
            squares, code = self._pruned(rates_at(slope, learnt_prices(code)))
        write = CodeWriter(partial(write_plane, squares), mean_quantiser_for(slope))
        return PlaneDraft(code, write(code), write, self._proposer)

    def _pruned(self, rates: Rates) -> tuple[Squares, Code]:
        best = pruned(self._blocks, rates)
        is_quartered = best.is_quartered if self._may_quarter else None
        squares = Squares(self._blocks.grid, best.shape, best.boxes, is_quartered)
        partition = squares.partition()
        if self._may_quarter:
            means = box_sums(self._plane, partition.boxes) / patch_areas(partition)
        else:
            means = self._blocks.means[best.numbers] * np.float64(SAMPLE_UNIT)
        return squares, Code(partition, best.maps, np.rint(means).astype(np.int64), RULES)
