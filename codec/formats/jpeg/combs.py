"""The bins of a picture that was a JPEG before, and was compressed again on the same grid.

Its coefficients gather at the multiples of the earlier step, so their histogram is a *comb*. The
model's distribution is smooth, and so the bounds between values are moved instead: a value at a
tooth gets a wide bin, and one between two teeth a narrow bin.
"""

from functools import cache

import numpy as np

from ...core.arrays import Array, Int32s, Int64s
from ...entropy.range_coder import Coder, code_field, code_fields
from .distribution import HIGHEST, LOWEST, MEAN_BITS
from .order import SLOTS

EARLIER_STEPS = 256  # An earlier step is below this, and 0 where there is no comb.
# A tooth's form is its half width, in 256ths of a dequantised unit, and the 64ths of all values
# that stray from the teeth. Rounding the pixels widens a tooth, and clipping them makes strays.
TOOTH_FORMS = np.array([(half, strays) for half in (128, 192, 320, 640) for strays in (1, 8, 24)])
_UNIT = 1 << MEAN_BITS
Combs = Int64s  # [slot, 2]: the earlier step, and the index of the teeth's form


def no_combs() -> Combs:
    return np.zeros((SLOTS, 2), np.int64)


def code_combs(coder: Coder, combs: Combs) -> None:
    """Write a component's combs, or read them into `no_combs()`."""
    if code_field(coder, 2, int(combs.any())):
        choices = np.array([EARLIER_STEPS, len(TOOTH_FORMS)])
        for comb in combs:
            if code_field(coder, 2, int(comb[0] > 0)):
                code_fields(coder, choices, comb)


def bounds_of(combs: Combs, steps: Int32s) -> tuple[Int32s, Int64s]:
    """Return rows with the lower bound of each value from LOWEST on, and each slot's row."""
    slots, rows = np.flatnonzero(combs[:, 0]), np.zeros(SLOTS, np.int64)
    if not slots.size:
        return _usual_bounds(), rows
    rows[slots] = 1 + np.arange(len(slots))
    above = moved_bounds(steps[slots], combs[slots, 0], combs[slots, 1], 1 - LOWEST)
    moved = np.hstack([-above[:, ::-1], above[:, :-1]]).astype(np.int32)
    return np.vstack([_usual_bounds(), moved]), rows


def moved_bounds(steps: Array, earlier_steps: Array, forms: Array, count: int) -> Int64s:
    """Return, for each comb, the bounds above the first `count` values from 0, in 256ths."""
    step, period = steps[:, None].astype(np.int64), _UNIT * earlier_steps[:, None]
    half_width, strays = TOOTH_FORMS[forms].T[..., None]
    usual = (2 * np.arange(count) + 1) * (_UNIT // 2) * step
    tooth = (usual + period // 2) // period * period
    stretched = (usual - tooth) * (period // 2) // np.minimum(half_width, period // 2)
    moved = tooth + stretched.clip(-period // 2, period // 2)
    bounds: Int64s = (moved * (64 - strays) + usual * strays) // (64 * step)
    return bounds


@cache
def _usual_bounds() -> Int32s:
    return (np.arange(LOWEST, HIGHEST + 2, dtype=np.int32) * _UNIT - _UNIT // 2)[None]
