"""Estimate a prediction's *spread*, which is the size of the error to be expected of it.

The spread is a weighted sum of *witnesses*, such as the errors nearby. The weights are learnt.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, clamp, i32, i64
from ...core.jit import helper, inlined
from .least_squares import RUN
from .residuals import LEAST_SPREAD, SPREAD_BITS

# The witnesses are: the errors to the west and further west; to the north, beside that, and further
# off; in the columns above, fading; here and round about in the channel before, and here in the one
# before that; the gradient above; and a constant.
_FIRST_SHARES = (1600, 700, 1600, 600, 150, 400, 600, 100, 200, 50, 300)
_IN_ROW, _SHARE_BITS, _EXTRA_BITS = 2, 14, 16
_SHARE_RATE = 4
_LARGEST_SPREAD = 1 << 20


class Spreads(NamedTuple):
    errors: Int32s  # laid out as the samples are; in steps, with SPREAD_BITS
    stride: int
    earlier: tuple[int, int]
    usual: Int32s  # by column, from two before the first
    witnesses: Int32s  # [witness, place in the run]
    shares: Int64s
    totals: Int64s  # for each place in the run: the weighted sum so far, and then the spread


def new_spreads(errors: Int32s, earlier: tuple[int, int]) -> Spreads:
    stride = errors.shape[2]
    witnesses = np.full((len(_FIRST_SHARES), RUN), 1 << SPREAD_BITS, np.int32)
    shares, usual = np.array(_FIRST_SHARES) << _EXTRA_BITS, np.zeros(stride, np.int32)
    return Spreads(
        errors.reshape(-1), stride, earlier, usual, witnesses, shares, np.empty(RUN, np.int64)
    )


@inlined
def _add(
    spreads: Spreads, witness: int, length: int, places: tuple[int, ...], is_known: bool
) -> None:
    for x in range(length):
        total = i32(0)
        for place in places:
            total = i32(total + spreads.errors[at(place + x)])
        spreads.witnesses[witness, x] = total if is_known else 0


@helper
def begin_spreads(
    spreads: Spreads, first: int, column: int, length: int, features: Int32s, step: int
) -> None:
    stride = spreads.stride
    one, other = spreads.earlier
    witnesses = spreads.witnesses
    usual = spreads.usual[column:]
    north, far, before = first - stride, first - 2 * stride, first + one
    # Witnesses are numbered as in _FIRST_SHARES. `spread_at` adds 0 and 1, which lie in this row.
    _add(spreads, 2, length, (north,), True)
    _add(spreads, 3, length, (north - 1, north + 1, far), True)
    _add(spreads, 4, length, (north - 2, north + 2, far - 1, far + 1), True)
    _add(spreads, 6, length, (before,), one != 0)
    _add(spreads, 7, length, (before - 1, before + 1, before - stride, before + stride), one != 0)
    _add(spreads, 8, length, (first + other,), other != 0)
    per_step = i32((16 << SPREAD_BITS) // step)
    for x in range(length):
        witnesses[5, x] = (
            i32(usual[x] + usual[x + 1] + usual[x + 2] + usual[x + 3] + usual[x + 4]) >> 3
        )
        witnesses[9, x] = (
            i32(i32(abs(features[3, x]) + abs(features[4, x]) + abs(features[5, x])) * per_step)
            >> 4
        )
        spreads.totals[x] = 0
    for witness in range(_IN_ROW, len(witnesses)):
        share = i64(i32(spreads.shares[witness] >> _EXTRA_BITS))
        for x in range(length):
            spreads.totals[x] += share * i64(witnesses[witness, x])


@inlined
def spread_at(spreads: Spreads, place: int, x: int) -> int:
    errors, shares = spreads.errors, spreads.shares
    west = i64(errors[at(place - 1)])
    further = i64(errors[at(place - 2)]) + (errors[at(place - 3)] >> 1)
    total = (
        spreads.totals[x] + (shares[0] >> _EXTRA_BITS) * west + (shares[1] >> _EXTRA_BITS) * further
    )
    spreads.witnesses[0, x], spreads.witnesses[1, x] = west, further
    spreads.totals[x] = spread = clamp(total >> _SHARE_BITS, LEAST_SPREAD, _LARGEST_SPREAD)
    return spread


@helper
def learn_spreads(spreads: Spreads, first: int, column: int, length: int) -> None:
    """Move each share in proportion to itself, and to its part in the spreads that were wrong."""
    errors, usual, surprises = spreads.errors[first:], spreads.usual[column + 2 :], spreads.totals
    for x in range(length):
        spread = surprises[x]
        surprises[x] = (min(errors[x] - spread, 4 * spread) << 24) // (spread * spread + 16)
        usual[x] += errors[x] - (usual[x] >> 3)
    for witness in range(len(spreads.shares)):
        total, share = 0, spreads.shares[witness]
        for x in range(length):
            total += i64(i32(surprises[x])) * i64(spreads.witnesses[witness, x])
        change = ((total >> 12) * ((share >> _EXTRA_BITS) + 40)) >> _SHARE_RATE
        spreads.shares[witness] = clamp(share + change, 0, 1 << (_EXTRA_BITS + _SHARE_BITS))
