"""Fit a model's predictors, and its weights for the spread of errors, to a tile's statistics."""

import numpy as np

from ....core.arrays import Array, Float32s, Float64s, Int32s, Int64s
from ....formats.exact_fast.bands import BIAS, GROUPS, ROWS, TAP_COUNTS, TAPS, WEIGHT_BITS
from ....formats.exact_fast.model import LARGEST_WEIGHT, MOST_PREDICTORS, Model
from .walking import BASE_TAPS, SPREAD_WEIGHT_UNIT, Statistics

_ONE = 1 << WEIGHT_BITS
_MOST_FITTED = 3 * _ONE  # The sum of nine such weights still fits 16 bits.
_BITS_PER_PREDICTOR = 40_000  # A group gets another predictor for this many bits of residuals.
_CLUSTERING_ROUNDS = 5
_RIDGE = 1e-6  # This share of each feature's energy covers the rounding errors of float32 sums.
# The first walk predicts from these (down, across), and expects the mean of their errors.
_FIRST_WEIGHTS = {(0, -1): 0.75, (-1, 0): 0.625, (-1, -1): -0.5, (-1, 1): 0.125}


def guess(model: Model) -> None:
    """Give a blank model weights that suit most pictures, for the first walk."""
    for tap, (back, down, across) in enumerate(TAPS):
        if back == 0 and (down, across) in _FIRST_WEIGHTS:
            model.weights[:, 0, tap] = _FIRST_WEIGHTS[down, across] * _ONE
            model.spreads[:, tap] = SPREAD_WEIGHT_UNIT // len(_FIRST_WEIGHTS)


def refit(model: Model, statistics: Statistics, group_bits: list[float]) -> None:
    """Improve a model in place. `group_bits` is about what each group's residuals now cost."""
    for group, (blocks, errors) in enumerate(zip(*statistics, strict=True)):
        choices = model.choices[:, group : None if group == GROUPS - 1 else group + 1]
        count = int(np.clip(group_bits[group] // _BITS_PER_PREDICTOR, 1, MOST_PREDICTORS))
        starts_afresh = not count / 2 < model.counts[group] < 2 * count
        start = _by_energy(blocks, count) if starts_afresh else choices.reshape(-1)
        found, totals = _clustered(blocks, start)
        choices[...], model.counts[group] = found.reshape(choices.shape), len(totals)
        model.shifts[group], weights = _rounded(totals, choices.size * (ROWS << model.block_bits))
        places = [BIAS, *range(TAP_COUNTS[group])]
        model.weights[group][: len(totals), places] = weights
        model.spreads[group, places] = _spread_weights(errors)


def _by_energy(blocks: Float32s, count: int) -> Int64s:
    """Divide the blocks into equal classes, from the flattest to the busiest."""
    weight_sums = blocks[:, 0, 0]
    return np.argsort(np.argsort(-weight_sums, kind="stable")) * count // len(blocks)


def _clustered(blocks: Float32s, choices: Array) -> tuple[Int64s, Float64s]:
    """Let each block take the predictor that suits it, and refit those, as k-means does.

    Return each block's predictor, and each predictor's summed products.
    """
    flat = blocks.reshape(len(blocks), -1)
    for turn in range(_CLUSTERING_ROUNDS + 1):
        used = np.unique(choices)
        members = choices == used[:, None]
        totals = (members.astype(np.float32) @ flat).reshape(-1, *blocks.shape[1:]).astype(float)
        if turn == _CLUSTERING_ROUNDS or len(used) == 1:
            break
        residual = np.pad(-_solved(totals), ((0, 0), (0, 1)), constant_values=1).astype(np.float32)
        energies = flat @ (residual[:, :, None] * residual[:, None]).reshape(len(used), -1).T
        choices = energies.argmin(axis=1)
    return members.argmax(axis=0), totals


def _solved(totals: Float64s) -> Float64s:
    """Return the least-squares weights for each matrix of products."""
    normal = totals[:, :-1, :-1].copy()
    diagonal = np.einsum("kii->ki", normal)
    diagonal += _RIDGE * diagonal + 1e-9 * diagonal.max() + 1e-20
    return np.asarray(np.linalg.solve(normal, totals[:, :-1, -1:])[..., 0], float)


def _rounded(totals: Float64s, samples: int) -> tuple[int, Int32s]:
    """Choose how coarsely to send the weights, and return that shift with the weights."""
    exact, shifts = _solved(totals) * _ONE, np.arange(WEIGHT_BITS)
    units = (1 << shifts)[:, None, None]
    rounded = np.rint(exact.clip(-_MOST_FITTED, _MOST_FITTED) / units) * units
    residual = np.pad(-rounded / _ONE, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    energies = np.einsum("ski,kij,skj->s", residual, totals, residual)
    noise = totals[:, 0, 0].sum() / 12
    bits = samples / 2 * np.log2(np.maximum(energies, 0) + noise) - shifts * exact.size
    shift = int(bits.argmin())
    return shift, _on_samples(rounded[shift].astype(np.int32))


def _on_samples(weights: Int32s) -> Int32s:
    """Turn weights of differences into weights of the samples themselves."""
    taps, bases = weights[:, 1:], BASE_TAPS[: weights.shape[1] - 1]
    for base in np.unique(bases):
        taps[:, base] = (_ONE if base == bases[0] else 0) - taps[:, bases == base].sum(axis=1)
    return weights


def _spread_weights(products: Float64s) -> Int32s:
    """Solve least squares, and drop features until no weight is negative."""
    is_used, weights = np.ones(len(products), bool), np.zeros(len(products) - 1)
    while is_used[:-1].any():
        weights[is_used[:-1]] = _solved(products[np.ix_(is_used, is_used)][None])[0]
        if weights.min() >= 0:
            break
        is_used[:-1] &= weights > 0
        weights[~is_used[:-1]] = 0
    return np.rint(weights * SPREAD_WEIGHT_UNIT).clip(0, LARGEST_WEIGHT).astype(np.int32)
