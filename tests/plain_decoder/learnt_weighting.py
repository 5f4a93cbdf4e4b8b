"""Format 11's steps, and the gains that a weighting gives them."""

from itertools import product

import numpy as np

from .notation import at, bits, wrap

MANTISSAS = [max(m for m in range(256, 512) if m**64 <= (1 << (512 + i))) for i in range(64)]


def power(c):
    return MANTISSAS[c % 64] << (c // 64)


def activity(g):
    v = min(16 + (int(g) >> 13), 8191)
    b = bits(v) - 1
    return 64 * (b - 5) + ((64 * v) >> b)


def gains_and_inverses(low, masking):
    g = sum(abs(at(low, *place) - low) for place in [(0, 1), (0, -1), (1, 0), (-1, 0)])
    activities = np.vectorize(activity)(g)
    total = sum(at(activities, *place) for place in product((-1, 0, 1), repeat=2))
    c = np.clip((masking * total) >> 10, -192, 192)
    return np.vectorize(power)(192 + c) >> 3, np.vectorize(power)(192 - c) >> 3


def amplify(v, gains):
    return wrap((v * gains) >> 8)
