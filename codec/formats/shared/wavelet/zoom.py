"""Enlarge a decoded plane by synthesising more levels, with details predicted from its own."""

import numpy as np

from ....core.arrays import Int16s, Int32s
from ....core.samples import MIDDLE, SAMPLE_MAX
from .prediction import predicted_details
from .pyramid import Level, synthesised

_DETAIL_SHIFT = 1  # predicted details are only partly right, so half of them is best


def zoomed(plane: Int16s, zoom: int) -> Int16s:
    for _ in range(zoom.bit_length() - 1):
        low = (plane.astype(np.int32) - MIDDLE) << 1
        details = predicted_details(low, 1) >> _DETAIL_SHIFT
        doubled = synthesised(Level(low, details), (2 * low.shape[0], 2 * low.shape[1]))
        centred = _moved_half_down(_moved_half_down(doubled).T).T
        plane = np.ascontiguousarray((centred + MIDDLE).clip(0, SAMPLE_MAX), np.int16)
    return plane


def _moved_half_down(plane: Int32s) -> Int32s:
    """Synthesis puts each old sample on the first of its two new ones, and not between them."""
    rows = np.pad(plane, ((3, 2), (0, 0)), mode="edge")
    near, middle, far = rows[2:-3] + rows[3:-2], rows[1:-4] + rows[4:-1], rows[:-5] + rows[5:]
    moved: Int32s = 20 * near - 5 * middle + far + 16 >> 5
    return moved
