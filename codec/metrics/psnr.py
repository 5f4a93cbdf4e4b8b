"""Squared error, and the peak signal-to-noise ratio."""

import math

import numpy as np

from ..core.arrays import Array

_COMPARED_AT_ONCE = 1 << 16


def pixel_error(a: Array, b: Array) -> int:
    """Return the sum of the squared differences between two pictures."""
    rows = -(-_COMPARED_AT_ONCE // a[0].size)
    return sum(_error(a[top : top + rows], b[top : top + rows]) for top in range(0, len(a), rows))


def _error(a: Array, b: Array) -> int:
    if a.dtype == b.dtype == np.uint8:  # Their squares fit 16 bits, which is several times quicker.
        sizes = (np.maximum(a, b) - np.minimum(a, b)).astype(np.uint16)
        return int((sizes * sizes).sum(dtype=np.uint64))
    difference = np.subtract(a, b, dtype=float)
    return int(np.vdot(difference, difference))  # This is exact below 2**53.


def psnr_of(squared_error: float, samples: float, peak: float) -> float:
    """Return the PSNR in decibels, from the summed squared error of a number of samples."""
    return 10 * math.log10(peak**2 * samples / squared_error) if squared_error else math.inf
