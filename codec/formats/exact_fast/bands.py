"""The walk through a tile that the writer and the reader share, and its predictions.

A *band* is 32 rows of one channel. Each row lags two columns behind the row above, so the
32 samples of a *diagonal* do not depend on one another, and fill the lanes of one vector.

A *cell* is a word that holds a 16-bit value and the one to its left, so that one multiplication
serves two taps. Samples are counted from the middle of their range, so that they fit.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, clamp
from ...core.jit import helper, inlined
from ...core.vectors import WIDE_LANES
from ...core.word_lanes import (
    OCTAVE,
    broadcast_wide,
    clamped,
    load_wide,
    logarithms,
    packed,
    plus_dot,
    shifted,
    spliced,
    store,
)

ROWS, LAG = WIDE_LANES, 2
WEIGHT_BITS = 10
ERROR_UNIT = 8  # An error of one step counts as this much.
_LARGEST_ERROR = (1 << 15) - 1
SPREAD_SHIFT, LARGEST_SPREAD = 6, (1 << 22) - 1
_HALF_OCTAVE_SHIFT = (OCTAVE // 2).bit_length() - 1
CLASSES = 2 * LARGEST_SPREAD.bit_length()  # There are two classes of spread to an octave.
CONTEXTS = 2 * CLASSES
# Each is (channels back, down, across), and stands for that tap and the one to its left.
_PAIRS = np.array([
    (0, 0, -1), (0, -1, 1), (0, -1, -1), (0, -2, 2), (0, -2, 0),
    (1, 0, 1), (1, 0, -1), (1, -1, 1), (1, -1, -1), (2, 0, 0), (2, -1, 0),
])  # fmt: skip
TAPS = [(back, down, across - left) for back, down, across in _PAIRS.tolist() for left in (0, 1)]
TAP_COUNTS = (10, 18, 22)  # for the first channel, the second, and the rest
BIAS, WEIGHT_COUNT = len(TAPS), len(TAPS) + 2  # A list of weights ends with a bias and padding.
GROUPS = len(TAP_COUNTS)  # All channels from the third on form one group, with one model.

# A diagonal's cells are its samples and then their errors, each after those of two rows above.
_ABOVE = 2
ERRORS = _ABOVE + ROWS
DIAGONAL_CELLS = 2 * ERRORS
# A pair of taps lies up to this many diagonals back, so a band starts that far left of the tile.
_LEAD = 4


class Walk(NamedTuple):
    width: int
    height: int
    step: int  # the quantiser's step
    cells: Int32s  # three bands in turn: those of this channel and of the two before
    edges: Int32s  # [channel, diagonal, 4]: the cells of the last two rows of the band above
    offsets: Int64s  # from a cell to each of its pairs of taps


class RowBand(NamedTuple):
    top: int
    channel: int
    lowest: int  # the channel's lowest sample, counted from the middle of its range
    highest: int
    pairs: int  # how many pairs of taps the channel has
    start: int  # the cell of the top row in the first diagonal


class Prediction(NamedTuple):
    """Vectors with a lane for each row of a diagonal."""

    nearest: Int32s
    sides: Int32s  # 1 where the exact prediction is at least `nearest`, and else -1
    classes: Int32s  # the class of each spread
    is_far: Int32s  # 1 where `nearest` is a quarter or more from the exact prediction, and else 0


@inlined
def diagonals_in(width: int) -> int:
    """Count a band's diagonals, of which the first and last few lie outside the tile."""
    return _LEAD + width + LAG * ROWS + 1


@inlined
def column_of(diagonal: int, row: int) -> int:
    return diagonal - _LEAD - LAG * row


@inlined
def _band_cells(width: int) -> int:
    """Count the cells of a band, with a margin at each end for taps that lie outside it."""
    return (diagonals_in(width) + 2 * _LEAD) * DIAGONAL_CELLS


def cell_count(width: int) -> int:
    return GROUPS * _band_cells(width)


def new_walk(shape: tuple[int, ...], max_error: int, cells: Int32s) -> Walk:
    """Begin a tile of the shape (height, width, channels), with at least `cell_count` cells."""
    height, width, channels = shape
    edges = np.empty((channels, diagonals_in(width) + LAG * ROWS + 1, 2 * _ABOVE), np.int32)
    return Walk(width, height, 2 * max_error + 1, cells, edges, np.empty(len(_PAIRS), np.int64))


@inlined
def _start_of(walk: Walk, channel: int) -> int:
    return (channel % GROUPS) * _band_cells(walk.width) + _LEAD * DIAGONAL_CELLS + _ABOVE


@helper
def begin_band(walk: Walk, top: int, channel: int, largest: int) -> RowBand:
    """Begin a band of samples that run from 0 to `largest`, and aim its taps."""
    middle, pairs = (largest + 1) // 2, TAP_COUNTS[min(channel, GROUPS - 1)] // 2
    band = RowBand(top, channel, -middle, largest - middle, pairs, _start_of(walk, channel))
    for pair in range(pairs):
        back, down, across = _PAIRS[pair, 0], _PAIRS[pair, 1], _PAIRS[pair, 2]
        within = (across + LAG * down) * DIAGONAL_CELLS + down
        walk.offsets[pair] = _start_of(walk, channel - back) - band.start + within
    for cell in range(cell_of(band, -1) - _ABOVE, band.start - _ABOVE):
        walk.cells[cell] = 0
    return band


@inlined
def cell_of(band: RowBand, diagonal: int) -> int:
    return band.start + diagonal * DIAGONAL_CELLS


@inlined
def rows_inside(walk: Walk, band: RowBand, diagonal: int) -> tuple[int, int]:
    """Return the range of a diagonal's rows that lie inside the tile. It may be empty."""
    column = column_of(diagonal, 0)
    end = clamp(column // LAG + 1, 0, min(ROWS, walk.height - band.top))
    return clamp((column - walk.width) // LAG + 1, 0, end), end


@inlined
def predict(walk: Walk, band: RowBand, cell: int, weights: Int32s, spread: Int32s) -> Prediction:
    """Predict a diagonal's samples and their spreads, given weights that are paired in words."""
    exact, expected = broadcast_wide(weights[BIAS // 2]), broadcast_wide(spread[BIAS // 2])
    exact, expected = values_in(exact), values_in(expected)
    # The newest cells come last, so that the processor can start before they are ready.
    for pair in range(band.pairs - 1, -1, -1):
        place = cell + walk.offsets[at(pair)]
        samples, errors = load_wide(walk.cells, place), load_wide(walk.cells, place + ERRORS)
        exact = plus_dot(exact, samples, broadcast_wide(weights[at(pair)]))
        expected = plus_dot(expected, errors, broadcast_wide(spread[at(pair)]))
    exact = clamped(exact, band.lowest << WEIGHT_BITS, band.highest << WEIGHT_BITS)
    nearest = shifted(exact + broadcast_wide(1 << (WEIGHT_BITS - 1)), WEIGHT_BITS)
    fraction = exact - nearest * broadcast_wide(1 << WEIGHT_BITS)
    is_far = clamped(shifted(abs(fraction), WEIGHT_BITS - 2), 0, 1 if walk.step == 1 else 0)
    logarithm = logarithms(clamped(shifted(expected, SPREAD_SHIFT), 1, LARGEST_SPREAD))
    # The shift gives -1 for a negative fraction and else 0, so each side is -1 or 1.
    sides = shifted(fraction, 31) * broadcast_wide(2) + broadcast_wide(1)
    return Prediction(nearest, sides, shifted(logarithm, _HALF_OCTAVE_SHIFT), is_far)


@inlined
def contexts_of(prediction: Prediction, least_class: int, most_class: int) -> Int32s:
    classes = clamped(prediction.classes, least_class, most_class)
    return classes + classes + prediction.is_far


@inlined
def settle(
    walk: Walk, band: RowBand, diagonal: int, prediction: Prediction, folded: Int32s
) -> Int32s:
    """Fill a diagonal's cells from its folded residuals, and return its samples."""
    one, cell = broadcast_wide(1), cell_of(band, diagonal)
    # This unfolds 0, 1, 2, 3, 4 and so on to 0, 1, -1, 2, -2.
    sizes, signs = shifted(folded + one, 1), (folded & one) + (folded & one) - one
    residuals = sizes * signs
    samples = prediction.nearest + prediction.sides * broadcast_wide(walk.step) * residuals
    samples = clamped(samples, band.lowest, band.highest)
    # Errors are measured from the exact prediction, taken as 3/8 of a step away if it is far.
    centres = prediction.is_far * broadcast_wide(3)
    errors = clamped(abs(residuals * broadcast_wide(ERROR_UNIT) - centres), 0, _LARGEST_ERROR)
    rows = rows_inside(walk, band, diagonal)
    _put_cells(walk.cells, cell, samples, rows)
    _put_cells(walk.cells, cell + ERRORS, errors, rows)
    _pass_down(walk, band, diagonal, 0)
    _pass_down(walk, band, diagonal, 1)
    return samples


@inlined
def _put_cells(cells: Int32s, cell: int, values: Int32s, rows: tuple[int, int]) -> None:
    """Store a diagonal's values. A cell outside the tile takes the value of a neighbour."""
    left = load_wide(cells, cell - DIAGONAL_CELLS)
    if rows[1] - rows[0] < ROWS:
        above_right = load_wide(cells, cell - DIAGONAL_CELLS - 1)
        values = spliced(rows[0], rows[1], values, spliced(0, rows[0], left, above_right))
    store(cells, cell, packed(values, left))


@inlined
def _pass_down(walk: Walk, band: RowBand, diagonal: int, kind: int) -> None:
    """Fill the cells above a diagonal, and keep the last two rows for the band below.

    Those are kept a diagonal late, since reading part of a vector just stored would stall. `kind`
    is 0 for the samples, and 1 for their errors.
    """
    cell, edges = cell_of(band, diagonal) + kind * ERRORS, walk.edges[at(band.channel)]
    for row in range(_ABOVE):
        slot, last_rows = _ABOVE * kind + row, cell - DIAGONAL_CELLS + ROWS - _ABOVE
        above = edges[at(diagonal + LAG * ROWS + 1), slot] if band.top else walk.cells[at(cell)]
        walk.cells[at(cell - _ABOVE + row)] = above
        edges[at(diagonal), slot] = walk.cells[at(last_rows + row)]


@inlined
def values_in(cells: Int32s) -> Int32s:
    # Shifting up and back down extends the sign of each word's low 16 bits.
    return shifted(cells << broadcast_wide(16), 16)
