"""Enlarge a decoded plane by synthesising more levels, with details predicted from its own."""

import numpy as np

from ....core.arrays import Array, Int16s, Int32s
from ....core.depth import Depth
from ....core.samples import MIDDLE, SAMPLE_MAX
from .prediction import predicted_details
from .pyramid import SplitLevel, synthesised

_DETAIL_SHIFT = 1  # Predicted details are only partly right, so half of them is best.
_PLANE_BITS = 12


def zoomed(plane: Int16s, zoom: int) -> Int16s:
    for _ in range(zoom.bit_length() - 1):
        doubled = _doubled(plane.astype(np.int32) - MIDDLE, _PLANE_BITS)
        plane = np.ascontiguousarray((doubled + MIDDLE).clip(0, SAMPLE_MAX), np.int16)
    return plane


def zoomed_pixels(pixels: Array, depth: Depth, zoom: int) -> Array:
    """Enlarge samples of any depth, indexed [row, column, channel], one channel at a time."""
    middle, spare = depth.lowest + (1 << (depth.bits - 1)), 20 - depth.bits

    def doubled(channel: Array) -> Array:
        values = (
            _doubled((channel.astype(np.int32) - middle) << spare, 20) + (1 << (spare - 1))
        ) >> spare
        return np.asarray((values + middle).clip(depth.lowest, depth.highest), depth.dtype)

    for _ in range(zoom.bit_length() - 1):
        pixels = np.stack([doubled(channel) for channel in np.moveaxis(pixels, 2, 0)], axis=2)
    return pixels


def _doubled(centred: Int32s, bits: int) -> Int32s:
    low = np.ascontiguousarray(centred) << 1
    details = predicted_details(low, bits - _PLANE_BITS + 1) >> _DETAIL_SHIFT
    doubled = synthesised(SplitLevel(low, details), (2 * low.shape[0], 2 * low.shape[1]))
    return _moved_half_down(_moved_half_down(doubled).T).T


def _moved_half_down(plane: Int32s) -> Int32s:
    """Shift a plane down by half a sample.

    Synthesis puts each old sample on the first of its two new ones, and not between them.
    """
    rows = np.pad(plane, ((3, 2), (0, 0)), mode="edge")
    near, middle, far = rows[2:-3] + rows[3:-2], rows[1:-4] + rows[4:-1], rows[:-5] + rows[5:]
    # The six taps 1, -5, 20, 20, -5, 1 add up to 32, and interpolate halfway between two rows.
    moved: Int32s = (20 * near - 5 * middle + far + 16) >> 5
    return moved
