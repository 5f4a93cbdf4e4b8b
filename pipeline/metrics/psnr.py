"""PSNR over all samples, and over BT.601 luma. Without three colours the two are the same."""

import numpy as np

from ...codec.core.arrays import Array, Float64s
from ...codec.images import Depth
from ...codec.metrics.psnr import pixel_error, psnr_of
from ..images.viewing import LUMA_WEIGHTS

_ROWS_AT_ONCE = 64


def sums(original: Array, decoded: Array, own: tuple[int, int], depth: Depth) -> Float64s:
    """The squared error, and what that would be if every sample missed by the peak; then luma's."""
    original, decoded = original[: own[0], : own[1]], decoded[: own[0], : own[1]]
    of_all = of_luma = float(pixel_error(original, decoded)), float(original.size * depth.peak**2)
    if original.shape[2:] == (3,):
        error = 0.0
        for top in range(0, own[0], _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            difference = np.subtract(original[rows], decoded[rows], dtype=np.float64)
            error += np.square(difference.reshape(-1, 3) @ LUMA_WEIGHTS).sum()
        of_luma = error, of_all[1] / 3
    return np.array([*of_all, *of_luma])


def values(totals: Float64s) -> tuple[float, float]:
    return psnr_of(totals[0], totals[1], 1), psnr_of(totals[2], totals[3], 1)
