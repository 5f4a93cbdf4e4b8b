"""Move a low band's samples from the first pixels of their squares to the middles."""

import numpy as np

from ...core.arrays import Int32s
from ...core.integers import clamp, narrow_shift
from ...core.jit import inlined, kernel

# Cubic weights out of 64, whose centres lie 1/4, 3/8 and 7/16 of the way to the next sample.
_WEIGHTS = {1: (-6, 57, 16, -3), 2: (-6, 48, 26, -4), 3: (-6, 43, 32, -5)}


def centred(planes: Int32s, halvings: int) -> Int32s:
    weights, result = np.array(_WEIGHTS[halvings], np.int32), np.empty_like(planes)
    _interpolate(planes, weights, np.empty(planes.shape[2] + 3, np.int32), result)
    return result


@kernel
def _interpolate(planes: Int32s, weights: Int32s, row: Int32s, result: Int32s) -> None:
    (_, height, width), inside = planes.shape, row[1:]
    for number in range(len(planes)):
        plane, last = planes[number], height - 1
        for y in range(height):
            above, below = plane[clamp(y - 1, 0, last)], plane[clamp(y + 1, 0, last)]
            _blend(weights, (above, plane[y], below, plane[clamp(y + 2, 0, last)]), inside[:width])
            row[0], row[width + 1], row[width + 2] = row[1], row[width], row[width]
            _blend(weights, (row, inside, row[2:], row[3:]), result[number, y])


@inlined
def _blend(weights: Int32s, rows: tuple[Int32s, Int32s, Int32s, Int32s], result: Int32s) -> None:
    (a, b, c, d), p, q, r, s = rows, weights[0], weights[1], weights[2], weights[3]
    for x in range(len(result)):
        result[x] = narrow_shift(p * a[x] + q * b[x] + r * c[x] + s * d[x] + 32, 6)
