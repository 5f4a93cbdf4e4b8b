"""The wavelet. A level's details are one array of three bands."""

import numpy as np

from .notation import columns_then_rows, shift, zeros

ACROSS, DOWN, DIAGONAL = range(3)
STEPS = [(0, 7266), (1, 14466), (0, -868), (1, -25987)]  # (parity of the samples changed, k)


def term(v, parity, k):
    """One step's term for the rows of that parity."""
    mirrored = np.vstack([v[1], v, v[-2]])
    return shift(k * (mirrored[:-2] + mirrored[2:])[parity::2], 14)


def synthesise_columns(v):
    v = v.copy()
    for parity, k in STEPS:
        v[parity::2] -= term(v, parity, k)
    return v


def analyse_columns(v):
    v = v.copy()
    for parity, k in reversed(STEPS):
        v[parity::2] += term(v, parity, k)
    return v


def synthesise(low, details):
    """The finer level's low band, not yet cut to its shape."""
    v = zeros(2 * low.shape[0], 2 * low.shape[1])
    v[0::2, 0::2] = shift(12397 * low, 14)
    v[0::2, 1::2] = details[ACROSS]
    v[1::2, 0::2] = details[DOWN]
    v[1::2, 1::2] = shift(21653 * details[DIAGONAL], 14)
    return columns_then_rows(synthesise_columns, v)


def analyse(v):
    """The coarser level's low band and details."""
    v = np.pad(v, [(0, side % 2) for side in v.shape], mode="edge")
    v = analyse_columns(analyse_columns(v.T).T)
    details = [v[0::2, 1::2], v[1::2, 0::2], shift(12397 * v[1::2, 1::2], 14)]
    return shift(21653 * v[0::2, 0::2], 14), np.stack(details)
