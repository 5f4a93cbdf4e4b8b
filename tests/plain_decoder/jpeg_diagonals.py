"""One block of a JPEG is predicted and read, a diagonal at a time."""

from typing import NamedTuple

import numpy as np

from .jpeg_guides import slopes
from .jpeg_network import act, lim, log, mag
from .jpeg_tables import COLUMNS, DIAGONALS, ROWS, SLOT_AT
from .notation import zeros


class Surroundings(NamedTuple):
    base: int
    above: np.ndarray  # a
    left: np.ndarray  # l
    near: np.ndarray  # indexed by slot first, as are the next two
    far: np.ndarray
    g: np.ndarray
    sums: np.ndarray  # p and s, for each guide


class Block:
    def __init__(self, coefficients, network, seen, state):
        self.coefficients = coefficients
        self.network = network
        self.seen = seen
        self.state = state
        self.q, self.c, self.m, self.r = zeros(4, 64)
        self.sums = seen.sums
        self.totals = np.zeros_like(seen.sums)

    def edge(self, k, side, neighbour, lines):
        """A or L is found from the slots in the column or the row of each slot in k."""
        pairs = np.column_stack([neighbour, self.c])[lines]
        return lim((self.network.edges[k, side] * pairs).sum(axis=(1, 2)) >> 5, 32767)

    def guided(self, k, sums):
        return lim((self.seen.g[k] * slopes(sums)) >> 5, 32767)

    def adjacent(self, k):
        pairs = zeros(9, 9, 2)
        pairs[ROWS + 1, COLUMNS + 1] = np.column_stack([self.m, self.r])
        return pairs[ROWS[k], COLUMNS[k] + 1] + pairs[ROWS[k] + 1, COLUMNS[k]]

    def lanes(self, k, above, left, guided):
        w, seen = self.network, self.seen
        spread = act(w.spread[k] @ act(self.state) + w.spread_biases[k])
        known = [seen.near[k], seen.far[k], log(self.coefficients.steps[k])]
        found = [mag(above + left), self.adjacent(k), mag(above), mag(left), spread]
        return np.column_stack([*known, *found, mag(8 * seen.g[k]), mag(guided)])

    def predict(self, d):
        """Each slot of the diagonal gets its `out` and its `mean`."""
        w, seen, k = self.network, self.seen, DIAGONALS[d]
        above = self.edge(k, 0, seen.above, SLOT_AT.T[COLUMNS[k]])
        left = self.edge(k, 1, seen.left, SLOT_AT[ROWS[k]])
        guided = self.guided(k, self.sums)
        hidden = act(self.lanes(k, above, left, guided) @ w.hidden[d].T + w.hidden_biases[k])
        out = (hidden @ w.last[d].T + w.last_biases[k]) >> 8
        guesses = np.column_stack([above, left, guided, self.guided(k, seen.sums)])
        return out, lim((lim(out[:, 2:], 1023) * guesses).sum(axis=1) >> 8, 32767)

    def read_diagonal(self, d):
        k = DIAGONALS[d]
        out, mean = self.predict(d)
        base = self.seen.base if d == 0 else 0
        slots = zip(k.tolist(), (mean + 8 * base).tolist(), out.tolist(), strict=True)
        self.q[k] = [self.coefficients.read(*slot) for slot in slots]
        self.c[k] = lim(self.q[k] * self.coefficients.steps[k] - base, 4095)
        self.m[k] = mag(8 * self.c[k])
        self.r[k] = mag(8 * self.c[k] - mean)
        self.learn(k)

    def learn(self, k):
        updates, g = self.network.updates, self.seen.g[k]
        self.state += updates[:, 2 * k] @ self.m[k] + updates[:, 2 * k + 1] @ self.r[k]
        products = np.array([self.c[k] @ g, (g * g).sum(axis=0)])
        self.sums = self.sums + products - (self.sums >> 2)
        self.totals += products
