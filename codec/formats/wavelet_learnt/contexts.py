"""What is known round each coefficient of a level, laid out for the network to read in place.

A *slot* holds a word for each place in a band: a value in steps, compressed, and its magnitude.
It is stored as four *phases*, of the even and odd rows and columns, each with a border of zeros.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s
from ...core.integers import at, bit_length, clamp, i32, i64, narrow_shift
from ...core.jit import helper, inlined
from ...core.layers import ROWS
from ...core.vectors import LANES
from .header import STEP_BITS
from .weighting import amplify

# The first of each kind of slot that a plane sees: its own three bands; features of its low band;
# the first plane's bands, or for that plane the fractal prediction; and the previous plane's.
OWN, LOW, GUIDE, PREVIOUS, SLOTS = 0, 3, 8, 11, 14
REACH = 4  # A tap reaches this far each way.
PHASES = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])  # (row, column), in the order of coding
FRACTION_BITS = 4  # A value in steps has this many fractional bits.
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
    starts: Int32s  # the start of each slot that the present plane sees
    row: Int32s  # a buffer for one row of a band


@inlined
def zeroed(row: Int32s) -> None:
    for x in range(len(row)):
        row[x] = 0


@inlined
def blocks_in(height: int, width: int) -> tuple[int, int]:
    return -(-height // (2 * ROWS)), -(-width // (2 * LANES))


@inlined
def _shape_of_phase(height: int, width: int) -> tuple[int, int]:
    rows, columns = blocks_in(height, width)
    return rows * ROWS + 2 * _BORDER, columns * LANES + 2 * _BORDER


def words_of_contexts(height: int, width: int) -> int:
    """Return how many words the contexts take, for bands of up to this size."""
    rows, stride = _shape_of_phase(height, width)
    return SLOTS + (_STORED * 4 * rows + 2) * stride


@inlined
def contexts_in(buffer: Int32s, height: int, width: int) -> Contexts:
    rows, stride = _shape_of_phase(height, width)
    words = buffer[SLOTS + 2 * stride :]
    return Contexts(
        words, stride, rows * stride, buffer[:SLOTS], buffer[SLOTS : SLOTS + 2 * stride]
    )


@inlined
def place_of(contexts: Contexts, y: int, x: int) -> int:
    """Return a coefficient's offset within any slot."""
    phase = 2 * (y & 1) + (x & 1)
    return phase * contexts.phase_size + ((y >> 1) + _BORDER) * contexts.stride + (x >> 1) + _BORDER


@inlined
def word_of(value: int) -> int:
    """Pack a value in steps into a word, as its compressed value and magnitude.

    The value has FRACTION_BITS, and the compression follows six straight lines.
    """
    size = min(max(i32(value), i32(-value)), i32(1 << 18))
    small = min(min(i32(size << 3), i32((size << 1) + 288)), i32((size >> 1) + 648))
    large = min(min(i32((size >> 3) + 1008), i32((size >> 5) + 1368)), i32((size >> 8) + 1816))
    size, sign = min(small, large), i32(value >> 31)
    # `sign` is -1 or 0, so the low half gets the signed size. The high half is the size itself.
    return i32((((size ^ sign) - sign) & 0xFFFF) | (size << 16))


@helper
def begin_plane(contexts: Contexts, plane: int) -> None:
    """Start a plane, for which the previous plane's bands become guides."""
    starts = contexts.starts
    if plane == 0:
        _cleared(contexts, _ZEROS)
        for slot in range(SLOTS):
            starts[slot] = _ZEROS
    for band in range(3):
        if plane:
            starts[(GUIDE if plane == 1 else PREVIOUS) + band] = starts[OWN + band]
        starts[OWN + band] = _ZEROS


@helper
def begin_band(contexts: Contexts, plane: int, band: int) -> None:
    # The first plane's bands stay in memory, and later planes take turns in the other two places.
    turn = 2 - plane % 2 if plane else 0
    contexts.starts[OWN + band] = _cleared(contexts, _STORED_BANDS + 3 * turn + band)


@helper
def _cleared(contexts: Contexts, stored: int) -> int:
    start = 4 * contexts.phase_size * stored
    for index in range(start, start + 4 * contexts.phase_size):
        contexts.words[at(index)] = 0
    return start


@inlined
def _scaling(step: int) -> tuple[int, int]:
    """Return a factor of eight bits and a shift, for dividing by a step."""
    length = bit_length(step)
    return (1 << (length + 7)) // step, length + 7 - STEP_BITS - FRACTION_BITS


@helper
def describe_low(
    contexts: Contexts, low: Int32s, feature: int, step: int, inverses: Int32s
) -> None:
    """Compute one feature of the low band. It is zero where it would reach outside the band."""
    start = contexts.starts[LOW + feature] = _cleared(contexts, _STORED_LOW + feature)
    taps, scaling, (height, width) = _FEATURES[feature], _scaling(4 * step), low.shape
    left, right = -min(taps[2, 1], 0), width - max(taps[1, 1], taps[3, 1])
    zeroed(contexts.row)
    for y in range(-min(taps[2, 0], 0), height - max(taps[1, 0], taps[3, 0])):
        a, b = low[y + taps[0, 0], left + taps[0, 1] :], low[y + taps[1, 0], left + taps[1, 1] :]
        c, d = low[y + taps[2, 0], left + taps[2, 1] :], low[y + taps[3, 0], left + taps[3, 1] :]
        for x in range(right - left):
            contexts.row[at(left + x)] = a[x] + b[x] - c[x] - d[x]
        _put_row(contexts, start, y, width, scaling, inverses)


@helper
def describe_prediction(
    contexts: Contexts, details: Int32s, band: int, step: int, inverses: Int32s
) -> None:
    start = contexts.starts[GUIDE + band] = _cleared(contexts, _STORED_PREDICTION + band)
    zeroed(contexts.row)
    for y in range(len(details)):
        for x in range(details.shape[1]):
            contexts.row[x] = details[y, x]
        _put_row(contexts, start, y, details.shape[1], _scaling(step), inverses)


@inlined
def _put_row(
    contexts: Contexts, start: int, y: int, width: int, scaling: tuple[int, int], inverses: Int32s
) -> None:
    """Divide the values in `contexts.row` by the step, and store them as words."""
    row, factor, shift = contexts.row, i32(scaling[0]), scaling[1]
    if len(inverses):
        amplify(row[:width], inverses[y])
    for x in range(width):
        value = clamp(row[x], i32(-(1 << 22)), i32(1 << 22))
        row[x] = word_of(narrow_shift(value * factor, shift))
    even = start + place_of(contexts, y, 0)
    for n in range((width + 1) // 2):
        contexts.words[at(even + n)] = row[at(2 * n)]
        contexts.words[at(even + contexts.phase_size + n)] = row[at(2 * n + 1)]


@helper
def activity(contexts: Contexts, slot: int, row: int, column: int) -> int:
    """Return the sum of the magnitudes in a block's first phase."""
    start, total = contexts.starts[slot] + place_of(contexts, 2 * ROWS * row, 2 * LANES * column), 0
    for y in range(ROWS):
        for x in range(LANES):
            total += i64(contexts.words[at(start + y * contexts.stride + x)] >> 16)
    return total
