"""Format 11's learnt filter. Its file is part of the specification, and is read as data."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .learnt_network import FOLDER
from .learnt_weighting import power
from .notation import at, ceil_div, clamp, shift, wrap, zeros

CORNERS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def compressed(v, s):
    e = shift(np.minimum(abs(v), 1 << 24) * ((1 << 37) // s), 24)
    return np.sign(v) * np.minimum(np.min([e, (e >> 2) + 288, (e >> 4) + 576], axis=0), 2048)


def cell_values(plane):
    a, b, c, d = (at(plane, *corner)[::2, ::2] for corner in CORNERS)
    t = a + b + c + d
    return np.dstack(
        [a - b + c - d, a + b - c - d, a - b - c + d, at(t, 0, 1) - t, at(t, 1, 0) - t]
    )


def convolved(v, weights, biases):
    windows = sliding_window_view(v, (3, 3), axis=(0, 1))
    return wrap(biases + np.einsum("yxidr,odri->yxo", windows, weights.astype(np.int64))) >> 8


def corrected(planes, step_code):
    (height, width), s = planes[0].shape, power(step_code)
    v = zeros(ceil_div(height, 2), ceil_div(width, 2), 16)
    for j, plane in enumerate(planes):
        v[..., 5 * j : 5 * j + 5] = compressed(cell_values(plane), s)
    v[..., 15] = clamp(step_code - 864, -256, 256)
    v = np.pad(v, [(8, 8), (8, 8), (0, 0)])
    with np.load(FOLDER / "filter.npz") as file:
        middle = zip(file["middle"], file["middle_biases"], strict=True)
        for layer in [(file["first"], file["first_biases"]), *middle]:
            v = np.clip(convolved(v, *layer), 0, 8191)
        v = np.clip(convolved(v, file["last"], file["last_biases"]), -2048, 2048)
    y, x = np.indices((height, width))
    return [
        wrap(plane + shift(v[y // 2, x // 2, 4 * j + 2 * (y % 2) + x % 2] * s, 15))
        for j, plane in enumerate(planes)
    ]
