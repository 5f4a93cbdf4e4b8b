"""Prediction weights that are fitted, as decoding goes, to the samples above and to the left.

Each *run* of a row has its own weights, and its own sums of products of features. Those fade from
row to row. A few steps of descent on the sums of three runs keep the weights near the best.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, bit_length, clamp, i32, i64
from ...core.jit import helper, inlined
from ...core.vectors import LANES
from ...core.word_lanes import broadcast, load, plus_dot, plus_product, store
from .residuals import FRACTION_BITS

RUN = 32
FEATURES = 2 * LANES  # The last feature is the value to be predicted.
_LARGEST_WEIGHT = 8 << FRACTION_BITS
_FEATURE_BITS = 10  # Features are scaled to this many bits, which keeps the sums within 32.
_SYSTEM_BITS = 17  # The system is scaled to this many, which does the same for the slopes.
_FADING_BITS = 2
_SWEEPS = 3
_RIDGE = 400


class Fit(NamedTuple):
    weights: Int32s  # [run, feature]
    sums: Int32s  # [run, feature x feature], for two more runs than there are
    features: Int32s  # [feature, place in the run]
    factors: Int32s  # how much each place counts, out of 2**16
    pairs: Int32s  # [pair of places x feature]: the scaled features, as words
    system: Int32s  # [feature x feature]
    slopes: Int32s
    reciprocals: Int64s


def new_fit(width: int, first_weights: Int32s) -> Fit:
    runs = -(-width // RUN)
    return Fit(
        np.tile(first_weights, (runs, 1)),
        np.zeros((runs + 2, FEATURES**2), np.int32),
        np.zeros((FEATURES, RUN), np.int32),
        np.zeros(RUN, np.int32),
        np.zeros(RUN // 2 * FEATURES, np.int32),
        np.zeros(FEATURES**2, np.int32),
        np.zeros(FEATURES, np.int32),
        np.empty(FEATURES, np.int64),
    )


@helper
def learn_run(fit: Fit, run: int, length: int) -> None:
    _scale_features(fit, length)
    sums, pairs = fit.sums[run + 1], fit.pairs
    for index in range(len(sums)):
        sums[index] -= sums[index] >> _FADING_BITS
    for row in range(FEATURES):
        left, right = load(sums, row * FEATURES), load(sums, row * FEATURES + LANES)
        for start in range(0, len(pairs), FEATURES):
            own = broadcast(pairs[at(start + row)])
            left = plus_dot(left, own, load(pairs, start))
            right = plus_dot(right, own, load(pairs, start + LANES))
        store(sums, row * FEATURES, left)
        store(sums, row * FEATURES + LANES, right)


@inlined
def _scale_features(fit: Fit, length: int) -> None:
    features, factors, largest = fit.features, fit.factors, fit.system[: len(fit.factors)]
    for x in range(len(factors)):
        largest[x] = 1
    for feature in range(FEATURES):
        for x in range(len(factors)):
            # Only the bit length is used, and an OR gives the same one as a maximum.
            largest[x] |= abs(features[feature, x])
    for x in range(len(factors)):
        most = 1 << (16 + _FEATURE_BITS - bit_length(largest[x]))
        factors[x] = min(factors[x], most) if x < length else 0
    for feature in range(FEATURES):
        row = features[feature]
        for x in range(len(factors)):
            row[x] = i32(i32(row[x] * factors[x] + 0x8000) >> 16)
        for pair in range(RUN // 2):
            low, high = row[2 * pair], row[2 * pair + 1]
            fit.pairs[at(pair * FEATURES + feature)] = (low & 0xFFFF) | (high << 16)


@helper
def refit_run(fit: Fit, run: int) -> None:
    """Improve a run's weights by coordinate descent.

    They start as the mean of the run's own weights and those of the run to its left.
    """
    weights = fit.weights[run]
    to_left = fit.weights[max(run - 1, 0)]
    system = fit.system
    slopes = fit.slopes
    _gather_system(fit, run)
    zeros = broadcast(i32(0))
    lanes = _moved((zeros, zeros), system, FEATURES - 1, -1 << FRACTION_BITS)
    for index in range(FEATURES - 1):
        weights[index] = (weights[index] + to_left[index] + 1) >> 1
        lanes = _moved(lanes, system, index, weights[index])
    for _ in range(_SWEEPS):
        for index in range(FEATURES - 1):
            store(slopes, 0, lanes[0])
            store(slopes, LANES, lanes[1])
            moved = weights[index] + (
                (i64(slopes[index]) * fit.reciprocals[index] + (1 << 29)) >> 30
            )
            moved = clamp(moved, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
            lanes = _moved(lanes, system, index, moved - weights[index])
            weights[index] = moved


@inlined
def _gather_system(fit: Fit, run: int) -> None:
    before = fit.sums[run]
    own = fit.sums[run + 1]
    after = fit.sums[run + 2]
    system = fit.system
    largest = 0
    for index in range(0, FEATURES**2, FEATURES + 1):
        largest = max(largest, i64(before[index]) + 2 * own[index] + after[index])
    shift = i32(max(bit_length(largest) - _SYSTEM_BITS, 0))
    for index in range(len(system)):
        system[index] = i32(before[index] + 2 * own[index] + after[index]) >> shift
    for index in range(FEATURES - 1):
        diagonal = system[index * (FEATURES + 1)] + (_RIDGE >> shift) + 2
        fit.reciprocals[index] = (1 << 30) // diagonal


@inlined
def _moved(
    slopes: tuple[Int32s, Int32s], system: Int32s, index: int, change: int
) -> tuple[Int32s, Int32s]:
    less, start = broadcast(i32(-change)), index * FEATURES
    left = plus_product(slopes[0], less, load(system, start))
    return left, plus_product(slopes[1], less, load(system, start + LANES))
