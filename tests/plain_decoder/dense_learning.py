"""What format 12's dense mode learns from each run: its weights and its shares."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .notation import bits, clamp, dot, shift, wrap, zeros

FIRST_SHARES = [1600, 700, 1600, 600, 150, 400, 600, 100, 200, 50, 300]


class Sample(NamedTuple):
    features: list  # all 16
    witnesses: list
    spread: int
    error: int


class Weights:
    """The weights and sums of each column of runs. `own` counts the plane's own features."""

    def __init__(self, own):
        first = [3584, 0, 0, -2560] + [0] * 11
        if own < 15:
            first[own : own + 3] = 4096, -3584, 2560
        self.weights = defaultdict(first.copy)
        self.sums = defaultdict(lambda: zeros(16, 16))

    def refit(self, r):
        t = self.sums[r - 1] + 2 * self.sums[r] + self.sums[r + 1]
        k = max(bits(t.diagonal().max()) - 17, 0)
        a = (t >> k).tolist()  # symmetric
        w = self.weights[r]
        if r:
            w[:] = [shift(u + v, 1) for u, v in zip(w, self.weights[r - 1], strict=True)]
        for i in list(range(15)) * 3:
            slope = wrap(4096 * a[15][i] - dot(w, a[i][:15]))
            gain = shift(slope * ((1 << 30) // (a[i][i] + (400 >> k) + 2)), 30)
            w[i] = clamp(w[i] + gain, -32768, 32768)
        return w

    def learn(self, r, run, step):
        g = np.array([weighted_features(sample, step) for sample in run])
        self.sums[r] += g.T @ g - (self.sums[r] >> 2)


def weighted_features(sample, step):
    m = max(1, *map(abs, sample.features))
    factor = (12 << 20) // (step * (sample.spread + (sample.error >> 1) + 4))
    return shift(np.array(sample.features) * min(factor, 1 << (26 - bits(m))), 16)


class Shares:
    def __init__(self):
        self.shares = [share << 16 for share in FIRST_SHARES]

    def spread(self, witnesses):
        return clamp(dot([share >> 16 for share in self.shares], witnesses) >> 14, 4, 1 << 20)

    def learn(self, run):
        misses = [(min(s.error - s.spread, 4 * s.spread) << 24) // (s.spread**2 + 16) for s in run]
        for i, share in enumerate(self.shares):
            total = dot(misses, [sample.witnesses[i] for sample in run])
            gain = ((total >> 12) * ((share >> 16) + 40)) >> 4
            self.shares[i] = clamp(share + gain, 0, 1 << 30)
