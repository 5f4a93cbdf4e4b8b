"""Steps that follow the eye: by plane and level, and by how busy the picture is round each place.

That is judged from the low band, which the decoder has already, so it costs no bits.
"""

import numpy as np

from ...core.arrays import Int32s
from ...core.integers import at, clamp, i32, i64
from ...core.jit import helper, inlined
from ...entropy.logistic import ONE, logarithm
from ..shared.wavelet.pyramid import DIAGONAL
from .header import CODES_PER_OCTAVE, WEIGHTED_LEVELS, WEIGHTED_PLANES, power_of

GAIN_BITS = 8
GAINS, INVERSES = range(2)  # the planes of a mask
_MOST_CODES = 3 * CODES_PER_OCTAVE
_POWERS = np.array([power_of(code) >> 3 for code in range(2 * _MOST_CODES + 1)], np.int32)


@inlined
def _pair_of(weighting: Int32s, level: int, plane: int) -> tuple[int, int]:
    """Return the step's offset and the strength of masking, for a level and a plane."""
    pair = WEIGHTED_LEVELS * min(plane, WEIGHTED_PLANES - 1) + min(level, WEIGHTED_LEVELS - 1)
    return i64(weighting[2 * pair]), i64(weighting[2 * pair + 1])


@inlined
def offset_of(weighting: Int32s, level: int, plane: int, band: int) -> int:
    """Return what the weighting adds to a band's step code."""
    if not len(weighting):
        return 0
    for_band = i64(weighting[-1]) if band == DIAGONAL else 0
    return 4 * (_pair_of(weighting, level, plane)[0] + for_band)


@helper
def find_gains(weighting: Int32s, level: int, plane: int, low: Int32s, mask: Int32s) -> None:
    """Fill `mask` with the gain of each place's step, and with its inverse.

    The gains follow the mean logarithm of the gradient, which a texture raises more than a lone
    edge does.
    """
    (height, width), masking = low.shape, _pair_of(weighting, level, plane)[1]
    gains, inverses = mask[GAINS], mask[INVERSES]
    _find_activities(low, gains)
    for y in range(height):
        above, below = gains[max(y - 1, 0)], gains[min(y + 1, height - 1)]
        for x in range(width):
            inverses[y, x] = above[x] + gains[y, x] + below[x]
    for y in range(height):
        sums, codes, last = inverses[y], gains[y], width - 1
        for x in range(width - 2):
            codes[x + 1] = _code_of(sums[x] + sums[x + 1] + sums[x + 2], masking)
        for x in (0, last):
            codes[x] = _code_of(sums[max(x - 1, 0)] + sums[x] + sums[min(x + 1, last)], masking)
        for x in range(width):
            code = codes[x]
            gains[y, x] = _POWERS[at(_MOST_CODES + code)]
            inverses[y, x] = _POWERS[at(_MOST_CODES - code)]


@inlined
def _code_of(activity: int, masking: int) -> int:
    return clamp(i32(i32(masking * activity) >> 10), i32(-_MOST_CODES), i32(_MOST_CODES))


@inlined
def _find_activities(low: Int32s, activities: Int32s) -> None:
    """Measure the gradient at each place.

    The ends of each row are done apart, so that the loop over the rest vectorises.
    """
    height, width = low.shape
    for y in range(height):
        row, above, below = low[y], low[max(y - 1, 0)], low[min(y + 1, height - 1)]
        for x in range(width - 2):
            around = row[x], row[x + 2], above[x + 1], below[x + 1]
            activities[y, x + 1] = _activity(row[x + 1], around)
        for x in (0, width - 1):
            around = row[max(x - 1, 0)], row[min(x + 1, width - 1)], above[x], below[x]
            activities[y, x] = _activity(row[x], around)


@inlined
def _activity(sample: int, around: tuple[int, int, int, int]) -> int:
    own, (left, right, above, below) = i64(sample), around
    gradient = abs(left - own) + abs(right - own) + abs(above - own) + abs(below - own)
    return logarithm(16 + (gradient >> 13)) - 4 * ONE


@inlined
def amplify(values: Int32s, gains: Int32s) -> None:
    """Multiply a row by its gains, in place."""
    for x in range(len(values)):
        values[x] = i32((i64(values[x]) * i64(gains[x])) >> GAIN_BITS)
