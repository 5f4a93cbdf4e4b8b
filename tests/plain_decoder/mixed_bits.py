"""Format 13's decisions and sizes, and the functions of which its contexts are made."""

from pathlib import Path

import numpy as np

from .logistic_models import probability_of
from .notation import bits, clamp

WEIGHTS = Path(__file__).parents[2] / "codec/formats/region_dyadic/weights.npz"


def o(v, m=15):
    return min(bits(v), m)


def h(v):
    return o(v * v)


def s(v):
    return 7 + o(v, 7) if v >= 0 else 7 - o(-v, 7)


def over(a, b, m):
    return m + clamp(bits(a) - bits(b), -m, m)


class Mixer:
    def __init__(self, stream):
        self.stream = stream
        with np.load(WEIGHTS) as arrays:
            self.weights = 1024 * arrays["weights"].astype(np.int64)

    def decision(self, number, contexts):
        values = [16 * each[0] + each[1] if isinstance(each, tuple) else each for each in contexts]
        assert min(values) >= 0
        places = number, range(7), values
        p = probability_of(int(self.weights[places].sum()) >> 12)
        bit = self.stream.bit_with(p)
        learnt = self.weights[places] + ((65536 * bit - p + 4) >> 3)
        self.weights[places] = learnt.clip(-(1 << 24), 1 << 24)
        return bit

    def ones(self, most, number_of, contexts):
        n = 0
        while n < most and self.decision(number_of(n), contexts):
            n += 1
        return n

    def size(self, d, contexts):
        n = self.ones(14, lambda i: d + min(i, 7), contexts)
        if n < 2:
            return n
        t = self.decision(d + 8, [n, *contexts[1:]])
        return ((2 + t) << (n - 2)) + self.stream.uniform(1 << (n - 2))
