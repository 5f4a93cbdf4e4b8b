"""Zoom for formats 7 to 11. Formats 1 to 6 zoom by drawing their attractor larger."""

from .notation import at, bits, clamp_samples, columns_then_rows, shift
from .prediction import predict
from .wavelet import synthesise


def recentre_columns(v):
    """Move the values by half a place."""
    return shift(20 * (at(v, -1) + v) - 5 * (at(v, -2) + at(v, 1)) + at(v, -3) + at(v, 2), 5)


def double(low, j):
    return columns_then_rows(recentre_columns, synthesise(low, predict(low, j) >> 1))


def zoom(plane, z):
    for _ in range(bits(z) - 1):
        plane = clamp_samples(double(2 * (plane - 2048), 1) + 2048)
    return plane


def zoom_channel(samples, depth, z):
    """Format 11 zooms finished samples, not planes."""
    e = 20 - depth.bits
    for _ in range(bits(z) - 1):
        v = double((samples - depth.middle) << (e + 1), 9)
        samples = depth.clamp(shift(v, e) + depth.middle)
    return samples
