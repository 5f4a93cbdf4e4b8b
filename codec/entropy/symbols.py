"""Adaptive contexts, and the ways in which numbers are spelt as bits.

A context is one int64: the probability of a 1, with the number of bits seen so far in its low byte.
Functions take a flat array of contexts and the index of the first that they may use.
"""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Bools, Int64s
from ..core.integers import at, bit_length, clamp
from ..core.jit import helper, inlined, kernel
from .range_coder import CERTAIN, PROBABILITY_BITS, Coder, code_bit_with, code_uniform

_COUNT_BITS = 8
_MEMORY = (1 << _COUNT_BITS) - 1  # After this many bits a context starts to forget.
_EXTRA_BITS = 8  # This precision is kept below the coder's, so that small updates add up.
_ONE = CERTAIN << _EXTRA_BITS
_LEAST_PROBABILITY = 32
_PRIMED_COUNT = 10
# The n-th bit seen moves the probability 1 / (n + 2) of the way, as Krichevsky and Trofimov do.
_STEPS = np.array([CERTAIN // (seen + 2) for seen in range(_MEMORY + 1)])

LONGEST_NUMBER = 20  # bits in a number plus one
NUMBER_CONTEXTS = 2 * LONGEST_NUMBER


def new_contexts(count: int) -> Int64s:
    return np.full(count, (_ONE // 2) << _COUNT_BITS, np.int64)


def _primed_context(zeros: int, ones: int) -> int:
    """Return a context that expects bits in these proportions, as if it had seen a few."""
    return ((_ONE * ones // (zeros + ones)) << _COUNT_BITS) + _PRIMED_COUNT


def primed_unary(shares: Sequence[int]) -> list[int]:
    """Return contexts for `code_unary` that expect each value in proportion to its share."""
    return [_primed_context(shares[n], sum(shares[n + 1 :])) for n in range(len(shares) - 1)]


@inlined
def code_bit(coder: Coder, contexts: Int64s, index: int, bit: int) -> int:
    probability, seen = contexts[at(index)] >> _COUNT_BITS, contexts[at(index)] & _MEMORY
    usable = clamp(probability >> _EXTRA_BITS, _LEAST_PROBABILITY, CERTAIN - _LEAST_PROBABILITY)
    bit = code_bit_with(coder, usable, bit)
    probability += ((bit * _ONE - probability) * _STEPS[at(seen)]) >> PROBABILITY_BITS
    contexts[at(index)] = (probability << _COUNT_BITS) + min(seen + 1, _MEMORY)
    return bit


@helper
def code_unary(coder: Coder, contexts: Int64s, first: int, most: int, value: int) -> int:
    """Code a value from 0 to `most` as that many ones and a zero, in `most` contexts."""
    count = 0
    while count < most and code_bit(coder, contexts, first + count, 1 if value > count else 0):
        count += 1
    return count


@helper
def code_number(coder: Coder, contexts: Int64s, first: int, value: int) -> int:
    """Code a number that is not negative (Exp-Golomb), in NUMBER_CONTEXTS contexts."""
    length = code_unary(coder, contexts, first, LONGEST_NUMBER - 1, bit_length(value + 1) - 1)
    if length == 0:
        return 0
    rest = length - 1
    top = code_bit(coder, contexts, first + LONGEST_NUMBER + length, ((value + 1) >> rest) & 1)
    low = code_uniform(coder, 1 << rest, (value + 1) & ((1 << rest) - 1))
    return ((2 + top) << rest) + low - 1


@inlined
def code_signed(coder: Coder, contexts: Int64s, first: int, value: int) -> int:
    """Code a number's magnitude as `code_number` does, then its sign."""
    magnitude = code_number(coder, contexts, first, abs(value))
    if magnitude and code_uniform(coder, 2, 1 if value < 0 else 0):
        return -magnitude
    return magnitude


def code_run(coder: Coder, values: Array, is_signed: bool = False) -> Int64s:
    """Code numbers that are alike, in contexts of their own. Return those written or read."""
    numbers = np.array(values, np.int64, order="C")
    _code_run(coder, new_contexts(NUMBER_CONTEXTS), numbers.reshape(-1), is_signed)
    return numbers


@kernel
def _code_run(coder: Coder, contexts: Int64s, numbers: Int64s, is_signed: bool) -> None:
    for index in range(len(numbers)):
        if is_signed:
            numbers[index] = code_signed(coder, contexts, 0, numbers[index])
        else:
            numbers[index] = code_number(coder, contexts, 0, numbers[index])


def code_flags(coder: Coder, flags: Bools, kinds: Int64s | None = None) -> Bools:
    """Code flags in a fresh context for each kind. Return those written or read."""
    flags, kinds = flags.copy(), np.zeros(len(flags), np.int64) if kinds is None else kinds
    _code_flags(coder, new_contexts(int(kinds.max(initial=0)) + 1), kinds, flags)
    return flags


@kernel
def _code_flags(coder: Coder, contexts: Int64s, kinds: Int64s, flags: Bools) -> None:
    for index in range(len(flags)):
        flags[index] = code_bit(coder, contexts, kinds[index], 1 if flags[index] else 0)
