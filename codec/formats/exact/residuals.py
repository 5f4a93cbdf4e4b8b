"""Code how far a sample is from its prediction.

Each bit's logit is a sum of learnt terms: one for the spread that is expected; one for each of two
*hints*, which are simple predictions that real data often meets exactly; and one for the value.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, bit_length, clamp, i64
from ...core.jit import inlined
from ...entropy.logistic import ONE, logarithm, probability_of
from ...entropy.range_coder import CERTAIN, Coder, code_bit_with, code_uniform
from ...entropy.symbols import NUMBER_CONTEXTS, code_number, new_contexts

SPREAD_BITS = 4  # A spread is in steps, with this many fractional bits.
FRACTION_BITS = 12  # A prediction has this many fractional bits.
LEAST_SPREAD = 4
# A prediction's placing is its distance from a value in eighths of a step, or else says that it is
# the least or the greatest value.
_EIGHTHS = _EXTREME = 4
_PLACINGS, _CLASSES, _HINTS = 5, 16, 216  # There are four classes of spread to an octave.
_FIRST_WIDE = 12  # the class from which only the spread tells anything
_LONGEST_UNARY, _COUNTS = 20, 7
_ROW = 16  # A row has a term for the side, and then one for each count on each side.
_HINT_ROWS = _CLASSES * _PLACINGS
_SIDES = (_HINT_ROWS + _CLASSES // 4 * 2 * _HINTS) * _ROW
_STOPS, _NO_VALUE = _SIDES + 256, _SIDES + 512
_TERM_BITS = 16  # A term has this many more fractional bits than a logit.
_SEEN = 255  # The low byte of a spread's term counts the bits that it has seen.
_SPREAD_RATES = np.array([12 + 2000 // (4 + seen) for seen in range(_SEEN + 1)])  # out of 64
_HINT_RATES, _VALUE_RATES = (20, 20, 20, 8), (10, 10, 10, 6)  # by octave of spread, out of 16


class Residuals(NamedTuple):
    terms: Int32s
    escapes: Int64s
    highest: int
    step: int  # the quantiser's step


def _first_terms() -> Int32s:
    """Return the terms that a tile starts with, which roughly suit a logistic distribution."""
    terms = np.zeros(_NO_VALUE + 1, np.int32)
    rows = terms[: _HINT_ROWS * _ROW].reshape(_CLASSES, _PLACINGS, _ROW)
    for spread_class, placing in np.ndindex(_CLASSES, _PLACINGS):
        spread = ((4 + spread_class % 4) << (spread_class // 4)) + 1
        row = rows[spread_class, placing]
        row[:] = logarithm(spread) - logarithm(28)
        row[0] = -2 * ONE * (7 - 2 * (placing % _EIGHTHS)) // spread
        row[[1, 1 + _COUNTS]] += ONE // 2
    return terms << _TERM_BITS


_FIRST_TERMS = _first_terms()


def new_terms() -> Int32s:
    return _FIRST_TERMS.copy()


def new_residuals(highest: int, max_error: int) -> Residuals:
    return Residuals(new_terms(), new_contexts(NUMBER_CONTEXTS), highest, 2 * max_error + 1)


Hint = tuple[int, int, int]  # three predictions


@inlined
def code_value(
    coder: Coder,
    residuals: Residuals,
    exact: int,
    spread: int,
    hints: tuple[Hint, Hint],
    wanted: int,
) -> int:
    """Write or read a value, and return it as decoded.

    `exact` is its prediction, which must lie within the values' range.
    """
    step, nearest = residuals.step, (exact + ((1 << FRACTION_BITS) >> 1)) >> FRACTION_BITS
    offset, length = exact - (nearest << FRACTION_BITS), bit_length(spread)
    # The class comes from the spread's octave and the two bits after its leading one.
    side, spread_class = 1 if offset >= 0 else -1, 4 * length - 16 + ((spread << 3) >> length)
    # Each octave beyond the last class moves one more low bit out of the unary code.
    shift = max((spread_class - _CLASSES + 4) >> 2, 0)
    spread_class -= 4 * shift
    is_narrow = step == 1 and spread_class < _FIRST_WIDE
    placing = min(abs(offset) >> (FRACTION_BITS - 3), _EIGHTHS - 1) if is_narrow else 0
    if nearest == 0 or nearest == residuals.highest:
        placing, side = _EXTREME, 1 if nearest == 0 else -1
    first = _HINT_ROWS + (spread_class >> 2) * 2 * _HINTS
    rows = (
        (spread_class * _PLACINGS + placing) * _ROW,
        (first + _hint_number(hints[0], nearest, side)) * _ROW,
        (first + _HINTS + _hint_number(hints[1], nearest, side)) * _ROW,
        spread_class >> 2,
    )
    steps = side * (wanted - nearest)
    steps = steps if step == 1 else (steps + step // 2) // step
    steps = _code_steps(coder, residuals, rows, shift, nearest, side, steps)
    return clamp(nearest + side * steps * step, 0, residuals.highest)


@inlined
def _hint_number(hint: Hint, nearest: int, side: int) -> int:
    # Each of the three values gives a digit in base 6, which makes _HINTS numbers in all.
    number = 0
    for value in hint:
        number = 6 * number + clamp(side * (value - nearest), -2, 3) + 2
    return number


@inlined
def _code_steps(
    coder: Coder,
    residuals: Residuals,
    rows: tuple[int, ...],
    shift: int,
    nearest: int,
    side: int,
    steps: int,
) -> int:
    """Write or read a residual in steps.

    First comes whether it leads past the prediction, then its size in unary, and last its `shift`
    low bits as they are.
    """
    terms, is_plain, count = residuals.terms, shift == 0 and residuals.step == 1, 0
    between = _SIDES + ((2 * nearest + 3 * (side > 0)) & 255) if is_plain else _NO_VALUE
    is_past = _code_decision(coder, terms, rows, 0, between, 1 if steps > 0 else 0)
    size = max(steps - 1 if is_past else -steps, 0)
    start = nearest + side * is_past
    way = side * (2 * is_past - 1)
    while count < _LONGEST_UNARY:
        column = 1 + is_past * _COUNTS + min(count, _COUNTS - 1)
        value = _STOPS + ((start + way * count) & 255) if is_plain else _NO_VALUE
        if not _code_decision(
            coder, terms, rows, column, value, 1 if (size >> shift) > count else 0
        ):
            break
        count += 1
    if count == _LONGEST_UNARY:
        count += code_number(coder, residuals.escapes, 0, max((size >> shift) - count, 0))
    low_bits = code_uniform(coder, 1 << shift, size & ((1 << shift) - 1)) if shift else 0
    size = (count << shift) + low_bits
    return size + 1 if is_past else -size


@inlined
def _code_decision(
    coder: Coder, terms: Int32s, rows: tuple[int, ...], column: int, value: int, bit: int
) -> int:
    main, one, other = at(rows[0] + column), at(rows[1] + column), at(rows[2] + column)
    found = i64(terms[main]), i64(terms[one]), i64(terms[other]), i64(terms[at(value)])
    probability = probability_of((found[0] + found[1] + found[2] + found[3]) >> _TERM_BITS)
    bit = code_bit_with(coder, probability, bit)
    surprise, seen = bit * CERTAIN - probability, found[0] & _SEEN
    # A small surprise is ignored, or a sure bit would push its terms for ever.
    surprise = surprise if abs(surprise) > 32 else 0
    change = (surprise * _HINT_RATES[rows[3]]) >> 4
    # This term's change is rounded to a multiple of 256, which leaves the count in the low byte.
    terms[main] = (
        found[0] + ((((surprise * _SPREAD_RATES[at(seen)]) >> 6) + 128) & ~_SEEN) + (seen < _SEEN)
    )
    terms[one], terms[other] = found[1] + change, found[2] + change
    terms[at(value)] = found[3] + ((surprise * _VALUE_RATES[rows[3]]) >> 4)
    return bit
