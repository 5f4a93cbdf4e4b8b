"""Find the setting at which a noisy, roughly monotone measure lands in a window."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Float64s

_MOST_TRIES, _SAMPLES = 24, 80
_LONGEST_STEP = 3.0  # while the window has been seen from one side only


class Goal(NamedTuple):
    """A setting is wanted whose room is from 0 to `window`. Negative room is not allowed."""

    window: float
    pace: float  # how much room one unit of the setting is expected to add
    lowest: float
    highest: float
    finest_step: float = 1e-4  # settings nearer than this give the same room

    @property
    def samples(self) -> Float64s:
        """The settings at which a forecast of the measure is wanted."""
        return np.linspace(self.lowest, self.highest, _SAMPLES)


def start_from(forecast: Float64s, goal: Goal) -> tuple[float, Goal]:
    """Return the setting to try first, and the goal with the pace that is expected there.

    The forecast is of the room at the goal's sampled settings, which must fall as they rise.
    """
    falling = np.minimum.accumulate(forecast)
    start = float(np.interp(-goal.window / 2, -falling, goal.samples))
    pace = np.interp(start, goal.samples, np.gradient(falling, goal.samples))
    return start, goal._replace(pace=min(float(pace), goal.pace / 4))


def find_setting(room_at: Callable[[float], float], start: float, goal: Goal) -> float:
    """A setting that meets the goal; failing that, the allowed one nearest to it, if any is."""
    rooms: dict[float, float] = {}
    setting: float | None = min(max(start, goal.lowest), goal.highest)
    while setting is not None and setting not in rooms and len(rooms) < _MOST_TRIES:
        rooms[setting] = room_at(setting)
        if 0 <= rooms[setting] <= goal.window:
            break
        setting = _next_setting(rooms, goal)
    allowed = [setting for setting, room in rooms.items() if room >= 0]
    if not allowed:
        return max(rooms, key=lambda setting: (rooms[setting], -setting * goal.pace))
    return min(allowed, key=lambda setting: (rooms[setting], setting * goal.pace))


def _next_setting(rooms: dict[float, float], goal: Goal) -> float | None:
    tries = list(rooms)
    latest, aim = tries[-1], goal.window / 2
    pace = goal.pace
    if len(tries) > 1 and math.isfinite(rooms[latest] - rooms[tries[-2]]):
        seen = (rooms[latest] - rooms[tries[-2]]) / (latest - tries[-2])
        pace *= min(max(seen / goal.pace, 0.02), 4.0)
    step = min(max((aim - rooms[latest]) / pace, -_LONGEST_STEP), _LONGEST_STEP)
    beyond = [setting for setting in tries if (rooms[setting] < aim) != (rooms[latest] < aim)]
    if not beyond:
        step = math.copysign(max(abs(step), goal.finest_step), step)
        return min(max(latest + step, goal.lowest), goal.highest)
    gap = min((setting - latest for setting in beyond), key=abs)
    if abs(gap) <= goal.finest_step:
        return None
    # The secant is quick on a smooth curve; halving every other try is sure on a stepped one.
    trusts_secant = 0 < step / gap < 1 and (len(tries) < 6 or len(tries) % 2)
    return latest + (step if trusts_secant else gap / 2)
