"""Code a pixel whose colour nothing proposed, channel by channel.

In a lossy stream it is *fine*, which is exact, or *coarse*. A coarse first channel lies on a fixed
lattice, so that shapes which were alike stay alike. The other channels may then be *completed* as
they were lately, when the first had the same value.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, bit_length, clamp, i64
from ...core.jit import helper, inlined
from ...entropy.range_coder import Coder
from ...entropy.symbols import NUMBER_CONTEXTS, code_bit, new_contexts
from .proposals import ColourProposer
from .residuals import (
    FRACTION_BITS,
    LEAST_SPREAD,
    SPREAD_BITS,
    Hint,
    Residuals,
    code_value,
    new_terms,
)

MOST_CHANNELS = 3
_OWN, _EARLIER = 8, 5  # features from the channel itself, and from each earlier one
_FEATURES = _OWN + (MOST_CHANNELS - 1) * _EARLIER
_WEIGHT_BITS, _WEIGHT_RATE = FRACTION_BITS + 8, 5
_LARGEST_WEIGHT = 16 << _WEIGHT_BITS
_ACTIVITIES, _FADING_BITS = 12, 4
_WAYS, _SLOTS = 2, 1 << 12
_COARSE, _COMPLETE = 0, 1  # contexts


class ColourModel(NamedTuple):
    """What is learnt from the new colours of a tile."""

    channels: int
    highest: int
    step: int  # the step between coarse values
    terms: Int32s  # [channel x coarse, ...], for residuals
    escapes: Int64s
    weights: Int64s  # [channel, feature]
    features: Int64s
    spreads: Int64s  # [coarse, channel, activity, the error of the channel before]
    completions: Int64s  # [first channel x coarse, way]: colour + 1
    hits: Int64s  # how often each completion has been taken
    lately_completed: Int64s  # one number, with a bit for each of the last two tries
    contexts: Int64s


class ColourRequest(NamedTuple):
    """The new colour that a writer wants, and how far from it the result may be."""

    colour: int
    is_coarse: int
    most_squared_error: int  # the most that a completion may have
    max_error: int


def new_colour_model(channels: int, highest: int, max_error: int) -> ColourModel:
    eighths = np.zeros((channels, _FEATURES), np.int64)
    eighths[:, :2], eighths[1:, _OWN : _OWN + 3] = (6, -4), (8, -6, 4)
    return ColourModel(
        channels,
        highest,
        2 * max_error + 1,
        np.tile(new_terms(), (2 * channels, 1)),
        new_contexts(NUMBER_CONTEXTS),
        eighths << (_WEIGHT_BITS - 3),
        np.zeros(_FEATURES, np.int64),
        np.full((2, channels, _ACTIVITIES, _ACTIVITIES), 4 << (SPREAD_BITS + _FADING_BITS)),
        np.zeros((_SLOTS, _WAYS), np.int64),
        np.zeros((_SLOTS, _WAYS), np.int64),
        np.zeros(1, np.int64),
        new_contexts(_COMPLETE + _WAYS * 4 * 8 * 4),
    )


@inlined
def channel_of(colour: int, channel: int) -> int:
    return (i64(colour) >> (16 * channel)) & 0xFFFF


@inlined
def distances(one: int, other: int) -> tuple[int, int]:
    """Return the sum over channels of the squared difference, and the largest difference."""
    total = largest = 0
    for channel in range(MOST_CHANNELS):
        difference = abs(channel_of(one, channel) - channel_of(other, channel))
        total, largest = total + difference * difference, max(largest, difference)
    return total, largest


@helper
def code_new_colour(
    coder: Coder,
    colour_model: ColourModel,
    proposer: ColourProposer,
    place: int,
    request: ColourRequest,
) -> int:
    is_coarse = (
        code_bit(coder, colour_model.contexts, _COARSE, request.is_coarse)
        if colour_model.step > 1
        else 0
    )
    colour = error = slot = 0
    for channel in range(colour_model.channels):
        if channel == 1:
            slot = (2 * colour + is_coarse) & (_SLOTS - 1)
            found = _code_completion(coder, colour_model, proposer, place, slot, request)
            if found >= 0:
                # A completion gives only the later channels. The first is already in `colour`.
                return (found & ~0xFFFF) | colour
        west = _list_features(colour_model.features, proposer, place, channel, colour)
        wanted = channel_of(request.colour, channel)
        value, error = _code_channel(
            coder, colour_model, (channel, is_coarse, error), colour, west, wanted
        )
        colour |= value << (16 * channel)
    completions, hits = colour_model.completions[slot], colour_model.hits[slot]
    # The new colour goes to the front of its list. It is stored plus 1, since 0 means empty.
    completions[0], completions[1], hits[0], hits[1] = colour + 1, completions[0], 0, hits[0]
    return colour


@inlined
def _code_completion(
    coder: Coder,
    colour_model: ColourModel,
    proposer: ColourProposer,
    place: int,
    slot: int,
    request: ColourRequest,
) -> int:
    """Write or read whether a recent colour completes this one. Return that colour, or -1."""
    completions = colour_model.completions[slot]
    hits = colour_model.hits[slot]
    lately = colour_model.lately_completed
    west, north = proposer.colours[place - 1], proposer.colours[place - proposer.stride]
    for way in range(_WAYS):
        colour = completions[way] - 1
        if colour < 0:
            continue
        nearness = min(
            bit_length(min(_hue_distance(colour, west), _hue_distance(colour, north))), 7
        )
        context = _COMPLETE + ((way * 4 + min(hits[way], 3)) * 8 + nearness) * 4 + lately[0]
        total, largest = distances(colour >> 16, request.colour >> 16)
        would_do = (
            total <= request.most_squared_error * request.is_coarse and largest <= request.max_error
        )
        is_taken = code_bit(coder, colour_model.contexts, context, 1 if would_do else 0)
        if way == 0:
            lately[0] = (2 * lately[0] + is_taken) & 3
        if is_taken:
            completions[way], completions[0] = completions[0], colour + 1
            hits[way], hits[0] = hits[0], hits[way] + 1
            return i64(colour)
    return -1


@inlined
def _hue_distance(one: int, other: int) -> int:
    first, total = channel_of(one, 0) - channel_of(other, 0), 0
    for channel in range(1, MOST_CHANNELS):
        total += abs(channel_of(one, channel) - channel_of(other, channel) - first)
    return total


@inlined
def _list_features(
    features: Int64s, proposer: ColourProposer, place: int, channel: int, colour: int
) -> int:
    """List the neighbours and the first offer, less the sample to the west, and return that."""
    colours, offsets, offer = proposer.colours, proposer.offsets, proposer.offered[0]
    west = channel_of(colours[place - 1], channel)
    for index in range(_OWN - 1):
        features[index] = channel_of(colours[at(place + offsets[index + 1])], channel) - west
    features[_OWN - 1] = channel_of(offer, channel) - west
    for earlier in range(channel):
        first = _OWN + _EARLIER * (channel - 1 - earlier)
        base = channel_of(colours[place - 1], earlier)
        features[first] = channel_of(colour, earlier) - base
        for index in range(1, _EARLIER - 1):
            features[first + index] = (
                channel_of(colours[at(place + offsets[index])], earlier) - base
            )
        features[first + _EARLIER - 1] = channel_of(offer, earlier) - base
    return west


@helper
def _code_channel(
    coder: Coder,
    colour_model: ColourModel,
    kind: tuple[int, int, int],
    colour: int,
    west: int,
    wanted: int,
) -> tuple[int, int]:
    """Write or read a channel. Return its value, and twice its distance from the prediction."""
    channel, is_coarse, earlier_error = kind
    weights = colour_model.weights[channel]
    features = colour_model.features[: _OWN + _EARLIER * channel]
    exact = west << FRACTION_BITS
    for index in range(len(features)):
        exact += (weights[index] >> (_WEIGHT_BITS - FRACTION_BITS)) * features[index]
    exact = clamp(exact, 0, colour_model.highest << FRACTION_BITS)
    if channel == 0:
        earlier_error = abs(exact - (west << FRACTION_BITS)) >> FRACTION_BITS
    activity = bit_length(abs(features[0]) + abs(features[1]) + abs(features[2]))
    spreads = colour_model.spreads[is_coarse, channel, min(activity, _ACTIVITIES - 1)]
    before = min(bit_length(earlier_error), _ACTIVITIES - 1)
    step = colour_model.step if is_coarse else 1
    spread = max(spreads[before] >> _FADING_BITS, LEAST_SPREAD)
    hints = _hints(features, channel, colour, west)
    value = _code_sample(coder, colour_model, channel, is_coarse, exact, spread, hints, wanted)
    missed = (value << FRACTION_BITS) - exact
    seen = (abs(missed) >> (FRACTION_BITS - SPREAD_BITS - _FADING_BITS)) // step
    spreads[before] += (seen - spreads[before]) >> _FADING_BITS
    _learn_weights(weights, features, missed)
    return value, abs(missed) >> (FRACTION_BITS - 1)


@inlined
def _hints(features: Int64s, channel: int, colour: int, west: int) -> tuple[Hint, Hint]:
    """Return two triples of simple predictions.

    The first has west, north and the first offer, moved as the channel before moves. The second has
    plain values.
    """
    north, offer = west + features[0], west + features[_OWN - 1]
    plain = channel_of(colour, max(channel - 1, 0)), channel_of(colour, 0), west
    if channel == 0:
        return (west, north, offer), plain
    moved = features[_OWN]
    north, offer = north - features[_OWN + 1], offer - features[_OWN + _EARLIER - 1]
    return (west + moved, north + moved, offer + moved), plain


@inlined
def _code_sample(
    coder: Coder,
    colour_model: ColourModel,
    channel: int,
    is_coarse: int,
    exact: int,
    spread: int,
    hints: tuple[Hint, Hint],
    wanted: int,
) -> int:
    unit = colour_model.step if is_coarse and channel == 0 else 1  # the spacing of the lattice
    step, first = colour_model.step if is_coarse and channel else 1, hints[0]
    if unit > 1:
        hints = (first[0] // unit, first[1] // unit, first[2] // unit), (0, 0, 0)
    highest, wanted = (colour_model.highest + unit // 2) // unit, (wanted + unit // 2) // unit
    residuals = Residuals(
        colour_model.terms[2 * channel + is_coarse], colour_model.escapes, highest, step
    )
    exact = min(exact // unit, highest << FRACTION_BITS)
    return min(
        unit * code_value(coder, residuals, exact, spread, hints, wanted), colour_model.highest
    )


@inlined
def _learn_weights(weights: Int64s, features: Int64s, missed: int) -> None:
    """Update the weights by normalised least mean squares."""
    energy = 64 + (missed >> FRACTION_BITS) * (missed >> FRACTION_BITS)
    for feature in features:
        energy += feature * feature
    push = (missed << (_WEIGHT_BITS - FRACTION_BITS + 16 - _WEIGHT_RATE)) // energy
    for index in range(len(features)):
        moved = weights[index] + ((push * features[index]) >> 16)
        weights[index] = clamp(moved, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
