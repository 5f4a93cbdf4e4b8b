"""The fixed family of distributions of residuals, as tables for an ANS decoder (tANS).

A residual is *folded*: 0, 1, -1, 2, -2 and so on become 0, 1, 2, 3, 4. A *token* stands for the
folded values from `leading << raw_bits` on, and that many raw bits say which one is meant.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.stopwatch import untimed

STATE_BITS = 10
STATES = 1 << STATE_BITS
FOLDED_BITS = 17  # A residual of 16-bit samples needs one more bit for its sign.
# An entry of a table packs these fields, from its lowest bit up, after the next state's base.
STATE_BITS_AT, LEADING_AT, LENGTH_AT = 10, 14, 17  # The length counts state bits and raw bits.

_MANTISSAS = (8, 10, 13)  # These give three scales to an octave.
_NARROW_OCTAVES, _WIDE_OCTAVES = 6, 13
_SQUARINGS = (0, 1, 2, 4)  # The tails fall with the power 2, 4, 8 or 32 of the distance.
_CENTRES = (0, 1, 3)  # The mode lies this many eighths of a step above the residual 0.
_ALWAYS_CODED = 3  # These first tokens never need the escape, whatever their weight.
# The tokens are eight single values, four to each of five octaves, and last the escape.
_LEADING = np.array([*range(8), *[4, 5, 6, 7] * 5, 0])
_RAW_BITS = np.array([0] * 8 + [bits for bits in range(1, 6) for _ in range(4)] + [FOLDED_BITS])


class ResidualDistribution(NamedTuple):
    scale: int  # in 128ths of a step
    squarings: int
    centre: int
    low_bits: int  # how many raw bits every token has beyond its own


class Tokens(NamedTuple):
    """One distribution's tokens. Each array has an entry for each token."""

    frequencies: Int64s  # These add up to STATES.
    leading: Int64s
    raw_bits: Int64s


def _distributions() -> list[ResidualDistribution]:
    narrow = [
        ResidualDistribution(mantissa << octave, squarings, centre, 0)
        for octave in range(_NARROW_OCTAVES)
        for mantissa in _MANTISSAS
        for squarings in _SQUARINGS
        for centre in _CENTRES
    ]
    wide = [
        ResidualDistribution(mantissa << (_NARROW_OCTAVES - 1), squarings, 2, octave + 1)
        for octave in range(_WIDE_OCTAVES)
        for mantissa in _MANTISSAS
        for squarings in _SQUARINGS
    ]
    return narrow + wide


DISTRIBUTIONS = _distributions()


def tokens_of(distribution: ResidualDistribution) -> Tokens:
    raw_bits = np.minimum(_RAW_BITS + distribution.low_bits, FOLDED_BITS)
    return Tokens(_frequencies(*distribution[:3]), _LEADING, raw_bits)


@cache
def _frequencies(scale: int, squarings: int, centre: int) -> Int64s:
    """Sample Student's t distribution, in integers so that every machine gets the same."""
    leading, widths = _LEADING[:-1], 1 << _RAW_BITS[:-1]
    single = 4 * leading + np.where(leading % 2, 4 - centre, centre)
    distances = 16 * np.where(widths > 1, (4 * leading + 2) * widths, single)
    squared_scale = scale**2 << squarings
    weights = (squared_scale << 30) // (squared_scale + distances**2)
    for _ in range(squarings):
        weights = (weights * weights) >> 30
    weights *= widths
    quarters = 4 * STATES * weights // weights.sum()
    is_coded = (quarters > 0) | (np.arange(len(weights)) < _ALWAYS_CODED)
    frequencies = np.append(np.maximum((quarters + 2) >> 2, 1) * is_coded, 1)
    frequencies[0] += STATES - frequencies.sum()
    return frequencies


@cache
def state_tokens_of(scale: int, squarings: int, centre: int) -> tuple[Int64s, Int64s]:
    """Return each state's token, and how many earlier states have the same token.

    Each token's states are spaced evenly, which brings the code closest to the entropy.
    """
    frequencies = _frequencies(scale, squarings, centre)
    tokens = np.repeat(np.arange(len(frequencies)), frequencies)
    ranks = np.arange(STATES) - (frequencies.cumsum() - frequencies)[tokens]
    order = np.argsort((((2 * ranks + 1) << 15) // frequencies[tokens]).astype("u2"), kind="stable")
    return tokens[order], ranks[order]


@cache
@untimed()
def decoding_tables() -> Int32s:
    """Return the entries of all the tables, indexed [distribution, state]."""
    tables = np.empty((len(DISTRIBUTIONS), STATES), np.int32)
    for table, distribution in zip(tables, DISTRIBUTIONS, strict=True):
        frequencies, leading, raw_bits = tokens_of(distribution)
        tokens, ranks = state_tokens_of(*distribution[:3])
        reduced = frequencies[tokens] + ranks
        # The exponent that `frexp` gives for a positive integer is its bit length.
        state_bits = STATE_BITS + 1 - np.frexp(reduced)[1]
        table[:] = (reduced << state_bits) - STATES + (state_bits << STATE_BITS_AT)
        table += (leading[tokens] << LEADING_AT) + ((raw_bits[tokens] + state_bits) << LENGTH_AT)
    return tables
