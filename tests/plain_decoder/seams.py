"""Smoothing of the seams between tiles."""

import numpy as np

from .notation import at


def smooth_seams(pixels, side, limit, depth, z):
    """Smooth, in place, a picture of shape (height, width, channels)."""
    for view in (pixels, pixels.swapaxes(0, 1)):
        for x in range(side * z, view.shape[1], side * z):
            smooth_vertical_seam(view, x, limit, depth, 8 * z)


def smooth_vertical_seam(pixels, x, limit, depth, r):
    """Smooth `r` pixels each way from the seam on the left of column x."""
    width = pixels.shape[1]
    a, b, c, d = (pixels[:, min(x + i, width - 1)] for i in (-2, -1, 0, 1))
    step = np.clip(3 * (c - b) - (d - a), -2 * limit, 2 * limit)
    run = sum(at(step, down) for down in range(-4, 5))
    for k in range(r):
        change = (run * (2 * (r - k) - 1) + 36 * r) // (72 * r)
        pixels[:, x - 1 - k] = depth.clamp(pixels[:, x - 1 - k] + change)
        if x + k < width:
            pixels[:, x + k] = depth.clamp(pixels[:, x + k] - change)
