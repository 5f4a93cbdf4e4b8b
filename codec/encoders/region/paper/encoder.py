"""Ochotta and Saupe's split and merge coder."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s, Int64s
from ....core.distributing import Distributor
from ....formats.region_paper import FORMAT, RULES, Pool, Setup, write_plane
from ....formats.shared.spatial.attractor import attractor_from
from ....formats.shared.spatial.model import SCALE, Box, Code, range_bounds
from ....formats.shared.spatial.regions import cells_of, partition_of, regions_of_cells
from ....rate.interface import NO_SLOPE
from ...edge_models import cheapest_model
from ...interface import Tile
from ...spatial.fisher_fit import quantiser_of
from ...spatial.grids import grid_for
from ...spatial.improve.trials import Changes
from ...spatial.tile import PlaneDraft, SpatialEncoder
from ...spec import Spec
from .merging import Merger, split
from .search import FullSearch, Match

_PIXELS_PER_REGION = 230  # The paper has this many at a ratio of 60.
# A merge may add this many times the slope to the error. A region really takes three times as many
# bits. The low figure makes a search for a size start with too few merges rather than with needless
# ones, which are the slowest.
_SLOPES_PER_MERGE = 10


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, distribute: Distributor) -> None:
        grid = grid_for(plane, spec)
        side, step = spec.integer("pool"), spec.integer("step") // 2
        pool = Pool(side, step, grid.height // 2, grid.width // 2)
        self._setup = Setup(grid, pool, quantiser_of(spec))
        search = FullSearch(plane, attractor_from(plane, RULES).domain, pool, self._setup.quantiser)
        self._leaves = split(search, grid, spec.number("rms") ** 2, spec.number("threshold_factor"))
        self._merger = Merger(search, self._leaves)
        self._own_count = spec.integer("regions") or math.ceil(plane.size / _PIXELS_PER_REGION)

    def draft(self, slope: float) -> PlaneDraft:
        grid, boxes = self._setup.grid, self._leaves.boxes
        if slope == NO_SLOPE:
            merges = len(boxes) - self._own_count
        else:
            merges = self._merger.merges_within(slope * _SLOPES_PER_MERGE)
        names, matches = self._merger.after(max(merges, 0))
        cells = cells_of(grid, boxes, names)
        regions, names = regions_of_cells(grid, cells)
        maps, offsets = _maps_and_offsets([matches[name] for name in names])
        code = Code(partition_of(regions), maps, offsets, RULES)
        write = partial(write_plane, self._setup, regions, cheapest_model(grid, cells)[0])
        return PlaneDraft(code, write(code), write, _Proposer(self._setup))


def _maps_and_offsets(matches: list[Match]) -> tuple[Int64s, Int64s]:
    maps = np.array([(0, *match[:3]) for match in matches], np.int64)
    offsets = np.array([match.offset for match in matches], np.int64)
    return maps * (maps[:, SCALE, None] != 0), offsets


class _Proposer(NamedTuple):
    setup: Setup

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        search = FullSearch(target, domain, self.setup.pool, self.setup.quantiser)
        partition, bounds = code.partition, range_bounds(code.partition).tolist()
        matches = [
            search.best_match(
                partition.boxes[slice(*partition.first_box[index : index + 2])], Box(*bounds[index])
            )
            for index in ranges
        ]
        maps, offsets = _maps_and_offsets(matches)
        more_domains = (maps[:, SCALE] != 0).astype(float) - (code.maps[ranges, SCALE] != 0)
        domain_bits = math.log2(math.prod(self.setup.pool.counts()))
        return Changes(ranges, maps, offsets, more_domains * domain_bits)


def tile_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    return SpatialEncoder(tile, spec, FORMAT, Encoder)
