"""The guides of a JPEG's component, which are made from the components before it."""

import numpy as np

from .jpeg_frame import places
from .jpeg_network import lim, load_weights
from .jpeg_tables import COLUMNS, ROWS
from .notation import shift, zeros


def base_at(dc, y, x):
    if y and x:
        return (dc[y - 1, x] + dc[y, x - 1]) >> 1
    if y or x:
        return dc[y - 1, x] if y else dc[y, x - 1]
    return 0


def axis_weights(halved, frequencies):
    """The weights along one axis are indexed by (block, slot before, slot after)."""
    weights = load_weights()["halving"] if halved else 1024 * np.eye(8, dtype=np.int64)[None]
    return weights[:, frequencies[:36]][:, :, frequencies]


def halve(values, down, across):
    vertical, horizontal = axis_weights(down == 2, ROWS), axis_weights(across == 2, COLUMNS)
    parts = (
        values[y::down, x::across, :36] @ ((vertical[y] * horizontal[x]) >> 10)
        for y, x in places(down, across)
    )
    return lim(shift(sum(parts), 10), 4095)


def guide(frame, source, number, grid):
    """The values that the component `source` has at each place of the component `number`."""
    values = lim(grid * frame.steps[source], 4095)
    down, across = np.divide(frame.factors(source), frame.factors(number))
    if not {down, across} <= {1, 2}:
        return zeros(*frame.padded(number), 64)
    if down * across > 1:
        values = halve(values, int(down), int(across))
    dc = values[:, :, 0].copy()
    for y, x in places(*dc.shape):
        values[y, x, 0] = lim(dc[y, x] - base_at(dc, y, x), 4095)
    return values


def guides_of(frame, number, grids):
    """The values are indexed by (row, column, slot, guide). The first component has no guides."""
    guides = zeros(*frame.padded(number), 64, 2 if number else 0)
    for i, source in enumerate([0, number - 1][:number]):
        guides[..., i] = guide(frame, source, number, grids[source])
    return guides


def slopes(sums):
    p, s = sums
    return np.sign(p) * np.minimum((abs(p) << 8) // (s + 64), 1024)
