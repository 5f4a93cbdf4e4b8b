"""SSIM (Wang et al. 2004) and MS-SSIM (Wang, Simoncelli and Bovik 2003), channel by channel."""

import numpy as np

from ...codec.core.arrays import Array, Bools, Float32s, Float64s
from ...codec.core.jit import inlined, kernel
from ...codec.core.samples import halved
from ...codec.images import Depth
from ...codec.metrics.local_moments import blur_moments

_TAPS = 11
_GAUSSIAN = np.exp(-((np.arange(_TAPS) - _TAPS // 2) ** 2) / (2 * 1.5**2))
_WINDOW = tuple((_GAUSSIAN / _GAUSSIAN.sum()).astype(np.float32))
_C1, _C2 = np.float32((0.01 * 255) ** 2), np.float32((0.03 * 255) ** 2)
_SCALE_WEIGHTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])
CONTEXT = (_TAPS - 1) << (len(_SCALE_WEIGHTS) - 1)  # pixels read beyond a window's own

_MIDDLE = np.float32(128)  # This is subtracted first, so that float32 keeps the variances.
_SIMILARITY, _STRUCTURE, _COUNT = range(3)


def sums(
    original: Array, decoded: Array, own: tuple[int, int], depth: Depth, gaps: Bools | None
) -> Float64s:
    """Return [channel, scale, _SIMILARITY | _STRUCTURE | _COUNT].

    A window counts if it fits whole and touches no gap. Floats and 32-bit integers have no range
    for the constants to refer to, so none of their windows count.
    """
    channels = [np.atleast_3d(picture).transpose(2, 0, 1) for picture in (original, decoded)]
    totals = np.zeros((len(channels[0]), len(_SCALE_WEIGHTS), 3))
    for channel, pair in enumerate(() if depth.is_mapped else zip(*channels, strict=True)):
        a, b = (_as_if_8_bits(plane, depth) for plane in pair)
        if gaps is not None:
            a[np.atleast_3d(gaps)[..., channel]] = np.nan  # This spreads to every window over it.
        for scale in range(len(_SCALE_WEIGHTS)):
            rows = min(-(-own[0] >> scale), a.shape[0] - _TAPS + 1)
            columns = min(-(-own[1] >> scale), a.shape[1] - _TAPS + 1)
            if min(rows, columns) < 1:
                break
            scratch = np.empty((2, 4, a.shape[1]), np.float32)
            totals[channel, scale] = _compare(a, b, rows, columns, scratch)
            a, b = halved(a), halved(b)
    return totals


def _as_if_8_bits(plane: Array, depth: Depth) -> Float32s:
    """Centre samples and scale them to 8 bits, which is the same as scaling the constants to their
    peak.
    """
    levels: Float32s = np.subtract(
        plane, depth.lowest + depth.peak * 128 / 255, dtype=np.float32, order="C"
    )
    if depth.peak != 255:
        levels *= np.float32(255 / depth.peak)
    return levels


def values(totals: Float64s) -> tuple[float, float]:
    with np.errstate(invalid="ignore"):
        means = totals[..., :_COUNT] / totals[..., _COUNT:]
    factors = np.column_stack([means[:, :-1, _STRUCTURE], means[:, -1, _SIMILARITY]])
    multi_scale = (np.clip(factors, 0, 1) ** _SCALE_WEIGHTS).prod(axis=1)
    return np.minimum(means[:, 0, _SIMILARITY], 1).mean(), multi_scale.mean()


@kernel
def _compare(
    a: Float32s, b: Float32s, rows: int, columns: int, scratch: Float32s
) -> tuple[float, float, float]:
    down, across = scratch[0], scratch[1]
    similarity = structure = count = 0.0
    for row in range(rows):
        blur_moments(a, b, _WINDOW, (row, 0), columns, scratch)
        for x in range(columns):
            moments = across[0, x], across[1, x], across[2, x], across[3, x]
            down[0, x], down[1, x] = _indices(*moments)
        for x in range(columns):
            if not np.isnan(down[0, x]):
                similarity += down[0, x]
                structure += down[1, x]
                count += 1
    return similarity, structure, count


@inlined
def _indices(
    a: np.float32, b: np.float32, product: np.float32, difference: np.float32
) -> tuple[np.float32, np.float32]:
    """Return SSIM and its structure term.

    Both are written as x / (x + error), which is exactly 1 for equal pictures.
    """
    shift = (a - b) * (a - b)
    covariance = (product - a * b) * np.float32(2) + _C2
    brightness = (a + _MIDDLE) * (b + _MIDDLE) * np.float32(2) + _C1
    structure = covariance / (covariance + (difference - shift))
    return structure * brightness / (brightness + shift), structure
