"""The prediction of a level's details from its low band, for formats 8 and 11 and for zoom."""

from itertools import product

import numpy as np

from .notation import zeros
from .wavelet import analyse

BORDER = 3
WITHIN_ONE = list(product((-1, 0, 1), repeat=2))


def inner(array, down, across):
    """For each place inside the border, the value at (down, across) from it."""
    height, width = array.shape[-2:]
    rows = slice(BORDER + down, height - BORDER + down)
    return array[..., rows, BORDER + across : width - BORDER + across]


def analyse_everywhere(p):
    """A and D at every place of P."""
    a, d = zeros(*p.shape), zeros(3, *p.shape)
    for y, x in product((0, 1), repeat=2):
        a[y::2, x::2], d[:, y::2, x::2] = analyse(p[y:, x:])
    return a, d


def error(p, a, s):
    differences = [
        (inner(p, *k) >> 2) - (inner(a, s[0] + 2 * k[0], s[1] + 2 * k[1]) >> 3) for k in WITHIN_ONE
    ]
    return 9 * sum(v * v for v in differences) - sum(differences) ** 2


def predict(low, j):
    p = np.pad(np.clip(low >> j, -4080, 4080), BORDER, mode="reflect")
    a, d = analyse_everywhere(p)
    errors = np.stack([error(p, a, s) for s in WITHIN_ONE])
    weights = np.maximum(2 * errors.min(axis=0) + 4096 - errors, 0)
    total = sum(weight * inner(d, *s) for weight, s in zip(weights, WITHIN_ONE, strict=True))
    return ((total // weights.sum(axis=0)) << j) >> 1
