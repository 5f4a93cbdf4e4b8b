"""The synthesis of a 9/7 wavelet whose lifting needs only shifts, and keeps a flat picture flat.

The four steps of lifting are done in one sweep, down the columns and then along each row. Each
pair of steps needs the next sample's result from the pair before, so a sweep's output lags its
input by two samples of each band. Beyond an edge, the samples mirror those inside it.
"""

from ...core.arrays import Int32s
from ...core.integers import at
from ...core.jit import helper, inlined
from ...core.vectors import WIDE_LANES
from ...core.word_lanes import (
    broadcast_wide,
    delayed,
    first_halves_in_turn,
    load_wide,
    load_within,
    second_halves_in_turn,
    shifted,
    store,
    store_within,
)
from ..shared.wavelet.pyramid import ACROSS, DIAGONAL, DOWN

_LAG = 2
# The rows of scratch space for one half of a sweep down. The first four hold the last odd input and
# the last result of three steps. The others are its outputs, which start at column _LAG.
_ODD_INPUT, _FIRST, _SECOND, _THIRD, _EVEN_ROW, _ODD_ROW, _ROWS = range(7)


@inlined
def _row_length(width: int) -> int:
    return (width + 2 * _LAG + 2 * WIDE_LANES) // WIDE_LANES * WIDE_LANES


def scratch_words(width: int) -> int:
    """Return how much scratch space `synthesise` needs, for bands of up to this width."""
    return 2 * _ROWS * _row_length(width)


@helper
def synthesise(low: Int32s, details: Int32s, bands: int, scratch: Int32s, plane: Int32s) -> None:
    """Make a plane from its bands. A band that has no bit in `bands` is taken to be all zeros."""
    height, width = low.shape
    halves = scratch[: 2 * _ROWS * _row_length(width)].reshape(2, _ROWS, _row_length(width))
    has_odd_columns = (bands & ~(1 << DOWN)) != 0
    for y in range(-_LAG, height + _LAG):
        even, odd = _mirrored(2 * y, height), _mirrored(2 * y + 1, height)
        across, down, diagonal = _rows_of(details, bands, even, odd)
        _lift_down(low[even], down, width, halves[0])
        if has_odd_columns:
            _lift_down(across, diagonal, width, halves[1])
        for row in range(max(2 * (y - _LAG), 0), min(2 * (y - _LAG + 1), len(plane))):
            evens, odds = halves[0, _EVEN_ROW + row % 2], halves[1, _EVEN_ROW + row % 2]
            _mirror_ends(evens, 0, width)
            _mirror_ends(odds, 1, width)
            if has_odd_columns:  # A constant argument gives each case a loop of its own.
                _lift_across(evens, odds, True, plane[row])
            else:
                _lift_across(evens, odds, False, plane[row])


@inlined
def _mirrored(place: int, length: int) -> int:
    """Return where in its band a sample lies, given its place among two interleaved bands."""
    last = 2 * length - 1
    while not 0 <= place <= last:
        place = -place if place < 0 else 2 * last - place
    return place >> 1


@inlined
def _mirror_ends(row: Int32s, parity: int, width: int) -> None:
    for distance in range(_LAG):
        for x in (-1 - distance, width + distance):
            row[at(_LAG + x)] = row[at(_LAG + _mirrored(2 * x + parity, width))]


@inlined
def _rows_of(details: Int32s, bands: int, even: int, odd: int) -> tuple[Int32s, Int32s, Int32s]:
    """Return a row of each band. That of a band which is not coded is empty, and loads as zeros."""
    width = details.shape[2]
    return (
        details[ACROSS, even][: width * ((bands >> ACROSS) & 1)],
        details[DOWN, odd][: width * ((bands >> DOWN) & 1)],
        details[DIAGONAL, odd][: width * ((bands >> DIAGONAL) & 1)],
    )


@inlined
def _first_step(even: Int32s, neighbours: Int32s) -> Int32s:
    return even - shifted(neighbours + neighbours + neighbours + broadcast_wide(4), 3)


@inlined
def _third_step(even: Int32s, neighbours: Int32s) -> Int32s:
    return even + shifted(broadcast_wide(4) * even + neighbours + broadcast_wide(8), 4)


@inlined
def _fourth_step(odd: Int32s, neighbours: Int32s) -> Int32s:
    return odd + shifted(neighbours + neighbours + neighbours + broadcast_wide(1), 1)


@helper
def _lift_down(evens: Int32s, odds: Int32s, width: int, rows: Int32s) -> None:
    """Take in a row of each band, and give out the two rows that lie _LAG pairs above."""
    for x in range(0, width, WIDE_LANES):
        odd, last_odd = load_within(odds, x), load_wide(rows[_ODD_INPUT], x)
        last_first, last_second = load_wide(rows[_FIRST], x), load_wide(rows[_SECOND], x)
        last_third = load_wide(rows[_THIRD], x)
        first = _first_step(load_within(evens, x), last_odd + odd)
        second = last_odd - (last_first + first)
        third = _third_step(last_first, last_second + second)
        store(rows[_EVEN_ROW], _LAG + x, last_third)
        store(rows[_ODD_ROW], _LAG + x, _fourth_step(last_second, last_third + third))
        store(rows[_ODD_INPUT], x, odd)
        store(rows[_FIRST], x, first)
        store(rows[_SECOND], x, second)
        store(rows[_THIRD], x, third)


@inlined
def _lift_across(evens: Int32s, odds: Int32s, has_odds: bool, row: Int32s) -> None:
    """Make a row from its even and odd samples, which start _LAG places before its edge."""
    odd = first = second = third = broadcast_wide(0)
    for x in range(0, len(row) // 2 + 1 + 2 * _LAG, WIDE_LANES):
        odd, before = load_wide(odds, x) if has_odds else odd, odd
        last_odd = delayed(before, odd)
        first, before = _first_step(load_wide(evens, x), last_odd + odd), first
        last_first = delayed(before, first)
        second, before = last_odd - (last_first + first), second
        last_second = delayed(before, second)
        third, before = _third_step(last_first, last_second + second), third
        last_third = delayed(before, third)
        fourth = _fourth_step(last_second, last_third + third)
        start = 2 * (x - 2 * _LAG)
        store_within(row, start, first_halves_in_turn(last_third, fourth))
        store_within(row, start + WIDE_LANES, second_halves_in_turn(last_third, fourth))
