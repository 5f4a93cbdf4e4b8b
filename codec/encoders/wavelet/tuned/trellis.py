"""Trellis-coded quantisation.

Two quantisers take turns: one has the even multiples of the step, the other zero and the odd ones.
The parities of the indices so far decide which is next, so an encoder that looks along a whole row
gets nearly the finer step for the price of the coarser.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Float64s, Int32s, Int64s, Uint8s
from ....core.integers import at, i64
from ....core.jit import helper, inlined
from ....entropy.logistic import ONE, logarithm
from ....formats.shared.wavelet.trellis import transitions
from ....formats.wavelet_logistic.model import EXPECTED_UNIT

_CLASS_BITS = 3
_UNREACHED = 1e30
# Tuned on Kodak images: the logit that a size is above 0, above 1 and above any more, for each
# quantiser, as a quadratic in the logarithm of the expected magnitude; and what a sign costs.
_USUAL_LOGITS = np.array([
    ((-8, 36, 0), (-38, 30, 3), (-34, 10, 3.5)),
    ((18, 60, -11), (-32, 40, 2), (-40, 24, 1)),
]) / 16  # fmt: skip
_SIGN_BITS = 1.6  # more than one, since a coefficient also makes its neighbours dearer


class Trellis(NamedTuple):
    arrivals: Int64s  # [state, way]: 2 x the state before + the parity
    prices: Float32s  # [class, quantiser, of 0 | of 1 | of 2 | of each more]
    costs: Float32s  # [now | next, state]
    errors: Float32s  # [2 x quantiser + parity], with the slope's share of bits
    sizes: Int32s  # [column, 2 x quantiser + parity]
    ways: Uint8s  # [column, state]


def new_trellis(states: int, slope: float, width: int) -> Trellis:
    """The slope is in squared steps for a bit."""
    return Trellis(
        np.argsort(transitions(states), axis=None, kind="stable").reshape(states, 2),
        (slope * _usual_bits()).astype(np.float32),
        np.empty((2, states), np.float32),
        np.empty(4, np.float32),
        np.empty((width, 4), np.int32),
        np.empty((width, states), np.uint8),
    )


def _usual_bits() -> Float64s:
    classes = np.arange(14 * ONE >> _CLASS_BITS)
    levels = np.minimum((classes + 0.5) * (1 << _CLASS_BITS) / ONE - np.log2(EXPECTED_UNIT), 3)
    logits = np.einsum("qbf,fc->cqb", _USUAL_LOGITS, np.array([levels**0, levels, levels**2]))
    more, enough = np.log2(1 + 2**-logits), np.log2(1 + 2**logits)
    bits = np.cumsum(more, axis=2) - more + enough + [0, _SIGN_BITS, _SIGN_BITS]
    return np.concatenate([bits, more[..., -1:]], axis=2)


@helper
def quantise_row(trellis: Trellis, wanted: Float32s, expected: Int32s, indices: Int32s) -> None:
    """Choose the indices of least error + slope x bits. Where `expected` is zero none is coded."""
    states, now = len(trellis.arrivals), 0
    for state in range(states):
        trellis.costs[0, state] = _UNREACHED if state else 0
    for x in range(len(wanted)):
        if expected[x]:
            _list_candidates(trellis, x, abs(wanted[x]), i64(expected[x]))
            _advance(trellis, trellis.costs[now], trellis.costs[1 - now], trellis.ways[x])
            now = 1 - now
    best = 0
    for state in range(states):
        best = state if trellis.costs[now, state] < trellis.costs[now, best] else best
    for x in range(len(wanted) - 1, -1, -1):
        if expected[x]:
            arrival = trellis.arrivals[best, trellis.ways[x, best]]
            size, best = trellis.sizes[x, arrival & 3], arrival >> 1
            indices[x] = -size if wanted[x] < 0 else size


@inlined
def _list_candidates(trellis: Trellis, x: int, wanted: float, expected: int) -> None:
    """The best size of each parity under each quantiser: one next to the value, or zero."""
    for quantiser in range(2):
        prices = trellis.prices[at(logarithm(expected) >> _CLASS_BITS), quantiser]
        below = i64(wanted + np.float32(quantiser)) >> 1
        odd, even = below | 1, max(below + 1 & -2, 2)
        of_even = _cost(prices, wanted, quantiser, even)
        of_zero = wanted * wanted + prices[0]
        trellis.errors[2 * quantiser] = min(of_even, of_zero)
        trellis.errors[2 * quantiser + 1] = _cost(prices, wanted, quantiser, odd)
        trellis.sizes[x, 2 * quantiser] = even if of_even < of_zero else 0
        trellis.sizes[x, 2 * quantiser + 1] = odd


@inlined
def _cost(prices: Float32s, wanted: float, quantiser: int, size: int) -> float:
    error = wanted - np.float32(2 * size - quantiser)
    beyond_two = np.float32(max(size - 2, 0))
    cost: float = error * error + prices[at(min(size, 2))] + prices[3] * beyond_two
    return cost


@inlined
def _advance(trellis: Trellis, costs: Float32s, next_costs: Float32s, ways: Uint8s) -> None:
    for state in range(len(costs)):
        one, other = trellis.arrivals[state, 0], trellis.arrivals[state, 1]
        by_one = costs[at(one >> 1)] + trellis.errors[at(one & 3)]
        by_other = costs[at(other >> 1)] + trellis.errors[at(other & 3)]
        next_costs[state], ways[state] = min(by_one, by_other), by_other < by_one
