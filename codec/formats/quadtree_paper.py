"""Format 1: the stream of Fisher's coder.

Every range sends every field at a fixed length, so improving a code never changes its size.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Int64s, Uint8s
from ..entropy import range_coder
from ..entropy.range_coder import Coder, code_field, code_fields
from .shared.isometries import FLIP_X, FLIP_Y, TRANSPOSE
from .shared.spatial import fisher, tree
from .shared.spatial.model import ISOMETRY, SCALE, SHIFT_X, SHIFT_Y, Code, Rules, one_box_each
from .shared.spatial.tile import PlaneReading, spatial_format
from .shared.spatial.tree_syntax import PLAIN_BITS, code_grid, code_tree_shape

LATTICES = (2, 4, 8, 16, 32)
RULES = Rules(levels_are_means=False, wraps=False, blur=0)
_BYTES_PER_RANGE = 8  # more than any range needs


class Setup(NamedTuple):
    grid: tree.Grid
    lattice: int  # in pixels
    isometries: int
    quantiser: fisher.Quantiser

    def domain_shape(self, rank: int) -> tuple[int, int]:
        half_size = self.grid.height // 2, self.grid.width // 2
        return lattice_shape(half_size, self.grid.cell << rank, self.lattice // 2)


class Leaves:
    """A tree's ranges, and the translation between their maps and their lattice addresses."""

    def __init__(self, setup: Setup, shape: Uint8s) -> None:
        self.setup, self.shape = setup, shape
        self.boxes = tree.leaves(setup.grid, shape)
        self.ranks = tree.ranks_of(setup.grid, shape, self.boxes)
        lattices = np.array([setup.domain_shape(rank) for rank in range(setup.grid.root_rank + 1)])
        self._rows, self._columns = lattices[self.ranks].T

    def code_of(self, winners: Int64s) -> Code:
        """Make a code from each range's choice, scale and offset."""
        domains, isometries = np.divmod(winners[:, 0], self.setup.isometries)
        corners = np.stack(np.divmod(domains, self._columns)[::-1], 1) * (self.setup.lattice // 2)
        shifts = corners - self._turned_corners(isometries)
        maps = np.column_stack([isometries, shifts, winners[:, 1]])
        partition = one_box_each(self.setup.grid.width, self.setup.grid.height, self.boxes)
        return Code(partition, np.ascontiguousarray(maps), winners[:, 2].copy(), RULES)

    def fields_of(self, code: Code) -> Int64s:
        """Return each range's domain, isometry, scale and offset, as indices."""
        isometries = code.maps[:, ISOMETRY]
        corners = code.maps[:, [SHIFT_X, SHIFT_Y]] + self._turned_corners(isometries)
        column, row = corners.T // (self.setup.lattice // 2)
        indices = fisher.to_indices(self.setup.quantiser, code.maps[:, SCALE], code.levels)
        domains = row * self._columns + column
        return np.ascontiguousarray(np.column_stack([domains, isometries, indices]))

    def code_fields(self, coder: Coder, fields: Int64s) -> dict[str, float]:
        quantiser = self.setup.quantiser
        choices = np.empty_like(fields)
        choices[:] = 0, self.setup.isometries, 1 << quantiser.scale_bits, 1 << quantiser.offset_bits
        choices[:, 0] = self._rows * self._columns
        code_fields(coder, choices.reshape(-1), fields.reshape(-1))
        parts = "domains", "isometries", "scales", "offsets"
        return dict(zip(parts, np.log2(choices).sum(axis=0), strict=True))

    def _turned_corners(self, isometries: Int64s) -> Int64s:
        """Return the top left corner of each range's whole square, once turned about the origin."""
        corners = np.where(isometries[:, None] & TRANSPOSE, self.boxes[:, 1::-1], self.boxes[:, :2])
        sides = self.setup.grid.cell << self.ranks[:, None]
        return np.where(isometries[:, None] & [FLIP_X, FLIP_Y], -corners - sides, corners)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = range_coder.reader(stream)
    grid = code_grid(coder, width, height)
    lattice = LATTICES[code_field(coder, len(LATTICES), 0)]
    isometries = 1 << code_field(coder, 4, 0)
    setup = Setup(grid, lattice, isometries, fisher.code_quantiser(coder, fisher.Quantiser()))
    shape = tree.blank_tree(grid)
    bits = {"partition": code_tree_shape(coder, grid, PLAIN_BITS, shape)}
    leaves = Leaves(setup, shape)
    fields = np.zeros((len(leaves.boxes), 4), np.int64)
    bits |= leaves.code_fields(coder, fields)
    scales, offsets = fisher.from_indices(setup.quantiser, fields[:, 2:])
    winners = np.column_stack([fields[:, 0] * isometries + fields[:, 1], scales, offsets])
    return PlaneReading(leaves.code_of(winners), bits)


def write_plane(leaves: Leaves, code: Code) -> bytes:
    grid, lattice, isometries, quantiser = leaves.setup
    coder = range_coder.writer(_BYTES_PER_RANGE * (len(code.maps) + 2))
    code_grid(coder, *grid)
    code_field(coder, len(LATTICES), LATTICES.index(lattice))
    code_field(coder, 4, isometries.bit_length() - 1)
    fisher.code_quantiser(coder, quantiser)
    code_tree_shape(coder, grid, PLAIN_BITS, leaves.shape)
    leaves.code_fields(coder, leaves.fields_of(code))
    return range_coder.written_in_full(coder)


def lattice_shape(domain_shape: tuple[int, ...], side: int, step: int) -> tuple[int, int]:
    """Return the rows and columns of domains. One that is too large for the image still counts."""
    rows, columns = (max(length - side, 0) // step + 1 for length in domain_shape)
    return rows, columns


FORMAT = spatial_format(1, "quadtree", read_plane)
