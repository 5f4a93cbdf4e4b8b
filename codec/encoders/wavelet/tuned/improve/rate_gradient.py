"""Find how each coefficient changes the bits of the coefficients that have it as a context.

The network that gives the probabilities is run backwards, as it is in training, but towards its
inputs rather than its weights. All sums are in integers, so every machine finds the same values.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .....core.arrays import Float32s, Int32s, Int64s
from .....core.buffers import aligned
from .....core.integers import at, clamp, i32, i64
from .....core.jit import helper, inlined, kernel
from .....core.layers import BLOCK, ROWS, Words, apply_layer, packed_weights
from .....core.vectors import LANES
from .....core.word_lanes import WEIGHT_BITS, halves, load, store
from .....entropy.logistic import probability_of
from .....entropy.range_coder import CERTAIN
from .....formats.wavelet_learnt.contexts import GUIDE, OWN, PREVIOUS, SLOTS, Contexts, place_of
from .....formats.wavelet_learnt.header import STEP_BITS
from .....formats.wavelet_learnt.levels import CodingState, step_of
from .....formats.wavelet_learnt.network import (
    ABOVE_0,
    ABOVE_1,
    LEVEL_CLASSES,
    OUTPUTS,
    SCALE,
    SIGN,
    Network,
    aim_taps,
    network_of,
    pass_of,
)
from .....formats.wavelet_learnt.pyramid import Level
from .....formats.wavelet_learnt.syntax import Band, drift_of, extent_of, logit_at, scale_at
from ..trellis import MEAN_TAILS

_GRADIENT_BITS = 11  # the fractional bits of a derivative by a logit
_LARGEST = (1 << 15) - 1
# A step is 128 units of an input, and a logit is 256 units of an output.
_BITS_PER_UNIT = np.float32(128 / 256 / (1 << _GRADIENT_BITS))
_BY_VALUE, _BY_MAGNITUDE = range(2)


class _Transposed(NamedTuple):
    """A network's weights, with the inputs and the outputs of each layer exchanged."""

    first: Int32s
    middle: Int32s
    last: Int32s


class _Backward(NamedTuple):
    """The weights and the buffers with which one block is run backwards."""

    weights: _Transposed
    rounding: Int32s  # the biases, which make each layer round to the nearest integer
    activations: Int32s  # [hidden layer, word of a block]
    derivatives: Int32s  # by the outputs of a layer, in pairs
    sums: Int32s  # the derivatives by the inputs of a layer
    offsets: Int64s  # where each tap's derivatives go


@cache
def _transposed(decoder: str) -> _Transposed:
    def turned(packed: Int32s) -> Int32s:
        *others, pairs, words, _ = packed.shape
        weights = halves(packed).swapaxes(-2, -3).reshape(*others, 2 * pairs, 2 * words)
        return packed_weights(weights.swapaxes(-1, -2))

    network = network_of(decoder)
    return _Transposed(turned(network.first), turned(network.middle), turned(network.last))


def _backward_for(decoder: str) -> _Backward:
    network = network_of(decoder)
    taps, width = network.taps.shape[1], network.first_biases.shape[2]
    widest, layers = max(2 * taps, width), len(network.middle) + 1
    return _Backward(
        _transposed(decoder),
        np.full(widest, 1 << (WEIGHT_BITS - 1), np.int32),
        aligned(layers * width // 2 * BLOCK).reshape(layers, -1),
        aligned(widest * BLOCK),
        aligned(widest * BLOCK),
        np.empty(taps, np.int64),
    )


class RateGradient:
    """The derivatives of one level's bits by its coefficients, gathered plane by plane."""

    def __init__(self, decoder: str, level: Level) -> None:
        self._level, self._backward = level, _backward_for(decoder)
        self._band_size = 4 * level.contexts.phase_size
        # They are laid out like the contexts. A spare band takes those that are not needed.
        self._totals = np.zeros((2, (3 * len(level.lows) + 1) * self._band_size), np.int32)

    def add_plane(self, coding: CodingState, plane: int) -> None:
        """Add the derivatives of the bits of a plane that has just been written."""
        bands = np.full(SLOTS, 3 * len(self._level.lows))
        for slot, source, first_user in ((OWN, plane, 0), (GUIDE, 0, 1), (PREVIOUS, plane - 1, 2)):
            if plane >= first_user:
                bands[slot : slot + 3] = range(3 * source, 3 * source + 3)
        layout = self._level.contexts._replace(starts=(bands * self._band_size).astype(np.int32))
        _add_plane(coding, self._level, plane, self._backward, layout, self._totals)

    def blend_into(self, tolls: Float32s, plane: int, details: Float32s, share: float) -> None:
        """Move a plane's tolls a share of the way towards the bits that one step more would cost.

        Both arrays are indexed [band, row, column]. The signs of `details` say which way a step is.
        """
        for band in range(3):
            start = (3 * plane + band) * self._band_size
            layout = self._level.contexts
            _blend(layout, self._totals, start, details[band], np.float32(share), tolls[band])


@kernel
def _blend(
    layout: Contexts,
    totals: Int32s,
    start: int,
    details: Float32s,
    share: np.float32,
    tolls: Float32s,
) -> None:
    for y in range(len(tolls)):
        for x in range(tolls.shape[1]):
            place = at(start + place_of(layout, y, x))
            outwards = totals[_BY_VALUE, place] * (-1 if details[y, x] < 0 else 1)
            toll = np.float32(totals[_BY_MAGNITUDE, place] + outwards) * _BITS_PER_UNIT
            tolls[y, x] += share * (toll - tolls[y, x])


@kernel
def _add_plane(
    coding: CodingState,
    level: Level,
    plane: int,
    backward: _Backward,
    layout: Contexts,
    totals: Int32s,
) -> None:
    network, contexts = coding.network, level.contexts
    for number in range(3):
        step = step_of(level, plane, number)
        band = Band(plane, number, step, level.flags, level.details[number])
        for phase in range(4):
            which, state = pass_of(plane, number, phase), 0
            aim_taps(network, contexts, which, coding.workings.offsets)
            aim_taps(network, layout, which, backward.offsets)
            for row in range(band.flags.shape[2]):
                for column in range(band.flags.shape[3]):
                    if band.flags[plane, number, row, column]:
                        start = row * ROWS * contexts.stride + column * LANES
                        extent = extent_of(band, phase, row, column)
                        _run_forwards(coding, level, which, start, backward.activations)
                        state = _differentiate(coding, contexts, band, extent, state, backward)
                        _run_backwards(network, which, coding.workings.blocks, backward)
                        _gather(backward, start, contexts.stride, totals)


@inlined
def _run_forwards(
    coding: CodingState, level: Level, which: int, start: int, activations: Int32s
) -> None:
    """Find a block's outputs as the decoder does, but keep the activations of every layer."""
    network, (offsets, blocks, _, outputs, _) = coding.network, coding.workings
    source = Words(level.contexts.words, start, level.contexts.stride, offsets)
    biases = network.first_biases[at(which), at(min(level.number, LEVEL_CLASSES - 1))]
    result = Words(activations[0], 0, LANES, blocks)
    apply_layer(source, network.first[at(which)], biases, result, False)
    for layer in range(len(network.middle)):
        source, result = result, Words(activations[layer + 1], 0, LANES, blocks)
        apply_layer(source, network.middle[layer], network.middle_biases[layer], result, False)
    apply_layer(result, network.last, network.last_biases, Words(outputs, 0, LANES, blocks), True)


@helper
def _differentiate(
    coding: CodingState,
    contexts: Contexts,
    band: Band,
    extent: tuple[int, int, int, int],
    state: int,
    backward: _Backward,
) -> int:
    """Find the derivatives of a block's bits by the outputs, and return the trellis's state."""
    (top, left, rows, columns), outputs, sums = extent, coding.workings.outputs, backward.sums
    drifts = drift_of(coding.models, band, 0), drift_of(coding.models, band, 1)
    start = contexts.starts[OWN + band.band] + place_of(contexts, top, left)
    for place in range(OUTPUTS * BLOCK):
        sums[place] = 0
    for y in range(rows):
        for x in range(columns):
            place, quantiser, size = y * LANES + x, state & 1, 0
            if contexts.words[at(start + y * contexts.stride + x)]:
                value = i64(band.values[at(top + 2 * y), at(left + 2 * x)])
                steps = ((abs(value) << STEP_BITS) + band.step // 2) // band.step
                size = max((steps + quantiser) >> 1, 1)
                _surprise(outputs, ABOVE_1 + quantiser, place, drifts[1], size > 1, sums)
                _surprise(outputs, SIGN + (size > 1), place, 0, value < 0, sums)
            if size > 1:
                mean = MEAN_TAILS[at(scale_at(outputs, place))]
                by_scale = (mean - (size - 2)) / (1 + mean)  # as for a geometric distribution
                sums[at(SCALE * BLOCK + place)] = max(by_scale * (1 << _GRADIENT_BITS), -_LARGEST)
            _surprise(outputs, ABOVE_0 + quantiser, place, drifts[0], size > 0, sums)
            state = coding.models.following[at(2 * state + (size & 1))]
    for word in range(OUTPUTS // 2):
        for place in range(BLOCK):
            low, high = sums[2 * word * BLOCK + place], sums[(2 * word + 1) * BLOCK + place]
            backward.derivatives[word * BLOCK + place] = _paired(low, high)
    return state


@inlined
def _surprise(
    outputs: Int32s, output: int, place: int, drift: int, is_one: bool, sums: Int32s
) -> None:
    """Store the derivative of a decision's bits by its logit: its probability less its outcome."""
    miss = probability_of(logit_at(outputs, output, place) + drift) - (CERTAIN if is_one else 0)
    sums[at(output * BLOCK + place)] = (miss << _GRADIENT_BITS) // CERTAIN


@inlined
def _paired(low: int, high: int) -> int:
    low = clamp(low, i32(-_LARGEST), i32(_LARGEST))
    high = clamp(high, i32(-_LARGEST), i32(_LARGEST))
    return i32((low & 0xFFFF) | (high << 16))


@helper
def _run_backwards(network: Network, which: int, blocks: Int64s, backward: _Backward) -> None:
    """Carry the derivatives from the outputs to the inputs, where they are left in `sums`."""
    weights, rounding, activations, derivatives, sums, _ = backward
    source, result = Words(derivatives, 0, LANES, blocks), Words(sums, 0, LANES, blocks)
    apply_layer(source, weights.last, rounding, result, True)
    for layer in range(len(network.middle), -1, -1):
        # No derivative passes a unit that was clamped to zero.
        for word in range(activations.shape[1] // BLOCK):
            for place in range(BLOCK):
                active = activations[layer, at(word * BLOCK + place)]
                low = sums[at(2 * word * BLOCK + place)]
                high = sums[at((2 * word + 1) * BLOCK + place)]
                low, high = (low if active & 0xFFFF else i32(0)), (high if active >> 16 else i32(0))
                derivatives[at(word * BLOCK + place)] = _paired(low, high)
        earlier = weights.middle[layer - 1] if layer else weights.first[at(which)]
        apply_layer(source, earlier, rounding, result, True)


@inlined
def _gather(backward: _Backward, start: int, stride: int, totals: Int32s) -> None:
    """Add the derivatives by each tap to those of the coefficients that the tap read."""
    for tap in range(len(backward.offsets)):
        for half in range(2):
            for y in range(ROWS):
                first = (2 * tap + half) * BLOCK + y * LANES
                place = start + backward.offsets[tap] + y * stride
                store(totals[half], place, load(totals[half], place) + load(backward.sums, first))
