"""Hiraiwa, Nakamura and Sawada's coder.

A block is tried whole, then with a mean for each quarter, then as four ranges, until its error
meets the threshold. With one block size, that is the paper's fixed scheme.
"""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Float64s, Int16s, Int64s
from ...core.distributing import Distributor
from ...core.samples import SAMPLE_MAX
from ...core.stopwatch import SharedValue
from ...formats.shared.spatial import tree
from ...formats.shared.spatial.attractor import attractor_from
from ...formats.shared.spatial.model import Code, Partition, patch_areas, range_areas
from ...formats.subblock_paper import FORMAT, RULES, Area, Setup, mean_levels, write_plane
from ..interface import Tile
from ..spatial.grids import box_sums, grid_for
from ..spatial.improve.trials import Changes
from ..spatial.tile import PlaneDraft, SpatialEncoder, threshold_for
from ..spec import Spec
from .search import AreaMatches, AreaSearch, search_area


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, distribute: Distributor) -> None:
        area = Area(spec.integer("pool"), spec.integer("step") // 2)
        grid = grid_for(plane, spec)
        self._setup = Setup(grid, area, spec.integer("mean_bits"), spec.word("shifting"))
        self._plane, self._rms, self._distribute = plane, spec.number("rms"), distribute
        self._domain = attractor_from(plane, RULES).domain
        self._searched = defaultdict[tuple[int, bool], SharedValue[tuple[Int64s, Float64s]]](
            SharedValue
        )

    def draft(self, slope: float) -> PlaneDraft:
        grid, threshold = self._setup.grid, threshold_for(slope, self._rms)
        steps = [self._steps(rank, threshold) for rank in range(grid.root_rank + 1)]
        splits = [fails.reshape(grid.blocks(rank)) for rank, (_, _, fails) in enumerate(steps)]
        shape = tree.tree_from_splits(grid, splits[1:])
        boxes = tree.leaves(grid, shape)
        ranks = tree.ranks_of(grid, shape, boxes)
        maps = np.empty_like(boxes)
        is_shifted = np.empty(len(boxes), bool)
        for rank, (maps_of_rank, shifts, _) in enumerate(steps):
            numbers = grid.block_numbers(rank, boxes[ranks == rank])
            maps[ranks == rank], is_shifted[ranks == rank] = maps_of_rank[numbers], shifts[numbers]
        partition = self._setup.partition(boxes, ranks, is_shifted)
        means = _quantised_means(self._plane, partition, self._setup.mean_bits)
        code = Code(partition, maps, means, RULES)
        write = partial(write_plane, self._setup, shape, is_shifted)
        return PlaneDraft(code, write(code), write, _Proposer(self._setup.area))

    def _steps(self, rank: int, threshold: float) -> tuple[Int64s, Bools, Bools]:
        """Return, for one rank, each block's map, whether it is shifted, and whether it fails."""
        maps, errors = self._found(rank, self._setup.shifting == "always")
        is_shifted = np.full(len(errors), self._setup.shifting == "always")
        if self._setup.has_choice(np.array(rank)):
            is_shifted = errors > threshold
            shifted_maps, shifted_errors = self._found(rank, True)
            maps = np.where(is_shifted[:, None], shifted_maps, maps)
            errors = np.where(is_shifted, shifted_errors, errors)
        return maps, is_shifted, errors > threshold

    def _found(self, rank: int, is_shifted: bool) -> tuple[Int64s, Float64s]:
        return self._searched[rank, is_shifted].get(partial(self._search_rank, rank, is_shifted))

    def _search_rank(self, rank: int, is_shifted: bool) -> tuple[Int64s, Float64s]:
        """Return each block's map and mean squared error."""
        boxes = self._setup.grid.boxes(rank)
        partition = self._setup.partition(boxes, np.full(len(boxes), rank), np.array(is_shifted))
        search = AreaSearch(self._plane, self._domain, self._setup.area, partition)
        found: AreaMatches = self._distribute(search_area, search, np.arange(len(boxes)))()
        return found.maps, found.errors / range_areas(partition)


class _Proposer(NamedTuple):
    area: Area

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        found = search_area(AreaSearch(target, domain, self.area, code.partition), ranges)
        return Changes(ranges, found.maps, np.zeros_like(ranges), np.zeros(len(ranges)))


def _quantised_means(plane: Int16s, partition: Partition, bits: int) -> Int64s:
    means = box_sums(plane, partition.boxes) / patch_areas(partition)
    return mean_levels(bits)[np.rint(means * ((1 << bits) - 1) / SAMPLE_MAX).astype(np.int64)]


def tile_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    return SpatialEncoder(tile, spec, FORMAT, Encoder)
