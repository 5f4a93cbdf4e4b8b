"""Try new maps for some ranges, one at a time, and see what each does to the attractor's error."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Float64s, Int64s
from ....core.integers import at, i32
from ....core.jit import inlined, kernel
from ....core.samples import SAMPLE_UNIT
from ....formats.shared.spatial.model import box_at, map_at, put_row
from .dependence import add_readers
from .propagation import Limits, propagate
from .trial_state import TOUCHED_COUNT, TrialState, end_trial


class Changes(NamedTuple):
    """New maps for some ranges."""

    ranges: Int64s
    maps: Int64s
    offsets: Int64s  # unused where levels are means
    extra_bits: Float64s  # how many more bits each takes than the present map

    def where(self, chosen: Array) -> "Changes":
        return Changes._make(column[chosen] for column in self)


def gains_of(state: TrialState, changes: Changes, limits: Limits) -> Float64s:
    """Return what each change alone would save in error + slope x bits, without keeping any."""
    gains = np.empty(len(changes.ranges))
    _try_each(state, changes, limits, False, gains)
    return gains


def commit(state: TrialState, changes: Changes, limits: Limits) -> Float64s:
    """Try the changes in order, keep each that gains, and return the gains.

    A change was kept if its gain is above zero. A state allows one change of each range.
    """
    gains = np.empty(len(changes.ranges))
    _try_each(state, changes, limits, True, gains)
    return gains


@kernel
def _try_each(
    state: TrialState, changes: Changes, limits: Limits, keeps: bool, gains: Float64s
) -> None:
    code, spare_bits = state.code, limits.spare_bits
    for place in range(len(changes.ranges)):
        index, extra_bits = changes.ranges[place], changes.extra_bits[place]
        gains[place] = 0
        if extra_bits > max(spare_bits, 0):
            continue
        old_map, patch = map_at(code.maps, index), code.partition.first_patch[index]
        old_level = code.levels[patch]
        put_row(code.maps, index, map_at(changes.maps, place))
        if not code.rules.levels_are_means:
            code.levels[patch] = changes.offsets[place]
        propagate(state, index, limits)
        gains[place] = _error_saved(state) - limits.slope * extra_bits
        is_kept = keeps and gains[place] > 0
        end_trial(state, is_kept)
        if is_kept:
            add_readers(state.readers, code, index)
            spare_bits -= extra_bits
        else:
            put_row(code.maps, index, old_map)
            code.levels[patch] = old_level


@inlined
def _error_saved(state: TrialState) -> float:
    saved = 0
    for place in range(state.counts[TOUCHED_COUNT]):
        box = box_at(state.code.partition.boxes, state.lists[1, place])
        for y in range(at(box.top), at(box.bottom)):
            for x in range(at(box.left), at(box.right)):
                before = i32(i32(state.kept.plane[y, x]) - state.target[y, x])
                after = i32(i32(state.tried.plane[y, x]) - state.target[y, x])
                saved += i32(before * before - after * after)
    return saved / SAMPLE_UNIT**2
