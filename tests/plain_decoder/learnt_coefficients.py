"""Format 11's coefficients: from their logits and the stream to their `steps`."""

from collections import defaultdict

from .logistic_models import probability_of
from .notation import clamp
from .range_coder import contexts

TRELLISES = {4: (5, 2), 8: (11, 4), 32: (37, 8)}  # (F, G), by the count of states
ESCAPE = 24


class Coefficients:
    def __init__(self, stream, tails, states):
        self.stream, self.tails = stream, tails
        self.f, self.g = TRELLISES[states]
        self.all_drifts = defaultdict(lambda: [0, 0])
        self.escape = contexts()

    def start_pass(self, plane_class, band):
        self.state = 0
        self.drifts = self.all_drifts[plane_class, band]

    def read_visit(self, logits):
        """The `steps` of each coefficient in one visit to a block."""
        d0, d1 = (drift >> 18 for drift in self.drifts)
        return [self.read_steps(z, d0, d1) for z in logits]

    def read_steps(self, z, d0, d1):
        q = self.state & 1
        size = steps = 0
        if self.drifting_bit(0, z[q] + d0):
            size = self.read_large_size(z[4]) if self.drifting_bit(1, z[2 + q] + d1) else 1
            negative = self.stream.bit_with(probability_of(z[5] if size == 1 else z[6]))
            steps = q - 2 * size if negative else 2 * size - q
        self.state = (self.state ^ (q * self.f) ^ ((size & 1) * self.g)) >> 1
        return steps

    def drifting_bit(self, which, logit):
        probability = probability_of(logit)
        bit = self.stream.bit_with(probability)
        self.drifts[which] += 65536 * bit - probability
        return bit

    def read_large_size(self, z4):
        scale = clamp((z4 >> 4) + 16, 0, 91)
        h = max((scale >> 2) - 5, 0)
        high = 0
        while high < ESCAPE and self.stream.bit_with(self.tails[scale - 4 * h][min(high, 7)]):
            high += 1
        if high == ESCAPE:
            high += self.stream.number(self.escape)
        return min(2 + (high << h) + self.stream.uniform(1 << h), (1 << 20) - 1)
