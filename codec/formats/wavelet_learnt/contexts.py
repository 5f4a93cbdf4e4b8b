"""What is known round each coefficient of a level, laid out for the network to read in place.

A *slot* holds a word for each place in a band: a value in steps, compressed, and its magnitude.
It is stored as four *phases*, of the even and odd rows and columns, each with a border of zeros.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, bit_length, clamp, i32, i64
from ...core.jit import helper, inlined
from ...core.layers import ROWS
from ...core.vectors import LANES
from .header import STEP_BITS

# The first of each kind of slot that a plane sees: its own three bands; features of its low band;
# the first plane's bands, or for that plane the fractal prediction; and the previous plane's.
OWN, LOW, GUIDE, PREVIOUS, SLOTS = 0, 3, 8, 11, 14
REACH = 4  # of a tap, each way
PHASES = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])  # (row, column), in the order of coding
FRACTION_BITS = 4  # of a value in steps
_BORDER = REACH // 2
# The places in memory: zeros, the low band's features, the prediction, and three planes' bands.
_ZEROS, _STORED_LOW, _STORED_PREDICTION, _STORED_BANDS, _STORED = 0, 1, 6, 9, 18
# Each feature is a + b - c - d of the low band at these (down, across). The first three go with
# the bands, and the last two are gradients.
_FEATURES = np.array([
    [(0, 0), (0, 1), (0, -1), (0, 2)],
    [(0, 0), (1, 0), (-1, 0), (2, 0)],
    [(0, 0), (1, 1), (0, 1), (1, 0)],
    [(0, 1), (0, 1), (0, 0), (0, 0)],
    [(1, 0), (1, 0), (0, 0), (0, 0)],
])  # fmt: skip


class Contexts(NamedTuple):
    words: Int32s  # flat
    stride: int
    phase_size: int
    starts: Int64s  # of each slot that the present plane sees


def blocks_in(height: int, width: int) -> tuple[int, int]:
    return -(-height // (2 * ROWS)), -(-width // (2 * LANES))


def _shape_of_phase(height: int, width: int) -> tuple[int, int]:
    rows, columns = blocks_in(height, width)
    return rows * ROWS + 2 * _BORDER, columns * LANES + 2 * _BORDER


def room_for_contexts(height: int, width: int) -> Int32s:
    """For bands of up to this size. What is not used is never touched."""
    rows, stride = _shape_of_phase(height, width)
    return np.empty(_STORED * 4 * rows * stride, np.int32)


def contexts_in(room: Int32s, height: int, width: int) -> Contexts:
    rows, stride = _shape_of_phase(height, width)
    return Contexts(room, stride, rows * stride, np.zeros(SLOTS, np.int64))


@inlined
def place_of(contexts: Contexts, y: int, x: int) -> int:
    """Within any slot."""
    phase = 2 * (y & 1) + (x & 1)
    return phase * contexts.phase_size + ((y >> 1) + _BORDER) * contexts.stride + (x >> 1) + _BORDER


@inlined
def word_of(value: int) -> int:
    """Of a value in steps, with FRACTION_BITS. Its magnitude is compressed along six lines."""
    size = min(i32(abs(value)), i32(1 << 18))
    small = min(min(i32(size << 3), i32((size << 1) + 288)), i32((size >> 1) + 648))
    large = min(min(i32((size >> 3) + 1008), i32((size >> 5) + 1368)), i32((size >> 8) + 1816))
    size = min(small, large)
    return i32((i32(-size if value < 0 else size) & 0xFFFF) | i32(size << 16))


@helper
def begin_plane(contexts: Contexts, plane: int) -> None:
    """The last plane's bands become guides."""
    starts = contexts.starts
    if plane == 0:
        _cleared(contexts, _ZEROS)
    for band in range(3):
        if plane:
            starts[(GUIDE if plane == 1 else PREVIOUS) + band] = starts[OWN + band]
        starts[OWN + band] = _ZEROS


@helper
def begin_band(contexts: Contexts, plane: int, band: int) -> None:
    turn = 2 - plane % 2 if plane else 0
    contexts.starts[OWN + band] = _cleared(contexts, _STORED_BANDS + 3 * turn + band)


@helper
def _cleared(contexts: Contexts, stored: int) -> int:
    start = 4 * contexts.phase_size * stored
    for index in range(start, start + 4 * contexts.phase_size):
        contexts.words[at(index)] = 0
    return start


@inlined
def _in_steps(value: int, scaling: tuple[int, int]) -> int:
    factor, shift = scaling
    return word_of(
        i32(i32(clamp(i32(value), i32(-(1 << 22)), i32(1 << 22)) * i32(factor)) >> i32(shift))
    )


@inlined
def _scaling(step: int) -> tuple[int, int]:
    """A factor of eight bits and a shift, for dividing by a step."""
    length = bit_length(step)
    return (1 << length + 7) // step, length + 7 - STEP_BITS - FRACTION_BITS


@helper
def describe_low(contexts: Contexts, low: Int32s, feature: int, step: int) -> None:
    """A feature is zero where it would reach outside the band."""
    start = contexts.starts[LOW + feature] = _cleared(contexts, _STORED_LOW + feature)
    taps, scaling, (height, width) = _FEATURES[feature], _scaling(4 * step), low.shape
    left, right = -min(taps[2, 1], 0), width - max(taps[1, 1], taps[3, 1])
    for y in range(-min(taps[2, 0], 0), height - max(taps[1, 0], taps[3, 0])):
        for x in range(left, min(left + 2, right)):
            a, b = low[y + taps[0, 0], x + taps[0, 1] :], low[y + taps[1, 0], x + taps[1, 1] :]
            c, d = low[y + taps[2, 0], x + taps[2, 1] :], low[y + taps[3, 0], x + taps[3, 1] :]
            words = contexts.words[start + place_of(contexts, y, x) :]
            for n in range((right - x + 1) // 2):
                m = at(2 * n)
                words[n] = _in_steps(i32(i32(a[m] + b[m]) - i32(c[m] + d[m])), scaling)


@helper
def describe_prediction(contexts: Contexts, details: Int32s, band: int, step: int) -> None:
    start = contexts.starts[GUIDE + band] = _cleared(contexts, _STORED_PREDICTION + band)
    scaling, (height, width) = _scaling(step), details.shape
    for y in range(height):
        for x in range(min(2, width)):
            values, words = details[y, x:], contexts.words[start + place_of(contexts, y, x) :]
            for n in range((width - x + 1) // 2):
                words[n] = _in_steps(values[at(2 * n)], scaling)


@helper
def activity(contexts: Contexts, slot: int, row: int, column: int) -> int:
    """The sum of the magnitudes in a block's first phase."""
    start, total = contexts.starts[slot] + place_of(contexts, 2 * ROWS * row, 2 * LANES * column), 0
    for y in range(ROWS):
        for x in range(LANES):
            total += i64(contexts.words[at(start + y * contexts.stride + x)] >> 16)
    return total
