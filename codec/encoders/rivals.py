"""Let one method try to do better than another, in the same bytes."""

import math
from functools import cache

from ..rate.interface import Finished
from ..rate.search import Goal, find_setting
from .interface import Method, TileEncoder
from .spec import Spec, parse


def spec_for(method: Method, spec: Spec, **changes: str) -> Spec:
    """With the keys that the two share."""
    settings = {**spec.settings, **changes}
    pairs = (f"{each.key}={settings[each.key]}" for each in method.options if each.key in settings)
    return parse(f"it:{','.join(pairs)}", {"it": method.options})


def finished_within(
    encoder: TileEncoder, room: int, slope: float, spare: float = 0.015
) -> Finished:
    """From a draft that is within a `spare` share of the room. It may not fit, if nothing does."""

    goal = Goal(spare, pace=0.6, lowest=-4.0, highest=4.0, finest_step=spare / 3)

    @cache
    def room_at(log_factor: float) -> float:
        return math.log(room / len(encoder.draft(slope * math.exp(log_factor))))

    return encoder.finish(slope * math.exp(find_setting(room_at, 0.0, goal)), room)
