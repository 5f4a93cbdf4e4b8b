"""Let one method try to do better than another, in the same bytes."""

import math
from functools import cache

import numpy as np

from ..core.arrays import Array
from ..core.samples import halved
from ..rate.interface import Finished
from ..rate.search import SearchGoal, find_setting
from .interface import Method, TileEncoder
from .spec import Spec, Value, parse


def spec_for(method: Method, spec: Spec, **changes: str) -> Spec:
    """Return a spec for a method, with the values of the keys that it shares with another spec."""
    return parse_for(method, **{**spec.settings, **changes})


def parse_for(method: Method, **settings: Value) -> Spec:
    """Return a spec for a method, with those of the settings that it has keys for."""
    pairs = (f"{each.key}={settings[each.key]}" for each in method.options if each.key in settings)
    return parse(f"it:{','.join(pairs)}", {"it": method.options})


def finished_within(
    encoder: TileEncoder, budget: int, slope: float, spare: float = 0.015
) -> Finished:
    """Find a draft that leaves at most a `spare` share of a budget unused, and finish it.

    If no draft fits the budget, neither does the result.
    """

    goal = SearchGoal(spare, gradient=0.6, lowest=-4.0, highest=4.0, finest_step=spare / 3)

    @cache
    def margin_at(log_factor: float) -> float:
        return math.log(budget / len(encoder.draft(slope * math.exp(log_factor))))

    return encoder.finish(slope * math.exp(find_setting(margin_at, 0.0, goal)), budget)


def share_of_edges(pixels: Array) -> float:
    """Return how much of the squared gradient lies in its strongest tenth, at half size.

    It is near 1 for a drawing and near 0.5 for a texture, and so hints at which method will win.
    """
    plane = halved((pixels if pixels.ndim == 2 else pixels[..., 1]).astype(np.float32))
    corner = plane[:-1, :-1]
    energies = ((corner - plane[1:, :-1]) ** 2 + (corner - plane[:-1, 1:]) ** 2).ravel()
    if not energies.any():
        return 0.0
    weaker = len(energies) * 9 // 10
    return float(np.partition(energies, weaker)[weaker:].sum() / energies.sum())
