"""Move a low band's samples from the first pixels of their squares to the middles."""

import numpy as np

from ...core.arrays import Int32s
from ...core.integers import at, clamp, i32
from ...core.jit import inlined, kernel

# Keys's cubic, out of 64, at 1/4, 3/8 and 7/16 of the way to the next sample.
_WEIGHTS = {1: (-7, 56, 17, -2), 2: (-7, 48, 27, -4), 3: (-7, 43, 33, -5)}
Four = tuple[int, int, int, int]


def centred(planes: Int32s, halvings: int) -> Int32s:
    result = np.empty_like(planes)
    _interpolate(planes, _WEIGHTS[halvings], np.empty(planes.shape[2] + 3, np.int32), result)
    return result


@kernel
def _interpolate(planes: Int32s, weights: Four, row: Int32s, result: Int32s) -> None:
    _, height, width = planes.shape
    for number in range(len(planes)):
        for y in range(height):
            plane, last = planes[number], height - 1
            a, b = plane[clamp(y - 1, 0, last)], plane[y]
            c, d = plane[clamp(y + 1, 0, last)], plane[clamp(y + 2, 0, last)]
            for x in range(width):
                row[at(x + 1)] = _blend(weights, (a[x], b[x], c[x], d[x]))
            row[0], row[width + 1], row[width + 2] = row[1], row[width], row[width]
            for x in range(width):
                values = row[x], row[at(x + 1)], row[at(x + 2)], row[at(x + 3)]
                result[number, y, x] = _blend(weights, values)


@inlined
def _blend(weights: Four, values: Four) -> int:
    inner = weights[1] * values[1] + weights[2] * values[2]
    return i32(inner + weights[0] * values[0] + weights[3] * values[3] + 32) >> 6
