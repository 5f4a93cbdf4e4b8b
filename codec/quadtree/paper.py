"""Fisher's quadtree coder, set up as by Hamzaoui, Hartenstein and Saupe.

Every range sends every field at a fixed length, so improving a code never changes its size.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..control.spec import Spec
from ..core import arithmetic
from ..core.arithmetic import Coder, code_field, code_fields
from ..core.arrays import Bools, Float64s, Int16s, Int64s, Uint8s
from ..core.samples import padded
from ..core.spreading import Spread
from ..spatial import fisher, tree
from ..spatial.attractor import attractor_from
from ..spatial.improve.trials import Changes
from ..spatial.model import (
    FLIP_X,
    FLIP_Y,
    ISOMETRY,
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    TRANSPOSE,
    Code,
    Rules,
    one_box_each,
)
from ..spatial.search.lattice import Matches, lattice_shape, search_lattice
from ..spatial.tile import PlaneDraft, PlaneReading, threshold_for

LATTICES = (2, 4, 8, 16, 32)
_RULES = Rules(levels_are_means=False, wraps=False, blur=0)
_BYTES_PER_RANGE = 8  # more than any range needs


class _Setup(NamedTuple):
    grid: tree.Grid
    lattice: int  # in pixels
    isometries: int
    quantiser: fisher.Quantiser

    def domain_shape(self, rank: int) -> tuple[int, int]:
        half_size = self.grid.height // 2, self.grid.width // 2
        return lattice_shape(half_size, self.grid.cell << rank, self.lattice // 2)


class _Leaves:
    """A tree's ranges, and the translation between their maps and their lattice addresses."""

    def __init__(self, setup: _Setup, shape: Uint8s) -> None:
        self.setup, self.shape = setup, shape
        self.boxes = tree.leaves(setup.grid, shape)
        self.ranks = tree.ranks_of(setup.grid, shape, self.boxes)
        lattices = np.array([setup.domain_shape(rank) for rank in range(setup.grid.root_rank + 1)])
        self._rows, self._columns = lattices[self.ranks].T

    def code_of(self, winners: Int64s) -> Code:
        """From each range's choice, scale and offset."""
        domains, isometries = np.divmod(winners[:, 0], self.setup.isometries)
        corners = np.stack(np.divmod(domains, self._columns)[::-1], 1) * (self.setup.lattice // 2)
        maps = np.column_stack(
            [isometries, corners - self._turned_corners(isometries), winners[:, 1]]
        )
        partition = one_box_each(self.setup.grid.width, self.setup.grid.height, self.boxes)
        return Code(partition, np.ascontiguousarray(maps), winners[:, 2].copy(), _RULES)

    def fields_of(self, code: Code) -> Int64s:
        """Each range's domain, isometry, scale and offset, as indices."""
        isometries = code.maps[:, ISOMETRY]
        corners = code.maps[:, [SHIFT_X, SHIFT_Y]] + self._turned_corners(isometries)
        column, row = corners.T // (self.setup.lattice // 2)
        indices = fisher.to_indices(self.setup.quantiser, code.maps[:, SCALE], code.levels)
        return np.ascontiguousarray(
            np.column_stack([row * self._columns + column, isometries, indices])
        )

    def code_fields(self, coder: Coder, fields: Int64s) -> dict[str, float]:
        quantiser = self.setup.quantiser
        choices = np.empty_like(fields)
        choices[:] = 0, self.setup.isometries, 1 << quantiser.scale_bits, 1 << quantiser.offset_bits
        choices[:, 0] = self._rows * self._columns
        code_fields(coder, choices.reshape(-1), fields.reshape(-1))
        parts = "domains", "isometries", "scales", "offsets"
        return dict(zip(parts, np.log2(choices).sum(axis=0), strict=True))

    def _turned_corners(self, isometries: Int64s) -> Int64s:
        """The top left corner of each range's whole square, once turned about the origin."""
        corners = np.where(isometries[:, None] & TRANSPOSE, self.boxes[:, 1::-1], self.boxes[:, :2])
        sides = self.setup.grid.cell << self.ranks[:, None]
        return np.where(isometries[:, None] & [FLIP_X, FLIP_Y], -corners - sides, corners)


class _Search(NamedTuple):
    setup: _Setup
    plane: Int16s
    domain: Int16s
    rank: int


def _search(search: _Search, numbers: Int64s) -> Matches:
    """Of some blocks of one rank."""
    (grid, lattice, isometries, quantiser), plane, domain, rank = search
    side = grid.cell << rank
    rows, columns = np.divmod(numbers, grid.blocks(rank)[1])
    plane = padded(plane, side)
    squares = plane.reshape(len(plane) // side, side, -1, side)[rows, :, columns]
    if side > min(domain.shape):
        domain = np.zeros_like(domain)  # no domain fits the plane, so the ranges are flat
    return search_lattice(squares, domain, lattice // 2, isometries, quantiser)


class _Proposer(NamedTuple):
    leaves: _Leaves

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
    def __init__(self, plane: Int16s, spec: Spec, spread: Spread) -> None:
        grid = tree.grid_for(plane, spec)
        quantiser = fisher.quantiser_of(spec)
        self._setup = _Setup(grid, spec.integer("lattice"), spec.integer("isometries"), quantiser)
        self._rms, self._spread = spec.number("rms"), spread
        self._plane = plane
        self._domain = attractor_from(plane, _RULES).domain
        counts = [math.prod(grid.blocks(rank)) for rank in range(grid.root_rank + 1)]
        self._known = [Matches(np.zeros((n, 3), np.int64), np.full(n, np.nan)) for n in counts]

    def draft(self, slope: float) -> PlaneDraft:
        grid = self._setup.grid
        leaves = _Leaves(self._setup, self._split(threshold_for(slope, self._rms)))
        winners = np.empty((len(leaves.boxes), 3), np.int64)
        for rank, known in enumerate(self._known):
            chosen = leaves.ranks == rank
            winners[chosen] = known.winners[grid.block_numbers(rank, leaves.boxes[chosen])]
        code = leaves.code_of(winners)
        return PlaneDraft(code, _write(leaves, code), partial(_write, leaves), _Proposer(leaves))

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
        """The collage errors of a rank's blocks, searching the wanted ones not searched before."""
        known = self._known[rank]
        numbers = np.flatnonzero(wanted.reshape(-1) & np.isnan(known.errors))
        if len(numbers):
            search = _Search(self._setup, self._plane, self._domain, rank)
            known.winners[numbers], known.errors[numbers] = self._spread(_search, search, numbers)
        return known.errors.reshape(wanted.shape)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = arithmetic.reader(stream)
    grid = tree.code_grid(coder, width, height)
    lattice, isometries = (
        LATTICES[code_field(coder, len(LATTICES), 0)],
        1 << code_field(coder, 4, 0),
    )
    setup = _Setup(grid, lattice, isometries, fisher.code_quantiser(coder))
    shape = tree.blank_tree(grid)
    bits = {"partition": tree.code_tree_shape(coder, grid, tree.PLAIN_BITS, shape)}
    leaves = _Leaves(setup, shape)
    fields = np.zeros((len(leaves.boxes), 4), np.int64)
    bits |= leaves.code_fields(coder, fields)
    scales, offsets = fisher.from_indices(setup.quantiser, fields[:, 2:])
    winners = np.column_stack([fields[:, 0] * isometries + fields[:, 1], scales, offsets])
    return PlaneReading(leaves.code_of(winners), bits)


def _write(leaves: _Leaves, code: Code) -> bytes:
    grid, lattice, isometries, quantiser = leaves.setup
    coder = arithmetic.writer(_BYTES_PER_RANGE * (len(code.maps) + 2))
    tree.code_grid(coder, *grid)
    code_field(coder, len(LATTICES), LATTICES.index(lattice))
    code_field(coder, 4, isometries.bit_length() - 1)
    fisher.code_quantiser(coder, quantiser)
    tree.code_tree_shape(coder, grid, tree.PLAIN_BITS, leaves.shape)
    leaves.code_fields(coder, leaves.fields_of(code))
    return arithmetic.written_in_full(coder)
