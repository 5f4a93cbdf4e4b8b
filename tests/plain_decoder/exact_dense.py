"""Format 12's dense mode: levels, borders, features and witnesses."""

from collections import defaultdict
from itertools import accumulate

import numpy as np

from .dense_learning import Sample, Shares, Weights
from .exact_values import Terms
from .notation import clamp, dot, wrap
from .range_coder import contexts

RUN = 32
BORDER = 3

# fmt: off
OWN = [
    ((-1, 0), (0, -1)), ((0, -2), (0, -1)), ((0, -3), (0, -2)), ((-1, -1), (-1, 0)),
    ((-1, 1), (-1, 0)), ((-2, 0), (-1, 0)), ((-1, -2), (-1, -1)), ((-2, 1), (-1, 1)),
    ((-2, -1), (-1, -1)), ((-1, 2), (-1, 1)), ((-3, 0), (-2, 0)), ((-2, -2), (-2, -1)),
    ((-2, 2), (-2, 1)), ((-1, 3), (-1, 2)), ((-1, -3), (-1, -2)),
]
EARLIER = [
    ((0, 0), (0, -1)), ((-1, 0), (0, -1)), ((-1, -1), (-1, 0)),
    ((0, 1), (0, 0)), ((1, 0), (0, 0)), ((-1, 1), (-1, 0)),
]
# fmt: on
FEATURES = [  # of plane 0, plane 1 and later ones: in itself, the plane before, and before that
    (OWN, [], []),
    (OWN[:9], EARLIER, []),
    (OWN[:6], EARLIER, EARLIER[:3]),
]


class Grid(defaultdict):
    """Values by (row, column). They are 0 until they are set."""

    def __init__(self):
        super().__init__(int)

    def around(self, y, x):
        """A function that sums the values at some places, counted from (y, x)."""
        return lambda *places: sum(self[y + down, x + across] for down, across in places)


def read_planes(stream, tile, step):
    all_levels = [read_levels(stream, tile.depth.peak) for _ in range(tile.channels)]
    samples, errors = [Grid(), Grid()], [Grid(), Grid()]
    planes = []
    for number, levels in enumerate(all_levels):
        samples, errors = [Grid(), *samples[:2]], [Grid(), *errors[:2]]
        plane = Plane(stream, samples, errors, FEATURES[min(number, 2)], step, len(levels) - 1)
        planes.append(np.array(levels)[plane.read(tile.height, tile.width)])
    return planes


def read_levels(stream, peak):
    first = stream.uniform(peak + 1)
    highest = stream.uniform(peak + 1 - first)
    skips = stream.run(highest) if stream.uniform(2) else [0] * highest
    levels = list(accumulate((skip + 1 for skip in skips), initial=first))
    if levels[-1] > peak:
        raise ValueError("a channel's levels pass the peak")
    return levels


class Plane:
    """`samples` and `errors` each hold this plane's grid, and then those of the two before."""

    def __init__(self, stream, samples, errors, features, step, highest):
        self.samples, self.errors, self.features = samples, errors, features
        self.step, self.highest = step, highest
        self.terms = Terms(stream, contexts())
        self.weights, self.shares = Weights(len(features[0])), Shares()
        self.usual = defaultdict(int)

    def read(self, height, width):
        own, middle = self.samples[0], self.highest // 2
        columns, above = range(-BORDER, width + BORDER), range(-BORDER, 0)
        own.update({(y, x): middle for y in above for x in columns})
        for y in range(height):
            own.update({(y, x): own[y - 1, 0] for x in range(-BORDER, 0)})
            for r, left in enumerate(range(0, width, RUN)):
                self.read_run(y, r, range(left, min(left + RUN, width)))
            own.update({(y, width + x): own[y, width - 1] for x in range(BORDER)})
            if y == 0:
                own.update({(row, x): own[0, x] for row in above for x in columns})
        own.update({(height, x): own[height - 1, x] for x in columns})
        return np.array([[own[y, x] for x in range(width)] for y in range(height)])

    def read_run(self, y, r, columns):
        weights = self.weights.refit(r)
        run = [self.read_sample(y, x, weights) for x in columns]
        self.shares.learn(run)
        for x, sample in zip(columns, run, strict=True):
            self.usual[x] += sample.error - (self.usual[x] >> 3)
        self.weights.learn(r, run, self.step)

    def read_sample(self, y, x, w):
        own, *earlier = views = [grid.around(y, x) for grid in self.samples]
        pairs = zip(views, self.features, strict=True)
        f = [view(p) - view(q) for view, places in pairs for p, q in places]
        west = own((0, -1))
        exact = 4096 * west + dot(w[:3], f[:3]) + wrap(dot(w[3:], f[3:]))
        exact = clamp(exact, 0, 4096 * self.highest)
        witnesses = self.witnesses(y, x, f)
        spread = self.shares.spread(witnesses)
        hints = [[own(q) + p((0, 0)) - p(q) for q in [(0, -1), (-1, 0), (-1, 1)]] for p in earlier]
        sample = self.terms.read_value(exact, spread, hints, self.step, self.highest)
        error = (abs(4096 * sample - exact) >> 8) // self.step
        self.samples[0][y, x], self.errors[0][y, x] = sample, error
        return Sample([*f, sample - west], witnesses, spread, error)

    def witnesses(self, y, x, f):
        own, before, before_that = (grid.around(y, x) for grid in self.errors)
        return [
            own((0, -1)),
            own((0, -2)) + (own((0, -3)) >> 1),
            own((-1, 0)),
            own((-1, -1), (-1, 1), (-2, 0)),
            own((-1, -2), (-1, 2), (-2, -1), (-2, 1)),
            sum(self.usual[x + across] for across in range(-2, 3)) >> 3,
            before((0, 0)),
            before((0, -1), (0, 1), (-1, 0), (1, 0)),
            before_that((0, 0)),
            (sum(map(abs, f[3:6])) * (256 // self.step)) >> 4,
            16,
        ]
