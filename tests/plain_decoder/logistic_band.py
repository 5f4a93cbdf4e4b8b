"""The modes and coefficients of one coded band of format 8."""

import numpy as np

from .logistic_models import lg
from .notation import bits, clamp, zeros
from .wavelet import DIAGONAL

BLOCK = 16
TRELLIS = {4: (5, 2), 8: (11, 4), 32: (37, 8)}  # (F, G) by the count of states

# The 16 known values, as (layer, down, across).
PLACES = [(-1, 0), (-2, 0), (-3, 0), (0, -1), (0, -2), (-1, -1), (-1, 1), (-2, -1), (-2, 1)]
KNOWN = [(0, *place) for place in PLACES] + [(layer, 0, 0) for layer in range(1, 8)]
PARTS = [range(3), range(3, 9), range(9, 12), range(12, 14), range(14, 16)]
SHARES = [96, 26, 15, 28, 4, 6, 6, 2, 2, 10, 4, 12, 14, 48, 30, 4]
DIAGONAL_SHARES = [72, 10, 3, 24, 10, 10, 10, 3, 3, 10, 10, 10, 14, 24, 20, 4]
SIGN_VALUES = [0, 1, 3, 5, 6, 12, 13, 14, 15]
SIGN_PLACES = [PLACES[i] for i in (0, 1, 3, 4, 5, 6, 7, 8)]


def read_band(stream, models, states, band, layers):
    """The band's `steps`, and which of its places are in zero blocks."""
    return Band(stream, models, states, band, layers).read()


def activity(values):
    return (lg((int(abs(values).sum()) >> 2) + 8) - 192) >> 2


class Band:
    def __init__(self, stream, models, states, band, layers):
        self.stream, self.models = stream, models
        self.trellis = TRELLIS[states]
        self.shares = DIAGONAL_SHARES if band == DIAGONAL else SHARES
        self.sign = models.diagonal_sign if band == DIAGONAL else models.sign
        self.layers = np.array(layers)
        self.height, self.width = layers[0].shape
        self.modes = np.full((self.height, self.width), None)  # of each place's block
        self.steps = zeros(self.height, self.width)

    def read(self):
        for y in range(self.height):
            if y % BLOCK == 0:
                for x in range(0, self.width, BLOCK):
                    self.modes[y : y + BLOCK, x : x + BLOCK] = self.read_mode(y, x)
            self.read_row(y)
        return self.steps, self.modes == "zero"

    def read_mode(self, y, x):
        if max(self.height, self.width) <= BLOCK:
            return "quantised"
        features = [
            64,
            64 * (x > 0 and self.modes[y, x - 1] == "quantised"),
            64 * (y > 0 and self.modes[y - 1, x] == "quantised"),
            activity(self.layers[0, max(y - 3, 0) : y, x : x + BLOCK]),
            *(activity(self.layers[i, y : y + BLOCK, x : x + BLOCK]) for i in (1, 2, 4, 6)),
        ]
        if self.models.quantised.read(self.stream, features):
            return "quantised"
        if features[-1] > 60 and not self.models.predicted.read(self.stream, features):
            return "zero"
        return "predicted"

    def read_row(self, y):
        f, g = self.trellis
        state = 0
        for x in range(self.width):
            if self.modes[y, x] != "quantised":
                continue
            q = state & 1
            parts = self.parts(y, x)
            e = sum(parts) + 3
            size = self.read_size(parts, e, q)
            if size:
                steps = 2 * size - q
                if self.sign.read(self.stream, self.sign_features(y, x, e, steps)):
                    steps = -steps
                self.steps[y, x] = steps
                self.layers[0, y, x] = clamp(16 * steps, -2047, 2047)
            state = (state ^ (q * f) ^ ((size & 1) * g)) >> 1

    def value(self, layer, y, x):
        inside = 0 <= y < self.height and 0 <= x < self.width
        return self.layers.item(layer, y, x) if inside else 0

    def known(self, number, y, x):
        layer, down, across = KNOWN[number]
        return self.value(layer, y + down, x + across)

    def parts(self, y, x):
        return [sum(self.shares[i] * abs(self.known(i, y, x)) for i in part) >> 4 for part in PARTS]

    def read_size(self, parts, e, q):
        h = bits(e // 2048)
        level = lg(e >> h) - 512  # l
        features = [64, level, (level * level) >> 8]
        features += [(lg((part + (e >> 6) + 4) >> h) - level - 384) >> 1 for part in parts]
        learnt = self.models.size[0 if h else q]
        high = 0
        while high < 14 and learnt[min(high, 2)].read(self.stream, features):
            high += 1
        if high == 14:
            high += self.stream.number(self.models.escape)
        return (high << h) + self.stream.uniform(1 << h)

    def sign_features(self, y, x, e, steps):
        u = (e >> 4) + 12
        g = min(1024 * steps // u, 192)
        places = [(y + down, x + across) for down, across in SIGN_PLACES]
        features = []
        for number in SIGN_VALUES:
            v = self.known(number, y, x)
            a = v * g // (u + abs(v))
            products = [self.value(0, *place) * self.known(number, *place) for place in places]
            s, t = sum(products), sum(map(abs, products))
            features += [a, (a * (64 * s // (t + 768))) >> 5]
        return features
