"""The 9/7 wavelet by integer lifting, scaled so that it nearly keeps the energy of its input.

An odd side gains a repeated sample first, so a level's four bands have one shape.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int32s
from ....core.integers import at, i64, rounded_shift
from ....core.jit import helper, kernel

ACROSS, DOWN, DIAGONAL = BANDS = range(3)  # the direction in which a band of details is high-pass

_BITS = 14
# These factors lift the odd samples from the even ones, then the reverse, and so on.
_LIFTS = (-25987, -868, 14466, 7266)
_GROWTH, _SHRINKAGE = 21653, 12397  # the square of the scaling factor 1.1496, and its inverse


class SplitLevel(NamedTuple):
    low: Int32s
    details: Int32s  # [band, row, column]


def level_count(height: int, width: int) -> int:
    """Return how many levels it takes to reach a low band of 1x1."""
    return (max(height, width) - 1).bit_length()


def level_shapes(height: int, width: int, count: int | None = None) -> list[tuple[int, int]]:
    """Return the plane's shape, and then that of the bands of `count` levels, or of all."""
    count = level_count(height, width) if count is None else count
    return [(-(-height >> level), -(-width >> level)) for level in range(count + 1)]


def analysed(plane: Int32s) -> SplitLevel:
    phases = np.empty((4, -(-len(plane) // 2), -(-plane.shape[1] // 2)), np.int32)
    _split(plane, phases)
    _analyse(phases)
    return SplitLevel(phases[0], phases[1:])


def synthesised(level: SplitLevel, shape: tuple[int, int]) -> Int32s:
    phases = np.concatenate([level.low[None], level.details])
    plane = np.empty((2 * phases.shape[1], 2 * phases.shape[2]), np.int32)
    _synthesise(phases, plane)
    return np.ascontiguousarray(plane[: shape[0], : shape[1]])


def pyramid_of(plane: Int32s, count: int) -> tuple[Int32s, list[Int32s]]:
    """Return the coarsest low band, and each level's details from the coarsest to the finest."""
    details: list[Int32s] = []
    for _ in range(count):
        plane, finer = analysed(plane)
        details.insert(0, finer)
    return plane, details


@kernel
def _split(plane: Int32s, phases: Int32s) -> None:
    """Sort a plane's samples by the parities of their row and column."""
    height, width = plane.shape
    for phase in range(4):
        for y in range(phases.shape[1]):
            row = plane[min(2 * y + phase // 2, height - 1)]
            for x in range(phases.shape[2]):
                phases[phase, y, x] = row[at(min(2 * x + phase % 2, width - 1))]


@kernel
def _analyse(phases: Int32s) -> None:
    for step in range(len(_LIFTS)):
        _lift_across(phases, step, 1)
    for step in range(len(_LIFTS)):
        _lift_down(phases, step, 1)
    _scale(phases[0], _GROWTH)
    _scale(phases[3], _SHRINKAGE)


@kernel
def _synthesise(phases: Int32s, plane: Int32s) -> None:
    _scale(phases[0], _SHRINKAGE)
    _scale(phases[3], _GROWTH)
    for step in range(len(_LIFTS) - 1, -1, -1):
        _lift_down(phases, step, -1)
    for step in range(len(_LIFTS) - 1, -1, -1):
        _lift_across(phases, step, -1)
    for y in range(len(plane)):
        left, right, row = phases[y % 2 * 2, y // 2], phases[y % 2 * 2 + 1, y // 2], plane[y]
        for x in range(len(left)):
            row[at(2 * x)], row[at(2 * x + 1)] = left[x], right[x]


@helper
def _lift_across(phases: Int32s, step: int, sign: int) -> None:
    """Do one lifting step along the rows.

    The sample beyond an edge mirrors the one inside it, so both neighbours are the same.
    """
    lifts_odd = 1 - step % 2
    for pair in (0, 2):
        for y in range(phases.shape[1]):
            target, source = phases[pair + lifts_odd, y], phases[pair + 1 - lifts_odd, y]
            last, edge = len(source) - 1, lifts_odd * (len(source) - 1)
            _lift(target[1 - lifts_odd :], source[:last], source[1:], step, sign)
            _lift(target[edge:], source[edge : edge + 1], source[edge : edge + 1], step, sign)


@helper
def _lift_down(phases: Int32s, step: int, sign: int) -> None:
    lifts_odd, last = 1 - step % 2, phases.shape[1] - 1
    for pair in (0, 1):
        target, source = phases[pair + 2 * lifts_odd], phases[pair + 2 - 2 * lifts_odd]
        for y in range(last + 1):
            other = min(y + 1, last) if lifts_odd else max(y - 1, 0)
            _lift(target[y], source[y], source[other], step, sign)


@helper
def _lift(target: Int32s, one: Int32s, other: Int32s, step: int, sign: int) -> None:
    factor = i64(np.int32(_LIFTS[step]))
    for x in range(len(one)):
        change = np.int32(rounded_shift(factor * i64(np.int32(one[x] + other[x])), _BITS))
        target[x] += change if sign > 0 else -change


@helper
def _scale(band: Int32s, factor: int) -> None:
    for y in range(band.shape[0]):
        for x in range(band.shape[1]):
            band[y, x] = rounded_shift(i64(np.int32(factor)) * i64(band[y, x]), _BITS)
