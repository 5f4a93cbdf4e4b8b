"""PSNR over all samples, and over BT.601 luma."""

import numpy as np

from ...codec.core.arrays import Float64s, Uint8s
from ...codec.tiled import pixel_error, psnr_of
from ..images.viewing import LUMA_WEIGHTS

_ROWS_AT_ONCE = 64


def sums(original: Uint8s, decoded: Uint8s, own: tuple[int, int]) -> Float64s:
    """Squared error and samples; then the same for luma."""
    original, decoded = original[: own[0], : own[1]], decoded[: own[0], : own[1]]
    error = luma_error = float(pixel_error(original, decoded))
    if original.ndim == 3:
        luma_error = 0.0
        for top in range(0, own[0], _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            difference = np.subtract(original[rows], decoded[rows], dtype=np.float64)
            luma_error += np.square(difference.reshape(-1, 3) @ LUMA_WEIGHTS).sum()
    return np.array([error, original.size, luma_error, own[0] * own[1]])


def values(totals: Float64s) -> tuple[float, float]:
    return psnr_of(totals[0], totals[1]), psnr_of(totals[2], totals[3])
