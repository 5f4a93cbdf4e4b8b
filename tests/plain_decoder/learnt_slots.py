"""Format 11's slots: what a plane sees at one level."""

import numpy as np

from .learnt_weighting import amplify
from .notation import at, bits, wrap, zeros
from .prediction import predict

LOW_FEATURES = [  # the weight of the sample at each (down, across)
    {(0, 0): 1, (0, 1): 1, (0, -1): -1, (0, 2): -1},
    {(0, 0): 1, (1, 0): 1, (-1, 0): -1, (2, 0): -1},
    {(0, 0): 1, (1, 1): 1, (0, 1): -1, (1, 0): -1},
    {(0, 1): 2, (0, 0): -2},
    {(1, 0): 2, (0, 0): -2},
]


def scale(v, s):
    b = bits(s)
    return (np.clip(v, -(1 << 22), 1 << 22) * ((1 << (b + 7)) // s)) >> (b - 3)


def magnitude(v):
    a = np.minimum(abs(v), 1 << 18)
    lines = [8 * a, 2 * a + 288, (a >> 1) + 648, (a >> 3) + 1008, (a >> 5) + 1368, (a >> 8) + 1816]
    return np.min(lines, axis=0)


def low_feature(low, weights):
    height, width = low.shape
    y, x = np.indices(low.shape)
    total = wrap(sum(weight * at(low, *place) for place, weight in weights.items()))
    for down, across in weights:
        total *= (y + down >= 0) & (y + down < height) & (x + across >= 0) & (x + across < width)
    return total


def make_slots(low, step, inverses, predicts, earlier):
    """A plane's slots before its bands are read. `earlier` has those of the planes before it."""
    slots = zeros(14, *low.shape)
    features = np.array([low_feature(low, weights) for weights in LOW_FEATURES])
    slots[3:8] = scale(amplify(features, inverses), 4 * step)
    if earlier:
        slots[8:11] = earlier[0][:3]
    elif predicts and min(low.shape) >= 12:
        slots[8:11] = scale(amplify(wrap(predict(low >> 8, 0) << 8), inverses), step)
    if len(earlier) >= 2:
        slots[11:14] = earlier[-1][:3]
    return slots
