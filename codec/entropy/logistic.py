"""Bits whose probabilities come from a weighted sum of features, with weights that are learnt.

Features and logits are out of ONE, in base 2: a logit of ONE gives odds of two to one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Int32s, Int64s
from ..core.integers import at, clamp, i64
from ..core.jit import inlined
from .range_coder import CERTAIN, Coder, code_bit_with

ONE_BITS = 6
ONE = 1 << ONE_BITS
_WEIGHT_BITS = 34
LARGEST_LOGIT = 11 * ONE
_LOGARITHM_ENTRIES = 1 << 13


def _probabilities() -> Int64s:
    """Return each logit's probability.

    Only integers are used, so every machine gets the same table.
    """
    unit, root_of_half = 1 << 30, 1062175491  # 2 ** (-1 / ONE)
    odds_against, upper = unit, []
    for _ in range(LARGEST_LOGIT + 1):
        upper.append(CERTAIN * unit // (unit + odds_against))
        odds_against = odds_against * root_of_half // unit
    return np.array([CERTAIN - probability for probability in upper[:0:-1]] + upper)


def _logarithms() -> Int32s:
    """Return a table of logarithms that is exact at powers of two, and linear between them."""
    fractions, exponents = np.frexp(np.arange(_LOGARITHM_ENTRIES).clip(1))
    return np.array(ONE * (exponents + 2 * fractions - 2), np.int32)


PROBABILITIES, _LOGARITHMS = _probabilities(), _logarithms()


def primed_weights(sixteenths: ArrayLike) -> Int64s:
    return np.array(sixteenths, np.int64) << (_WEIGHT_BITS - 4)


@inlined
def logarithm(value: int) -> int:
    """Return the base-2 logarithm of a value, in units of ONE. It levels off for large values."""
    return i64(_LOGARITHMS[at(min(value, _LOGARITHM_ENTRIES - 1))])


@inlined
def probability_of(logit: int) -> int:
    return i64(PROBABILITIES[at(clamp(logit, -LARGEST_LOGIT, LARGEST_LOGIT) + LARGEST_LOGIT)])


@inlined
def code_learning(
    coder: Coder, weights: Int64s, features: Sequence[int] | Int64s, rate: int, bit: int
) -> int:
    """Code a bit, then move the weights down the slope of its cost."""
    total = 0
    for index in range(len(features)):
        total += weights[index] * features[index]
    probability = probability_of(total >> _WEIGHT_BITS)
    bit = code_bit_with(coder, probability, bit)
    step = (bit * CERTAIN - probability) * rate
    for index in range(len(features)):
        weights[index] += step * features[index]
    return bit
