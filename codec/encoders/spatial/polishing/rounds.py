"""The rounds of polishing. Each one decodes the code, and moves every mean and scale a little."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....core.integers import clamp
from ....formats.shared.spatial.alphabet import MEAN_QUANTISERS, SCALE_STEP, SCALE_STEPS
from ....formats.shared.spatial.model import SCALE, UNIT_SCALE, Code, copied
from ....rate.search import SearchGoal, find_setting
from ...interface import fills
from . import gradient
from .candidates import Candidate, Judge, candidate_of, pull_on

# These were tuned on the training photographs. The steps are longer than Newton's, since the filter
# hides part of every move. Each round takes a smaller share of its step, so that the code settles.
_MEAN_GAIN, _SCALE_GAIN = 2.0, 1.5
_FIRST_DIVISOR, _DIVISOR_PER_ROUND = 1.3, 0.4
_LEAST_MOVE = 0.6  # A scale that would move by fewer steps stays, since a move may cost bits.
_STEERING = 0.005  # For each such excess of size, the next round takes the next coarser quantiser.
_QUANTISER_GOAL = SearchGoal(
    0.002, gradient=0.002, lowest=0, highest=MEAN_QUANTISERS - 1, finest_step=1
)


@dataclass(frozen=True)
class CodeWriter:
    """Writes a code with one quantiser of means. Polishing can replace that quantiser."""

    write: Callable[[int, Code], bytes]
    quantiser: int

    def __call__(self, code: Code) -> bytes:
        return self.write(self.quantiser, code)


def polished(
    code: Code, stream: bytes, writer: CodeWriter, judge: Judge, most_bytes: int, rounds: int
) -> Candidate:
    """Return the code with the least error that fits, of this one and those that the rounds make.

    Each range of the code must be one patch, with a mean and no isometry.
    """
    best = latest = candidate_of(code, stream, judge)
    aims, quantiser = _Aims(latest), writer.quantiser
    for number in range(rounds):
        aims.move(latest, judge, 1 / (_FIRST_DIVISOR + _DIVISOR_PER_ROUND * number))
        if number == rounds - 1:
            quantiser = quantiser_that_fits(
                lambda each: writer.write(each, aims.code()), quantiser, most_bytes, _QUANTISER_GOAL
            )
        code = aims.code()
        latest = candidate_of(code, writer.write(quantiser, code), judge)
        if latest.error < best.error and fills(len(latest.stream), most_bytes, len(stream)):
            best = latest
        excess = math.log(max(len(latest.stream), 1) / most_bytes) + _QUANTISER_GOAL.window / 2
        quantiser = clamp(quantiser + round(excess / _STEERING), 0, MEAN_QUANTISERS - 1)
    return best


class _Aims:
    """The means and scales that a code should have, before they are quantised."""

    def __init__(self, first: Candidate) -> None:
        self._code = copied(first.code)
        self._means = self._code.levels.astype(float)
        self._scales = self._code.maps[:, SCALE] / SCALE_STEP
        sums = gradient.range_sums(first.code, first.attractor, gradient.stiffness_of(first.code))
        self._stiffness = sums[:, gradient.PULL] / sums[:, gradient.AREA] / gradient.UNIT_STIFFNESS

    def code(self) -> Code:
        """Return a new code, whose means are quantised when it is written."""
        return copied(self._code)._replace(levels=np.rint(self._means).astype(np.int64))

    def move(self, latest: Candidate, judge: Judge, share: float) -> None:
        """Go a share of the way to where one step from the latest code leads."""
        sums = gradient.range_sums(latest.code, latest.attractor, pull_on(latest, judge))
        areas, pulls, points, squares, products = sums.T.astype(float)
        softness = 0.5**gradient.PULL_BITS / self._stiffness
        wanted = latest.code.levels + _MEAN_GAIN * softness * pulls / areas
        self._means += share * (wanted - self._means)
        # A point of the domain image is the sum of four samples.
        slopes = 4 * (products - pulls * points / areas) / (squares - points**2 / areas + areas)
        steps = latest.code.maps[:, SCALE] // SCALE_STEP
        wanted = steps + _SCALE_GAIN * softness * slopes * (UNIT_SCALE / SCALE_STEP)
        self._scales += share * (wanted - self._scales)
        moved = steps + np.sign(self._scales - steps) * (np.abs(self._scales - steps) > _LEAST_MOVE)
        is_allowed = (steps != 0) & (moved != 0) & (np.abs(moved) <= SCALE_STEPS)
        self._code.maps[:, SCALE] = SCALE_STEP * np.where(is_allowed, moved, steps)


def margin_of(stream: bytes, most_bytes: int) -> float:
    """Return how far a stream is below a size, as the logarithm of their ratio."""
    return math.log(most_bytes / max(len(stream), 1))


def quantiser_that_fits(
    stream_with: Callable[[int], bytes], start: int, most_bytes: int, goal: SearchGoal
) -> int:
    """Return a quantiser of means with which a code's stream just fits in a size."""

    @cache
    def margin_with(quantiser: int) -> float:
        return margin_of(stream_with(quantiser), most_bytes)

    return round(find_setting(lambda each: margin_with(round(each)), start, goal))
