"""Zoom for formats 7 to 10. The others zoom by drawing their attractor larger."""

from .notation import at, bits, clamp_samples, columns_then_rows, shift
from .prediction import predict
from .wavelet import synthesise


def recentre_columns(v):
    """Move the values by half a place."""
    return shift(20 * (at(v, -1) + v) - 5 * (at(v, -2) + at(v, 1)) + at(v, -3) + at(v, 2), 5)


def double(plane):
    low = 2 * (plane - 2048)
    v = synthesise(low, predict(low, 1) >> 1)
    return clamp_samples(columns_then_rows(recentre_columns, v) + 2048)


def zoom(plane, z):
    for _ in range(bits(z) - 1):
        plane = double(plane)
    return plane
