"""Code dense data, predicting each sample from its neighbours and from the two channels before.

Whatever a run of samples needs from outside its own row is computed for the whole run at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int32s, Int64s
from ...core.integers import at, clamp, i32, i64
from ...core.jit import helper, inlined, kernel
from ...entropy.range_coder import Coder
from .least_squares import FEATURES, RUN, Fit, learn_run, new_fit, refit_run
from .residuals import FRACTION_BITS, SPREAD_BITS, Hint, Residuals, code_value, new_residuals
from .spreads import Spreads, begin_spreads, learn_spreads, new_spreads, spread_at

BORDER = 4
_KEPT_PLANES = 3
# Each feature is the sample at a (down, across), less that at another. The first three of a
# channel's own read its present row.
_OWN = (
    (-1, 0, 0, -1), (0, -2, 0, -1), (0, -3, 0, -2), (-1, -1, -1, 0), (-1, 1, -1, 0),
    (-2, 0, -1, 0), (-1, -2, -1, -1), (-2, 1, -1, 1), (-2, -1, -1, -1), (-1, 2, -1, 1),
    (-3, 0, -2, 0), (-2, -2, -2, -1), (-2, 2, -2, 1), (-1, 3, -1, 2), (-1, -3, -1, -2),
)  # fmt: skip
_EARLIER = (
    (0, 0, 0, -1),
    (-1, 0, 0, -1),
    (-1, -1, -1, 0),
    (0, 1, 0, 0),
    (1, 0, 0, 0),
    (-1, 1, -1, 0),
)
# These are how many features come from the own and from each earlier channel, when there are 0, 1
# or 2 earlier ones.
_TAKEN = ((15,), (9, 6), (6, 6, 3))
_IN_ROW = 3
_FIRST_WEIGHTS = np.array([7, 0, 0, -5]) << (FRACTION_BITS - 3)
_FIRST_EARLIER_WEIGHTS = np.array([8, -7, 5]) << (FRACTION_BITS - 3)
_SPREAD_IN_FEATURES = 12


class Channel(NamedTuple):
    samples: Int32s  # a flat stack of planes, each with a border
    stride: int
    start: int  # the index of this channel's first sample
    earlier: tuple[int, int]  # the offsets of the two planes before; 0 for none
    taps: Int64s  # [feature, 2]: offsets
    partial: Int32s  # the part of each prediction in a run that other rows give
    fit: Fit
    spreads: Spreads
    residuals: Residuals


def code_dense(
    coder: Coder, planes: Sequence[Array], highests: Sequence[int], max_error: int
) -> None:
    """Write planes of values from 0 up, or read into them. Either way they are left as decoded."""
    height, width = planes[0].shape
    shape = min(len(planes), _KEPT_PLANES), height + BORDER + 2, width + 2 * BORDER
    samples, errors = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    for index, (plane, highest) in enumerate(zip(planes, highests, strict=True)):
        kept = [each % _KEPT_PLANES for each in range(index, max(index - _KEPT_PLANES, -1), -1)]
        samples[kept[0], :BORDER], errors[kept[0]] = highest // 2, 0
        _code_plane(
            coder, _channel(samples, errors, kept, new_residuals(highest, max_error)), plane
        )


def _channel(samples: Int32s, errors: Int32s, kept: list[int], residuals: Residuals) -> Channel:
    """Return the state for coding one channel.

    `kept` holds the places in the stack of this channel and of those before it, the latest first.
    """
    (_, rows, stride), taken = samples.shape, _TAKEN[len(kept) - 1]
    offsets = [(plane - kept[0]) * rows * stride for plane in kept]
    taps = [
        (offset + a * stride + b, offset + c * stride + d)
        for offset, count in zip(offsets, taken, strict=True)
        for a, b, c, d in (_EARLIER if offset else _OWN)[:count]
    ]
    weights, (one, other) = np.zeros(FEATURES, np.int32), [*offsets, 0, 0][1:3]
    weights[:4] = _FIRST_WEIGHTS
    weights[taken[0] :][:3] = _FIRST_EARLIER_WEIGHTS if one else 0
    start, width = (kept[0] * rows + BORDER) * stride + BORDER, stride - 2 * BORDER
    parts = (
        np.empty(RUN, np.int32),
        new_fit(width, weights),
        new_spreads(errors, (one, other)),
        residuals,
    )
    return Channel(
        samples.reshape(-1), stride, start, (one, other), np.array([*taps, (0, -1)]), *parts
    )


@kernel
def _code_plane(coder: Coder, channel: Channel, plane: Array) -> None:
    for y in range(len(plane)):
        first = channel.start + y * channel.stride
        # The border to the left of a row holds the first sample of the row above.
        for x in range(1, BORDER + 1):
            channel.samples[first - x] = channel.samples[first - channel.stride]
        for x in range(0, plane.shape[1], RUN):
            _code_run(coder, channel, first + x, x, plane[y, x : x + RUN])
        _repeat_edges(channel, y)


@inlined
def _code_run(coder: Coder, channel: Channel, first: int, column: int, values: Array) -> None:
    fit, samples, step, run = channel.fit, channel.samples, channel.residuals.step, column // RUN
    refit_run(fit, run)
    _list_features(channel, first, len(values), _IN_ROW, FEATURES - 1)
    _predict_partly(channel, fit.weights[run], len(values))
    begin_spreads(channel.spreads, first, column, len(values), fit.features, step)
    north = i64(fit.weights[run, 0])
    second = i64(fit.weights[run, 1])
    third = i64(fit.weights[run, 2])
    for x in range(len(values)):
        place = first + x
        west, further = i64(samples[at(place - 1)]), i64(samples[at(place - 2)])
        rise = north * (samples[at(place - channel.stride)] - west) + second * (further - west)
        rise += third * (samples[at(place - 3)] - further) + channel.partial[x]
        exact = clamp((west << FRACTION_BITS) + rise, 0, channel.residuals.highest << FRACTION_BITS)
        spread, (one, other) = spread_at(channel.spreads, place, x), channel.earlier
        hints = _hint(channel, place, one), _hint(channel, place, other)
        sample = code_value(coder, channel.residuals, exact, spread, hints, i64(values[x]))
        values[x] = samples[at(place)] = sample
        error = abs((sample << FRACTION_BITS) - exact) >> (FRACTION_BITS - SPREAD_BITS)
        channel.spreads.errors[at(place)] = error = error if step == 1 else error // step
        # A sample counts for less in the fit where its spread or its error is large.
        divisor = step * (spread + (error >> 1) + 4)
        fit.factors[x] = (_SPREAD_IN_FEATURES << (16 + SPREAD_BITS)) // divisor
    learn_spreads(channel.spreads, first, column, len(values))
    _list_features(channel, first, len(values), 0, _IN_ROW)
    _list_features(channel, first, len(values), FEATURES - 1, FEATURES)
    learn_run(fit, run, len(values))


@inlined
def _hint(channel: Channel, place: int, earlier: int) -> Hint:
    """Return the samples west, north and north-east, each moved as an earlier channel moves."""
    samples, north = channel.samples, place - channel.stride
    here = i64(samples[at(place + earlier)]) if earlier else 0

    def moved(neighbour: int) -> int:
        there = samples[at(neighbour + earlier)] if earlier else 0
        return here + i64(samples[at(neighbour)]) - there

    return moved(place - 1), moved(north), moved(north + 1)


@inlined
def _list_features(channel: Channel, first: int, length: int, start: int, end: int) -> None:
    for feature in range(start, end):
        one, other = first + channel.taps[feature, 0], first + channel.taps[feature, 1]
        for x in range(length):
            channel.fit.features[feature, x] = (
                channel.samples[at(one + x)] - channel.samples[at(other + x)]
            )


@inlined
def _predict_partly(channel: Channel, weights: Int32s, length: int) -> None:
    for x in range(length):
        channel.partial[x] = 0
    for feature in range(_IN_ROW, FEATURES - 1):
        weight = weights[feature]
        for x in range(length):
            channel.partial[x] += i32(weight * channel.fit.features[feature, x])


@helper
def _repeat_edges(channel: Channel, y: int) -> None:
    """Copy a row's last sample into the right border, and the row itself into the one below.

    The first row is copied into the top border too.
    """
    samples, stride = channel.samples, channel.stride
    first = channel.start + y * stride - BORDER
    for x in range(stride - BORDER, stride):
        samples[first + x] = samples[first + x - 1]
    for row in range(-BORDER if y == 0 else 1, 2):
        for x in range(stride):
            samples[at(first + row * stride + x)] = samples[at(first + x)]
