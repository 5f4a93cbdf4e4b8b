"""Trellis-coded quantisation, at the very prices that the network will charge.

Two quantisers take turns: one has the even multiples of the step, the other zero and the odd ones.
The parities of the indices so far decide which is next, so an encoder that looks along a whole pass
gets nearly the finer step for the price of the coarser.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int32s, Int64s, Uint8s
from ....core.integers import at, clamp, i64
from ....core.jit import helper, inlined
from ....entropy.logistic import LARGEST_LOGIT, ONE
from ....formats.shared.wavelet.trellis import transitions
from ....formats.wavelet_learnt.network import ABOVE_0, ABOVE_1, GUESS, SIGN
from ....formats.wavelet_learnt.syntax import logit_at, scale_at

_UNREACHED = 1e30
# The bits of a 1, by its logit.
_BITS = np.log2(1 + 2 ** (-np.arange(-LARGEST_LOGIT, LARGEST_LOGIT + 1) / ONE)).astype(np.float32)
# By scale, as if sizes beyond 2 were geometric: the bits of stopping, and of each step more.
MEAN_TAILS = 2 ** (np.arange(92) / 4 - 4)
_TAIL_BITS = np.log2([1 + MEAN_TAILS, 1 + 1 / MEAN_TAILS]).astype(np.float32)


class Trellis(NamedTuple):
    slope: np.float32  # squared steps for a bit
    # extra bits for a coefficient that is not zero, which makes its neighbours dearer
    surcharge: np.float32
    arrivals: Int64s  # [state, way]: 2 x the state before + the parity
    costs: Float32s  # [even or odd place, state]
    errors: Float32s  # [2 x quantiser + parity], with the slope's share of bits
    sizes: Int32s  # [place, 2 x quantiser + parity], with their signs
    ways: Uint8s  # [place, state]


def new_trellis(states: int, slope: float, surcharge: float, places: int) -> Trellis:
    return Trellis(
        np.float32(slope),
        np.float32(surcharge),
        np.argsort(transitions(states), axis=None, kind="stable").reshape(states, 2),
        np.empty((2, states), np.float32),
        np.empty(4, np.float32),
        np.empty((places, 4), np.int32),
        np.empty((places, states), np.uint8),
    )


@inlined
def start_paths(trellis: Trellis) -> None:
    for state in range(len(trellis.arrivals)):
        trellis.costs[0, state] = _UNREACHED if state else 0


@inlined
def _bits(logit: int) -> np.float32:
    bits: np.float32 = _BITS[at(clamp(logit, -LARGEST_LOGIT, LARGEST_LOGIT) + LARGEST_LOGIT)]
    return bits


@inlined
def extend_paths(
    trellis: Trellis,
    count: int,
    aim: tuple[np.float32, np.float32],
    outputs: Int32s,
    place: int,
    drifts: tuple[int, int],
) -> None:
    """Extend every path by the `count`-th coefficient of the pass.

    Under each quantiser, the candidates are zero and the nearest size of each parity. `aim` holds
    the coefficient's value in steps, and its toll: the bits that each step of it adds to the
    coefficients that have it as a context.
    """
    wanted, toll = aim
    sign, size = (-1 if wanted < 0 else 1), abs(wanted)
    missed = wanted - np.float32(clamp(logit_at(outputs, GUESS, place), -ONE, ONE) / ONE)
    for quantiser in range(2):
        above_0 = logit_at(outputs, ABOVE_0 + quantiser, place) + drifts[0]
        above_1 = logit_at(outputs, ABOVE_1 + quantiser, place) + drifts[1]
        below = i64(size + np.float32(quantiser)) >> 1
        odd, even = below | 1, max((below + 1) & -2, 2)
        choice = outputs, place, quantiser, -sign, _bits(above_0) + trellis.surcharge, above_1, toll
        of_zero = missed * missed + trellis.slope * _bits(-above_0)
        of_even = _cost(trellis, choice, size, even) if below else np.float32(_UNREACHED)
        trellis.errors[2 * quantiser] = min(of_even, of_zero)
        trellis.errors[2 * quantiser + 1] = _cost(trellis, choice, size, odd)
        trellis.sizes[at(count), 2 * quantiser] = sign * even if of_even < of_zero else 0
        trellis.sizes[at(count), 2 * quantiser + 1] = sign * odd
    _advance(
        trellis, trellis.costs[count & 1], trellis.costs[1 - (count & 1)], trellis.ways[at(count)]
    )


@inlined
def _cost(
    trellis: Trellis,
    choice: tuple[Int32s, int, int, int, np.float32, int, np.float32],
    wanted: np.float32,
    size: int,
) -> np.float32:
    outputs, place, quantiser, negativity, bits, above_1, toll = choice
    if size == 1:
        bits += _bits(-above_1) + _bits(negativity * logit_at(outputs, SIGN, place))
    else:
        scale = at(scale_at(outputs, place))
        bits += _bits(above_1) + _bits(negativity * logit_at(outputs, SIGN + 1, place))
        bits += _TAIL_BITS[0, scale] + _TAIL_BITS[1, scale] * np.float32(size - 2)
    steps = np.float32(2 * size - quantiser)
    # A context grows a quarter as fast beyond three steps, and so does the toll.
    bits += toll * min(steps, np.float32(2.25) + np.float32(0.25) * steps)
    error = wanted - steps
    return error * error + trellis.slope * bits


@inlined
def _advance(trellis: Trellis, costs: Float32s, next_costs: Float32s, ways: Uint8s) -> None:
    """Keep the cheaper way into each state.

    Costs are relative to the first state's, so that they keep their precision.
    """
    base = costs[0]
    for state in range(len(costs)):
        one, other = trellis.arrivals[state, 0], trellis.arrivals[state, 1]
        by_one = costs[at(one >> 1)] + trellis.errors[at(one & 3)]
        by_other = costs[at(other >> 1)] + trellis.errors[at(other & 3)]
        next_costs[state], ways[state] = min(by_one, by_other) - base, by_other < by_one


@helper
def trace_back(trellis: Trellis, count: int) -> None:
    """Leave the indices of the cheapest path in the first column of `sizes`."""
    costs, best = trellis.costs[count & 1], 0
    for state in range(len(costs)):
        best = state if costs[state] < costs[best] else best
    for place in range(count - 1, -1, -1):
        arrival = trellis.arrivals[at(best), trellis.ways[place, at(best)]]
        trellis.sizes[place, 0], best = trellis.sizes[place, at(arrival & 3)], arrival >> 1
