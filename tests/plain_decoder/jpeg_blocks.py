"""The blocks of a JPEG's component, and what each leaves for those after it."""

import numpy as np

from .jpeg_diagonals import Block, Surroundings
from .jpeg_guides import base_at
from .jpeg_network import act, lim, log, mag
from .jpeg_tables import DIAGONALS
from .logistic_models import probability_of
from .notation import zeros


class Blocks:
    def __init__(self, coefficients, network, guides, rows, columns):
        self.coefficients = coefficients
        self.network = network
        self.guides = guides
        self.last_column = columns - 1
        self.dc = zeros(rows, columns)
        self.values = zeros(rows, columns, 64)
        self.magnitudes = zeros(columns, 64)  # M
        self.smoothed = zeros(columns, 64)  # S
        self.sums = zeros(columns, 2, guides.shape[-1])  # T
        self.running = zeros(64)  # R
        self.ending_errors = zeros(15)  # E

    def neighbour(self, y, x, base):
        if min(y, x) < 0:
            return zeros(64)
        return np.concatenate([[self.dc[y, x] - base], self.values[y, x, 1:]])

    def surroundings(self, y, x):
        left = max(x - 1, 0)
        up, right = (x, min(x + 1, self.last_column)) if y else (left, left)
        around = (self.smoothed[up] + self.smoothed[left] + 2 * self.smoothed[right]) >> 2
        base = base_at(self.dc, y, x)
        return Surroundings(
            base=base,
            above=self.neighbour(y - 1, x, base),
            left=self.neighbour(y, x - 1, base),
            near=self.magnitudes[[up, left]].T,
            far=np.column_stack([around, self.running >> 7]),
            g=self.guides[y, x],
            sums=(self.sums[up] + self.sums[left]) >> 2,
        )

    def first_state(self, y, x, seen):
        w = self.network
        borders = [256 * (y == 0), 256 * (x == 0)]
        inputs = np.concatenate([borders, seen.near, seen.far, mag(8 * seen.g)], axis=None)
        steps = w.table @ log(self.coefficients.steps)
        return w.state @ act(w.summary @ inputs + steps + w.summary_biases) + w.state_biases

    def rest_is_zeros(self, d, state):
        w = self.network
        logit = (w.ending[d] @ act(state) + w.ending_biases[d] + (self.ending_errors[d] >> 4)) >> 10
        probability = probability_of(int(logit))
        bit = self.coefficients.stream.bit_with(probability)
        self.ending_errors[d] += 65536 * bit - probability
        return bit

    def remember(self, y, x, block):
        self.dc[y, x] = lim(block.q[0] * self.coefficients.steps[0], 4095)
        self.values[y, x] = block.c
        self.magnitudes[x] = block.m
        self.smoothed[x] = (block.m + block.seen.far[:, 0]) >> 1
        self.running += block.m - (self.running >> 7)
        self.sums[x] = block.totals

    def read(self, y, x):
        """The quantised coefficient in each slot of the block."""
        seen = self.surroundings(y, x)
        block = Block(self.coefficients, self.network, seen, self.first_state(y, x, seen))
        for d, slots in enumerate(DIAGONALS):
            block.read_diagonal(d)
            may_end = d == 0 or (d < 14 and block.q[slots].any())
            if may_end and self.rest_is_zeros(d, block.state):
                break
        self.remember(y, x, block)
        return block.q
