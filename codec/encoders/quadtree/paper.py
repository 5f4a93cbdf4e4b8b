"""Fisher's quadtree coder, set up as by Hamzaoui, Hartenstein and Saupe."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Float64s, Int16s, Int64s, Uint8s
from ...core.distributing import Distributor
from ...core.samples import padded
from ...core.stopwatch import SharedWork
from ...formats.quadtree_paper import FORMAT, RULES, Leaves, Setup, write_plane
from ...formats.shared.spatial import tree
from ...formats.shared.spatial.attractor import attractor_from
from ...formats.shared.spatial.model import Code
from ..interface import Tile
from ..spatial.fisher_fit import quantiser_of
from ..spatial.grids import grid_for
from ..spatial.improve.trials import Changes
from ..spatial.search.lattice import Matches, search_lattice
from ..spatial.tile import PlaneDraft, SpatialEncoder, threshold_for
from ..spec import Spec


class _Search(NamedTuple):
    setup: Setup
    plane: Int16s
    domain: Int16s
    rank: int


def _search(search: _Search, numbers: Int64s) -> Matches:
    """Find the best match for each of some blocks, which all have one rank."""
    (grid, lattice, isometries, quantiser), plane, domain, rank = search
    side = grid.cell << rank
    rows, columns = np.divmod(numbers, grid.blocks(rank)[1])
    plane = padded(plane, side)
    squares = plane.reshape(len(plane) // side, side, -1, side)[rows, :, columns]
    if side > min(domain.shape):
        domain = np.zeros_like(domain)  # No domain fits the plane, so the ranges are flat.
    return search_lattice(squares, domain, lattice // 2, isometries, quantiser)


class _Proposer(NamedTuple):
    leaves: Leaves

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        leaves, winners = self.leaves, np.zeros((len(code.maps), 3), np.int64)
        for rank in np.unique(leaves.ranks[ranges]).tolist():
            chosen = ranges[leaves.ranks[ranges] == rank]
            numbers = leaves.setup.grid.block_numbers(rank, leaves.boxes[chosen])
            winners[chosen] = _search(_Search(leaves.setup, target, domain, rank), numbers).winners
        found = leaves.code_of(winners)
        return Changes(ranges, found.maps[ranges], found.levels[ranges], np.zeros(len(ranges)))


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, distribute: Distributor) -> None:
        grid = grid_for(plane, spec)
        quantiser = quantiser_of(spec)
        self._setup = Setup(grid, spec.integer("lattice"), spec.integer("isometries"), quantiser)
        self._rms, self._distribute = spec.number("rms"), distribute
        self._plane = plane
        self._domain = attractor_from(plane, RULES).domain
        counts = [math.prod(grid.blocks(rank)) for rank in range(grid.root_rank + 1)]
        self._known = [Matches(np.zeros((n, 3), np.int64), np.full(n, np.nan)) for n in counts]
        self._work = [SharedWork(count) for count in counts]

    def draft(self, slope: float) -> PlaneDraft:
        grid = self._setup.grid
        leaves = Leaves(self._setup, self._split(threshold_for(slope, self._rms)))
        winners = np.empty((len(leaves.boxes), 3), np.int64)
        for rank, known in enumerate(self._known):
            chosen = leaves.ranks == rank
            winners[chosen] = known.winners[grid.block_numbers(rank, leaves.boxes[chosen])]
        code = leaves.code_of(winners)
        write = partial(write_plane, leaves)
        return PlaneDraft(code, write(code), write, _Proposer(leaves))

    def _split(self, threshold: float) -> Uint8s:
        """From the top down, split each block whose mean squared error is above the threshold."""
        grid = self._setup.grid
        present, splits = np.ones(grid.blocks(grid.root_rank), bool), list[Bools]()
        for rank in range(grid.root_rank, 0, -1):
            errors = self._errors(rank, present)
            splits.insert(0, present & (errors > threshold * (grid.cell << rank) ** 2))
            present = tree.children_of(grid, rank, splits[0])
        self._errors(0, present)
        return tree.tree_from_splits(grid, splits)

    def _errors(self, rank: int, wanted: Bools) -> Float64s:
        """Return the collage errors of a rank's blocks, after searching any wanted ones that are
        new.
        """
        known = self._known[rank]
        numbers = np.flatnonzero(wanted.reshape(-1) & np.isnan(known.errors))
        self._work[rank].charge(wanted.reshape(-1))
        if len(numbers):
            search = _Search(self._setup, self._plane, self._domain, rank)
            with self._work[rank].doing(numbers):
                found = self._distribute(_search, search, numbers)()
            known.winners[numbers], known.errors[numbers] = found
        return known.errors.reshape(wanted.shape)


def tile_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    return SpatialEncoder(tile, spec, FORMAT, Encoder)
