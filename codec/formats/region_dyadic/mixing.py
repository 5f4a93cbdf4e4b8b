"""Code bits whose probability comes from a sum of weights, one for each of several contexts.

`training/regions.py` fits the weights that a stream starts from. They go on learning within it.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s
from ...core.integers import at, bit_length, clamp, i64
from ...core.jit import helper, inlined
from ...core.stopwatch import untimed
from ...entropy.logistic import probability_of
from ...entropy.range_coder import CERTAIN, Coder, code_bit_with, code_uniform

Contexts = tuple[int, int, int, int, int, int, int]
CONTEXTS, CONTEXT_VALUES = 7, 256
WEIGHT_BITS = 12  # A weight has this many more fractional bits than a logit.
STORED_BITS = 10  # The stored weights lack this many of those.
LEARNING_RATE = 32  # out of 1024
_LARGEST_WEIGHT = 1 << 24
_LONGEST_NUMBER, _MODELLED_LENGTHS = 14, 8
NUMBER_DECISIONS = _MODELLED_LENGTHS + 1

# The first of each symbol's decisions, each of which has its own weights.
CUT, DIRECTION, JOIN = 0, 1, 2
MEAN = JOIN + 6
MEAN_SIGN = MEAN + NUMBER_DECISIONS
MODE = MEAN_SIGN + 1
DISTANCE = MODE + 1
SIDE = DISTANCE + 2 * NUMBER_DECISIONS
SCALE_SIGN = SIDE + 2
MAGNITUDE = SCALE_SIGN + 1
DECISIONS = MAGNITUDE + 7


class Mixer(NamedTuple):
    coder: Coder
    weights: Int32s  # [decision, context, its value]
    rate: int


def mixer_on(coder: Coder) -> Mixer:
    return Mixer(coder, first_weights().copy(), LEARNING_RATE)


@cache
@untimed()
def first_weights() -> Int32s:
    with np.load(Path(__file__).with_name("weights.npz")) as arrays:
        return np.asarray(arrays["weights"].astype(np.int32) << STORED_BITS)


@helper
def code_mixed(mixer: Mixer, decision: int, contexts: Contexts, bit: int) -> int:
    weights, total = mixer.weights[at(decision)], 0
    for index in range(CONTEXTS):
        total += i64(weights[index, at(contexts[index])])
    probability = probability_of(total >> WEIGHT_BITS)
    bit = code_bit_with(mixer.coder, probability, bit)
    step = ((bit * CERTAIN - probability) * mixer.rate + 128) >> 8
    for index in range(CONTEXTS):
        weight = i64(weights[index, at(contexts[index])]) + step
        weights[index, at(contexts[index])] = clamp(weight, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    return bit


@helper
def code_number(mixer: Mixer, first: int, contexts: Contexts, value: int) -> int:
    """Write or read a number that is not negative: its length in unary, and then its bits."""
    length = 0
    while length < _LONGEST_NUMBER:
        decision = first + min(length, _MODELLED_LENGTHS - 1)
        if not code_mixed(mixer, decision, contexts, 1 if value >> length else 0):
            break
        length += 1
    if length < 2:
        return length
    rest, own = length - 2, led_by(length, contexts)
    top = code_mixed(mixer, first + _MODELLED_LENGTHS, own, (value >> rest) & 1)
    return ((2 + top) << rest) + code_uniform(mixer.coder, 1 << rest, value & ((1 << rest) - 1))


@inlined
def led_by(first: int, contexts: Contexts) -> Contexts:
    _, b, c, d, e, f, g = contexts
    return first, b, c, d, e, f, g


@inlined
def octave(value: int, most: int = 15) -> int:
    return min(bit_length(value), most)


@inlined
def half_octave(value: int) -> int:
    """Return a value's size class from 0 to 15, with two classes to an octave."""
    return octave(value * value)


@inlined
def signed_octave(value: int) -> int:
    """Return a class from 0 to 14 for a value's sign and octave. Zero gets 7."""
    return 7 + (octave(value, 7) if value >= 0 else -octave(-value, 7))


@inlined
def octaves_over(a: int, b: int, most: int) -> int:
    """Return by how many octaves `a` exceeds `b`, as a class from 0 to twice `most`."""
    return most + clamp(bit_length(a) - bit_length(b), -most, most)
