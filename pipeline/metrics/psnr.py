"""PSNR over all samples, and over BT.601 luma. Without three colours the two are the same."""

import math

import numpy as np

from ...codec.core.arrays import Array, Bools, Float64s
from ...codec.images import Depth
from ...codec.metrics.psnr import pixel_error, psnr_of
from ..images.viewing import LUMA_WEIGHTS

_ROWS_AT_ONCE = 64


@np.errstate(all="ignore")  # Floating-point samples may have any value.
def sums(
    original: Array, decoded: Array, own: tuple[int, int], depth: Depth, gaps: Bools | None
) -> Float64s:
    """Return the squared error, and the same if every sample missed by the peak.

    The peak of floats and 32-bit integers is 1 until `against` is applied.
    """
    place = slice(own[0]), slice(own[1])
    original, decoded, gaps = original[place], decoded[place], None if gaps is None else gaps[place]
    if gaps is not None:
        original, decoded = np.where(gaps, 0, original), np.where(gaps, 0, decoded)
    count = original.size - (0 if gaps is None else np.count_nonzero(gaps))
    if depth.is_mapped:
        return np.array([np.square(original.astype(float) - decoded).sum(), count])
    return np.array([pixel_error(original, decoded), count * depth.peak**2], float)


def luma_sums(
    original: Array, decoded: Array, own: tuple[int, int], depth: Depth, gaps: Bools | None
) -> Float64s:
    """Return what `sums` does, for luma. A pixel with a gap in any channel has none."""
    if depth.is_mapped or original.shape[2:] != (3,):
        return sums(original, decoded, own, depth, gaps)
    error, count = 0.0, 0
    for top in range(0, own[0], _ROWS_AT_ONCE):
        rows = slice(top, min(top + _ROWS_AT_ONCE, own[0])), slice(own[1])
        differences = np.subtract(original[rows], decoded[rows], dtype=np.float64)
        differences = differences if gaps is None else differences[~gaps[rows].any(axis=2)]
        error += np.square(differences.reshape(-1, 3) @ LUMA_WEIGHTS).sum()
        count += differences.size // 3
    return np.array([error, count * depth.peak**2], float)


def against(peak: float, decibels: float) -> float:
    """Return a PSNR against some peak, given that against 1. No error is infinite against any."""
    if decibels == math.inf:
        return decibels
    return decibels + 20 * math.log10(peak) if peak > 0 else math.nan


def values(totals: Float64s) -> tuple[float]:
    return (psnr_of(totals[0], totals[1], 1) if np.isfinite(totals).all() else math.nan,)
