"""Choose each pixel of a screen or a drawing: a colour that is offered, or a new one."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Float32s, Int64s
from ...core.depth import Depth
from ...core.jit import helper, inlined, kernel
from ...entropy.range_coder import CERTAIN, PROBABILITY_BITS, Coder
from ...formats.exact.choices import offer_probability
from ...formats.exact.copies import Copier, code_pixel, in_groups, new_copier
from ...formats.exact.new_colours import ColourRequest, channel_of, distances
from ...formats.exact.proposals import place_at, propose
from ...formats.shared.channels import coding_order

_COST_BITS = 12
_COSTS = -np.log2(np.arange((1 << _COST_BITS) + 1).clip(0.05) / (1 << _COST_BITS))
_COARSE_BITS, _FINE_BITS = 4.0, 14.0  # These are roughly what a new colour costs.
_IMPORTANCE_PER_COPY = 0.5


class Policy(NamedTuple):
    slope: float  # the squared error, summed over channels, that a bit must save
    max_error: int  # the largest error allowed in any sample
    coarse_error: int  # the largest error in the samples of a coarse colour


def write_copies(coder: Coder, pixels: Array, depth: Depth, policy: Policy) -> None:
    height, width, channels = pixels.shape
    for group in in_groups(coding_order(channels)):
        words = np.zeros((height, width, 4), np.uint16)
        words[..., : len(group)] = pixels[..., group] - np.int32(depth.lowest)
        wanted = words.view(np.int64).reshape(height, width)
        importance = np.ones(wanted.shape, np.float32)
        if policy.coarse_error:
            _add_importance(wanted, np.zeros(width, np.int64), importance)
        copier = new_copier(height, width, len(group), depth.peak, policy.coarse_error)
        _write(coder, copier, policy, wanted, importance)


@kernel
def _add_importance(wanted: Int64s, runs_down: Int64s, importance: Float32s) -> None:
    """Weight the pixels where a flat area starts, since the whole area will copy their error."""
    height, width = wanted.shape
    for y in range(height - 1, -1, -1):
        across = 0
        for x in range(width - 1, -1, -1):
            across = across + 1 if x + 1 < width and wanted[y, x + 1] == wanted[y, x] else 0
            down = runs_down[x] + 1 if y + 1 < height and wanted[y + 1, x] == wanted[y, x] else 0
            importance[y, x] += _IMPORTANCE_PER_COPY * (across + down + across * down)
            runs_down[x] = down


@kernel
def _write(
    coder: Coder, copier: Copier, policy: Policy, wanted: Int64s, importance: Float32s
) -> None:
    proposer = copier.proposer
    for y in range(wanted.shape[0]):
        for x in range(wanted.shape[1]):
            place, colour = place_at(proposer, y, x), wanted[y, x]
            count, chosen, is_coarse = propose(proposer, place, x), 0, 0
            while chosen < count and proposer.offered[chosen] != colour:
                chosen += 1
            if chosen and policy.coarse_error:
                chosen, is_coarse = _cheapest(
                    copier, policy, place, count, colour, importance[y, x]
                )
            request = ColourRequest(colour, is_coarse, int(policy.slope), policy.max_error)
            code_pixel(coder, copier, place, x, count, chosen, request)


@helper
def _cheapest(
    copier: Copier, policy: Policy, place: int, count: int, colour: int, weight: float
) -> tuple[int, int]:
    """Return the rank of the cheapest offer, or `count` for a new colour, and whether that colour
    is coarse.
    """
    (proposer, choices, colour_model), chosen, least, refusals = copier, count, np.inf, 0.0
    for rank in range(count):
        probability = offer_probability(choices, proposer, place, rank, count)
        error, largest = distances(proposer.offered[rank], colour)
        cost = weight * error + policy.slope * (refusals + _bits_at(probability))
        if cost < least and largest <= policy.max_error:
            chosen, least = rank, cost
        refusals += _bits_at(CERTAIN - probability)
    first, step = channel_of(colour, 0), colour_model.step
    missed = first - min((first + step // 2) // step * step, colour_model.highest)
    coarse = weight * colour_model.channels * (missed * missed + 1) + policy.slope * _COARSE_BITS
    fine = policy.slope * _FINE_BITS
    if min(coarse, fine) + policy.slope * refusals < least:
        return count, 1 if coarse < fine else 0
    return chosen, 0


@inlined
def _bits_at(probability: int) -> float:
    return float(_COSTS[probability >> (PROBABILITY_BITS - _COST_BITS)])
