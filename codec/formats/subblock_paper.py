"""Format 3: the paper's sub-block coder, in which every field has a fixed length."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Int64s, Uint8s
from ..core.jit import inlined
from ..core.samples import SAMPLE_MAX
from ..entropy import range_coder
from ..entropy.range_coder import Coder, code_field, code_fields
from .shared.isometries import ISOMETRIES
from .shared.spatial import tree
from .shared.spatial.model import (
    ISOMETRY,
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    UNIT_SCALE,
    Box,
    Code,
    Partition,
    Rules,
    turned_box,
)
from .shared.spatial.tile import PlaneReading, spatial_format
from .shared.spatial.tree_syntax import PLAIN_BITS, code_grid, code_tree_shape

LARGEST_POOL, STEPS, MOST_MEAN_BITS = 64, (2, 4, 8), 8
_SHIFTINGS = ("adaptive", "always", "never")
RULES = Rules(levels_are_means=True, wraps=False, blur=0)
_BYTES_PER_PATCH = 5  # more than any needs
SCALES = np.rint(np.array([0.7, 0.8, 0.9, 1.0]) * UNIT_SCALE).astype(np.int64)


class Area(NamedTuple):
    side: int  # the number of domains along a side
    step: int  # points of the domain image between them


class Setup(NamedTuple):
    grid: tree.Grid
    area: Area
    mean_bits: int
    shifting: str

    def has_choice(self, ranks: Int64s) -> Bools:
        """Whether ranges of each rank may be shifted or not, as they choose.

        The smallest of several sizes is the paper's last step, and is never shifted.
        """
        return ((ranks > 0) | (self.grid.root_rank == 0)) & (self.shifting == "adaptive")

    def partition(self, boxes: Int64s, ranks: Int64s, is_shifted: Bools) -> Partition:
        return tree.quartered(self.grid, boxes, (self.grid.cell << ranks) * is_shifted)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = range_coder.reader(stream)
    setup = _code_setup(coder, Setup(tree.Grid(width, height, 2, 0), Area(1, 1), 1, _SHIFTINGS[0]))
    shape = tree.blank_tree(setup.grid)
    bits = {"partition": code_tree_shape(coder, setup.grid, PLAIN_BITS, shape)}
    boxes = tree.leaves(setup.grid, shape)
    ranks = tree.ranks_of(setup.grid, shape, boxes)
    is_shifted = _code_shifts(coder, setup, ranks, np.zeros(len(boxes), bool))
    partition = setup.partition(boxes, ranks, is_shifted)
    fields, means = np.zeros((len(boxes), 4), np.int64), np.zeros(len(partition.boxes), np.int64)
    bits |= {
        "modes": float(setup.has_choice(ranks).sum()),
        **_code_parameters(coder, setup, fields, means),
    }
    firsts = _first_shifts(setup.area, fields[:, ISOMETRY], boxes)
    shifts = firsts + fields[:, [SHIFT_X, SHIFT_Y]] * setup.area.step
    maps = np.column_stack([fields[:, ISOMETRY], shifts, SCALES[fields[:, SCALE]]])
    maps = np.ascontiguousarray(maps)
    return PlaneReading(Code(partition, maps, mean_levels(setup.mean_bits)[means], RULES), bits)


def write_plane(setup: Setup, shape: Uint8s, is_shifted: Bools, code: Code) -> bytes:
    coder = range_coder.writer(_BYTES_PER_PATCH * (len(code.levels) + 2))
    boxes = tree.leaves(setup.grid, shape)
    _code_setup(coder, setup)
    code_tree_shape(coder, setup.grid, PLAIN_BITS, shape)
    _code_shifts(coder, setup, tree.ranks_of(setup.grid, shape, boxes), is_shifted)
    fields = code.maps.copy()
    fields[:, [SHIFT_X, SHIFT_Y]] -= _first_shifts(setup.area, code.maps[:, ISOMETRY], boxes)
    fields[:, [SHIFT_X, SHIFT_Y]] //= setup.area.step
    fields[:, SCALE] = np.searchsorted(SCALES, code.maps[:, SCALE])
    means = np.searchsorted(mean_levels(setup.mean_bits), code.levels)
    _code_parameters(coder, setup, fields, means)
    return range_coder.written_in_full(coder)


def _code_setup(coder: Coder, setup: Setup) -> Setup:
    grid = code_grid(coder, *setup.grid)
    side = 1 + code_field(coder, LARGEST_POOL, setup.area.side - 1)
    step = STEPS[code_field(coder, len(STEPS), STEPS.index(2 * setup.area.step))] // 2
    mean_bits = 1 + code_field(coder, MOST_MEAN_BITS, setup.mean_bits - 1)
    shifting = _SHIFTINGS[code_field(coder, len(_SHIFTINGS), _SHIFTINGS.index(setup.shifting))]
    return Setup(grid, Area(side, step), mean_bits, shifting)


def _code_shifts(coder: Coder, setup: Setup, ranks: Int64s, is_shifted: Bools) -> Bools:
    flags = (is_shifted & setup.has_choice(ranks)).astype(np.int64)
    code_fields(coder, 1 + setup.has_choice(ranks).astype(np.int64), flags)
    return (flags > 0) | (setup.shifting == "always")


def _code_parameters(coder: Coder, setup: Setup, fields: Int64s, means: Int64s) -> dict[str, float]:
    """Write or read maps and means, and return each part's bits.

    `fields` holds a map's columns as indices.
    """
    choices = ISOMETRIES, setup.area.side, setup.area.side, len(SCALES)
    code_fields(coder, np.tile(choices, len(fields)), fields.reshape(-1))
    code_fields(coder, np.full(len(means), 1 << setup.mean_bits), means)
    isometry, across, down, scale = (len(fields) * math.log2(count) for count in choices)
    return {
        "isometries": isometry,
        "domains": across + down,
        "scales": scale,
        "means": len(means) * setup.mean_bits,
    }


def _first_shifts(area: Area, isometries: Int64s, boxes: Int64s) -> Int64s:
    shifts = [
        first_shift(area, isometry, Box(*box))
        for isometry, box in zip(isometries.tolist(), boxes.tolist(), strict=True)
    ]
    return np.array(shifts)


def mean_levels(bits: int) -> Int64s:
    """Return the levels that a mean can have, which are evenly spaced from black to white."""
    return np.arange(1 << bits) * SAMPLE_MAX // ((1 << bits) - 1)


@inlined
def first_shift(area: Area, isometry: int, bounds: Box) -> tuple[int, int]:
    """Return the shift of the top left domain in the search area that is centred on a range."""
    image, reach = turned_box(isometry, bounds), area.side // 2 * area.step
    x = (bounds.left + bounds.right - 2 * (image.left + image.right) + 2) >> 2
    y = (bounds.top + bounds.bottom - 2 * (image.top + image.bottom) + 2) >> 2
    return x - reach, y - reach


FORMAT = spatial_format(3, "subblock", read_plane)
