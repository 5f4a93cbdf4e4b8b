"""The wavelet coder's kernels again, as their definitions in floating point."""

import itertools

import numpy as np
from scipy.ndimage import correlate1d

# The analysis filters of Antonini, Barlaud, Mathieu and Daubechies, from the centre outwards.
_LOW = np.array([0.852699, 0.377403, -0.110624, -0.023849, 0.037828])
_HIGH = np.array([0.788486, -0.418092, -0.040689, 0.064539])


def bands_of(plane):
    """Low, across, down and diagonal, of a plane with even sides."""

    def halves(values, axis):
        low, high = (
            correlate1d(values, np.r_[taps[:0:-1], taps], axis, mode="mirror")
            for taps in (_LOW, _HIGH)
        )
        count = values.shape[axis]
        return low.take(range(0, count, 2), axis), high.take(range(1, count, 2), axis)

    return np.array([band for rows in halves(plane.astype(float), 0) for band in halves(rows, 1)])


def lent_details(low, y, x):
    """What the nine domains round a range lend it. The range is away from the band's edges."""

    def bands_at(row, column):
        return bands_of(low[row % 2 :, column % 2 :][:-2, :-2][: len(low) - 4, : len(low) - 4])[
            :, row // 2, column // 2
        ]

    errors, details = [], []
    for down, across in itertools.product((-1, 0, 1), repeat=2):
        domain = [
            [bands_at(y + down + 2 * v, x + across + 2 * u)[0] / 2 for u in (-1, 0, 1)]
            for v in (-1, 0, 1)
        ]
        errors.append(81 * np.var((low[y - 1 : y + 2, x - 1 : x + 2] - domain) / 4))
        details.append(bands_at(y + down, x + across)[1:] / 2)
    weights = np.maximum(2 * min(errors) + 4096 - np.array(errors), 0)
    return weights @ details / weights.sum()


def cheapest_path(wanted, states, price_of):
    """The least cost of any run of sizes, by trying them all."""
    feedback, forward = {4: (5, 2), 8: (11, 4), 32: (37, 8)}[states]

    def cost(sizes):
        total = state = 0
        for value, size in zip(wanted, sizes, strict=True):
            steps = 2 * size - state % 2 if size else 0
            total += (abs(value) - steps) ** 2 + price_of(state % 2, size)
            state = (state ^ (state % 2 * feedback) ^ (size % 2 * forward)) >> 1
        return total

    return min(map(cost, itertools.product(range(4), repeat=len(wanted)))), cost
