"""Find the setting at which a noisy, roughly monotone measure lands in a window."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Float64s

_MOST_TRIES, _SAMPLES = 24, 80
_LONGEST_STEP = 3.0  # This limits a step while the window has been seen from one side only.


class SearchGoal(NamedTuple):
    """What a search looks for: a setting whose margin is from 0 to `window`.

    A *margin* says by how much a result does better than its target. It must not be negative.
    """

    window: float
    gradient: float  # how much margin one unit of the setting is expected to add
    lowest: float
    highest: float
    finest_step: float = 1e-4  # Settings that are nearer than this give the same margin.

    @property
    def samples(self) -> Float64s:
        """The settings at which a forecast of the measure is wanted."""
        return np.linspace(self.lowest, self.highest, _SAMPLES)


def start_from(forecast: Float64s, goal: SearchGoal) -> tuple[float, SearchGoal]:
    """Return the setting to try first, and the goal with the gradient that is expected there.

    The forecast holds the margin at each sampled setting, and must fall as the settings rise.
    """
    falling = np.minimum.accumulate(forecast)
    start = float(np.interp(-goal.window / 2, -falling, goal.samples))
    gradient = np.interp(start, goal.samples, np.gradient(falling, goal.samples))
    return start, goal._replace(gradient=min(float(gradient), goal.gradient / 4))


def find_setting(margin_at: Callable[[float], float], start: float, goal: SearchGoal) -> float:
    """Return a setting that meets the goal, or else the nearest, with a margin if any has one."""
    margins: dict[float, float] = {}
    setting: float | None = min(max(start, goal.lowest), goal.highest)
    while setting is not None and setting not in margins and len(margins) < _MOST_TRIES:
        margins[setting] = margin_at(setting)
        if 0 <= margins[setting] <= goal.window:
            break
        setting = _next_setting(margins, goal)
    allowed = [setting for setting, margin in margins.items() if margin >= 0]
    if not allowed:
        return max(margins, key=lambda setting: (margins[setting], -setting * goal.gradient))
    return min(allowed, key=lambda setting: (margins[setting], setting * goal.gradient))


def _next_setting(margins: dict[float, float], goal: SearchGoal) -> float | None:
    tries = list(margins)
    latest, aim = tries[-1], goal.window / 2
    gradient = goal.gradient
    if len(tries) > 1 and math.isfinite(margins[latest] - margins[tries[-2]]):
        seen = (margins[latest] - margins[tries[-2]]) / (latest - tries[-2])
        gradient *= min(max(seen / goal.gradient, 0.02), 4.0)
    step = min(max((aim - margins[latest]) / gradient, -_LONGEST_STEP), _LONGEST_STEP)
    beyond = [setting for setting in tries if (margins[setting] < aim) != (margins[latest] < aim)]
    if not beyond:
        step = math.copysign(max(abs(step), goal.finest_step), step)
        return min(max(latest + step, goal.lowest), goal.highest)
    gap = min((setting - latest for setting in beyond), key=abs)
    if abs(gap) <= goal.finest_step:
        return None
    # The secant is quick on a smooth curve; halving every other try is sure on a stepped one.
    trusts_secant = 0 < step / gap < 1 and (len(tries) < 6 or len(tries) % 2)
    return latest + (step if trusts_secant else gap / 2)
