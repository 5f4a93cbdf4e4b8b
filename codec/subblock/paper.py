"""Hiraiwa, Nakamura and Sawada's coder.

A block is tried whole, then with a mean for each quarter, then as four ranges, until its error
meets the threshold. With one block size, that is the paper's fixed scheme.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..control.spec import Spec
from ..core import arithmetic
from ..core.arithmetic import Coder, code_field, code_fields
from ..core.arrays import Bools, Float64s, Int16s, Int64s, Uint8s
from ..core.samples import BRIGHTEST
from ..core.spreading import Spread
from ..spatial import tree
from ..spatial.attractor import attractor_from
from ..spatial.improve.trials import Changes
from ..spatial.model import (
    ISOMETRIES,
    ISOMETRY,
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    Box,
    Code,
    Partition,
    Rules,
    patch_areas,
    range_areas,
)
from ..spatial.tile import PlaneDraft, PlaneReading, threshold_for
from .search import SCALES, Area, Found, Search, first_shift, search_area

LARGEST_POOL, STEPS, MOST_MEAN_BITS = 64, (2, 4, 8), 8
_SHIFTINGS = ("adaptive", "always", "never")
_RULES = Rules(levels_are_means=True, wraps=False, blur=0)
_BYTES_PER_PATCH = 5  # more than any needs


class _Setup(NamedTuple):
    grid: tree.Grid
    area: Area
    mean_bits: int
    shifting: str

    def has_choice(self, ranks: Int64s) -> Bools:
        """The smallest of several sizes is the paper's last step, and is never shifted."""
        return ((ranks > 0) | (self.grid.root_rank == 0)) & (self.shifting == "adaptive")

    def partition(self, boxes: Int64s, ranks: Int64s, is_shifted: Bools) -> Partition:
        return tree.quartered(self.grid, boxes, (self.grid.cell << ranks) * is_shifted)


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, spread: Spread) -> None:
        area = Area(spec.integer("pool"), spec.integer("step") // 2)
        self._setup = _Setup(
            tree.grid_for(plane, spec), area, spec.integer("mean_bits"), spec.word("shifting")
        )
        self._plane, self._rms, self._spread = plane, spec.number("rms"), spread
        self._domain = attractor_from(plane, _RULES).domain
        self._searched: dict[tuple[int, bool], tuple[Int64s, Float64s]] = {}

    def draft(self, slope: float) -> PlaneDraft:
        grid, threshold = self._setup.grid, threshold_for(slope, self._rms)
        steps = [self._steps(rank, threshold) for rank in range(grid.root_rank + 1)]
        shape = tree.tree_from_splits(
            grid, [fails.reshape(grid.blocks(rank)) for rank, (_, _, fails) in enumerate(steps)][1:]
        )
        boxes = tree.leaves(grid, shape)
        ranks, maps, is_shifted = (
            tree.ranks_of(grid, shape, boxes),
            np.empty_like(boxes),
            np.empty(len(boxes), bool),
        )
        for rank, (maps_of_rank, shifts, _) in enumerate(steps):
            numbers = grid.block_numbers(rank, boxes[ranks == rank])
            maps[ranks == rank], is_shifted[ranks == rank] = maps_of_rank[numbers], shifts[numbers]
        partition = self._setup.partition(boxes, ranks, is_shifted)
        code = Code(
            partition, maps, _quantised_means(self._plane, partition, self._setup.mean_bits), _RULES
        )
        write = partial(_write, self._setup, shape, is_shifted)
        return PlaneDraft(code, write(code), write, _Proposer(self._setup.area))

    def _steps(self, rank: int, threshold: float) -> tuple[Int64s, Bools, Bools]:
        """For each block of a rank: its map, whether it is shifted, and whether it still fails."""
        maps, errors = self._found(rank, self._setup.shifting == "always")
        is_shifted = np.full(len(errors), self._setup.shifting == "always")
        if self._setup.has_choice(np.array(rank)):
            is_shifted, (shifted_maps, shifted_errors) = errors > threshold, self._found(rank, True)
            maps, errors = (
                np.where(is_shifted[:, None], shifted_maps, maps),
                np.where(is_shifted, shifted_errors, errors),
            )
        return maps, is_shifted, errors > threshold

    def _found(self, rank: int, is_shifted: bool) -> tuple[Int64s, Float64s]:
        if (rank, is_shifted) not in self._searched:
            self._searched[rank, is_shifted] = self._search_rank(rank, is_shifted)
        return self._searched[rank, is_shifted]

    def _search_rank(self, rank: int, is_shifted: bool) -> tuple[Int64s, Float64s]:
        """Each block's map and mean squared error."""
        boxes = self._setup.grid.boxes(rank)
        partition = self._setup.partition(boxes, np.full(len(boxes), rank), np.array(is_shifted))
        found: Found = self._spread(
            search_area,
            Search(self._plane, self._domain, self._setup.area, partition),
            np.arange(len(boxes)),
        )
        return found.maps, found.errors / range_areas(partition)


class _Proposer(NamedTuple):
    area: Area

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        found = search_area(Search(target, domain, self.area, code.partition), ranges)
        return Changes(ranges, found.maps, np.zeros_like(ranges), np.zeros(len(ranges)))


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = arithmetic.reader(stream)
    setup = _code_setup(coder, _Setup(tree.Grid(width, height, 2, 0), Area(1, 1), 1, _SHIFTINGS[0]))
    shape = tree.blank_tree(setup.grid)
    bits = {"partition": tree.code_tree_shape(coder, setup.grid, tree.PLAIN_BITS, shape)}
    boxes = tree.leaves(setup.grid, shape)
    ranks = tree.ranks_of(setup.grid, shape, boxes)
    is_shifted = _code_shifts(coder, setup, ranks, np.zeros(len(boxes), bool))
    partition = setup.partition(boxes, ranks, is_shifted)
    fields, means = np.zeros((len(boxes), 4), np.int64), np.zeros(len(partition.boxes), np.int64)
    bits |= {
        "modes": float(setup.has_choice(ranks).sum()),
        **_code_parameters(coder, setup, fields, means),
    }
    shifts = (
        _first_shifts(setup.area, fields[:, ISOMETRY], boxes)
        + fields[:, [SHIFT_X, SHIFT_Y]] * setup.area.step
    )
    maps = np.ascontiguousarray(
        np.column_stack([fields[:, ISOMETRY], shifts, SCALES[fields[:, SCALE]]])
    )
    return PlaneReading(Code(partition, maps, _mean_levels(setup.mean_bits)[means], _RULES), bits)


def _write(setup: _Setup, shape: Uint8s, is_shifted: Bools, code: Code) -> bytes:
    coder, boxes = (
        arithmetic.writer(_BYTES_PER_PATCH * (len(code.levels) + 2)),
        tree.leaves(setup.grid, shape),
    )
    _code_setup(coder, setup)
    tree.code_tree_shape(coder, setup.grid, tree.PLAIN_BITS, shape)
    _code_shifts(coder, setup, tree.ranks_of(setup.grid, shape, boxes), is_shifted)
    fields = code.maps.copy()
    fields[:, [SHIFT_X, SHIFT_Y]] -= _first_shifts(setup.area, code.maps[:, ISOMETRY], boxes)
    fields[:, [SHIFT_X, SHIFT_Y]] //= setup.area.step
    fields[:, SCALE] = np.searchsorted(SCALES, code.maps[:, SCALE])
    _code_parameters(
        coder, setup, fields, np.searchsorted(_mean_levels(setup.mean_bits), code.levels)
    )
    return arithmetic.written_in_full(coder)


def _code_setup(coder: Coder, setup: _Setup) -> _Setup:
    grid, side = (
        tree.code_grid(coder, *setup.grid),
        1 + code_field(coder, LARGEST_POOL, setup.area.side - 1),
    )
    step = STEPS[code_field(coder, len(STEPS), STEPS.index(2 * setup.area.step))] // 2
    mean_bits = 1 + code_field(coder, MOST_MEAN_BITS, setup.mean_bits - 1)
    return _Setup(
        grid,
        Area(side, step),
        mean_bits,
        _SHIFTINGS[code_field(coder, len(_SHIFTINGS), _SHIFTINGS.index(setup.shifting))],
    )


def _code_shifts(coder: Coder, setup: _Setup, ranks: Int64s, is_shifted: Bools) -> Bools:
    flags = (is_shifted & setup.has_choice(ranks)).astype(np.int64)
    code_fields(coder, 1 + setup.has_choice(ranks).astype(np.int64), flags)
    return (flags > 0) | (setup.shifting == "always")


def _code_parameters(
    coder: Coder, setup: _Setup, fields: Int64s, means: Int64s
) -> dict[str, float]:
    """`fields` holds a map's columns as indices."""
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


def _mean_levels(bits: int) -> Int64s:
    """Evenly spaced from black to white."""
    return np.arange(1 << bits) * BRIGHTEST // ((1 << bits) - 1)


def _quantised_means(plane: Int16s, partition: Partition, bits: int) -> Int64s:
    means = tree.box_sums(plane, partition.boxes) / patch_areas(partition)
    return _mean_levels(bits)[np.rint(means * ((1 << bits) - 1) / BRIGHTEST).astype(np.int64)]
