"""Squared error, and the peak signal-to-noise ratio."""

import math

import numpy as np

from ..core.arrays import Array

_COMPARED_AT_ONCE = 1 << 16


def pixel_error(a: Array, b: Array) -> int:
    """Return the sum of the squared differences between two pictures."""
    total, rows = 0, -(-_COMPARED_AT_ONCE // a[0].size)
    for top in range(0, len(a), rows):
        difference = np.subtract(a[top : top + rows], b[top : top + rows], dtype=float)
        total += int(np.vdot(difference, difference))  # which is exact below 2**53
    return total


def psnr_of(squared_error: float, samples: float, peak: float) -> float:
    """Return the PSNR in decibels, from the summed squared error of a number of samples."""
    return 10 * math.log10(peak**2 * samples / squared_error) if squared_error else math.inf
