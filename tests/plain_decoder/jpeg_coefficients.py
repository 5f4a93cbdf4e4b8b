"""A JPEG's coefficients are read from their predicted distributions, which combs may bend."""

from bisect import bisect_right
from functools import partial
from typing import NamedTuple

from .jpeg_network import load_weights, log
from .notation import clamp

VALUES = range(-2048, 2048)
SHARES = 1 << 24


class Comb(NamedTuple):
    step: int  # Q
    earlier: int  # P
    form: int

    def bound(self, n):
        """The bound below the value n."""
        if not self.earlier:
            return 256 * n - 128
        if n < 1:
            return -self.bound(1 - n)
        h, t = (128, 192, 320, 640)[self.form // 3], (1, 8, 24)[self.form % 3]
        x, half = (256 * n - 128) * self.step, 128 * self.earlier
        tooth = (x + half) // (2 * half) * 2 * half
        moved = tooth + clamp((x - tooth) * half // min(h, half), -half, half)
        return (moved * (64 - t) + x * t) // (64 * self.step)


def read_combs(stream, steps):
    has_combs = stream.uniform(2)
    return [
        Comb(step, stream.uniform(256), stream.uniform(12))
        if has_combs and stream.uniform(2)
        else Comb(step, 0, 0)
        for step in steps
    ]


def shares_below(comb, centre, width, curve, n):
    """C(n)."""
    if abs(n) == 2048:
        return 0 if n < 0 else SHARES
    z = clamp(65536 + (((comb.bound(n) - centre) * width) >> 15), 0, 131071)
    i = z >> 8
    return curve[i] + (((curve[i + 1] - curve[i]) * (z & 255)) >> 8) + n + 2048


def read_value(stream, below):
    s = stream.range >> 24
    q = VALUES[bisect_right(VALUES, min(stream.low // s, SHARES - 1), key=below) - 1]
    end = stream.range if q == VALUES[-1] else s * below(q + 1)
    stream.narrow(s * below(q), end - s * below(q))
    return q


class Coefficients:
    """It reads one component's combs at first, and then its coefficients."""

    def __init__(self, stream, steps):
        self.stream = stream
        self.steps = steps
        self.logs = log(steps).tolist()
        self.combs = read_combs(stream, steps.tolist())
        self.biases = [0] * 64  # B
        self.widths = load_weights()["widths"].tolist()
        self.curves = load_weights()["cumulative"].tolist()

    def read(self, k, mean, out):
        """In slot 0, the mean that is given here includes the base."""
        comb = self.combs[k]
        centre = (mean * ((1 << 21) // comb.step)) >> 16
        level = self.logs[k] - out[0] - (self.biases[k] >> 23)
        width = self.widths[clamp((level >> 3) + 160, 0, 239)]
        curve = self.curves[clamp(out[1] >> 4, 0, 15)]
        below = partial(shares_below, comb, centre, width, curve)
        q = read_value(self.stream, below)
        a, b = (below(q) >> 12) - 2048, (below(q + 1) >> 12) - 2048
        self.biases[k] += a * a + a * b + b * b - (1 << 22)
        return q
