"""A level's syntax: which bands and blocks are coded, and the coefficients of a block's phase."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, clamp, i32, i64
from ...core.jit import helper, inlined
from ...core.layers import BLOCK, ROWS
from ...core.vectors import LANES
from ...core.word_lanes import load, store
from ...entropy.logistic import (
    LARGEST_LOGIT,
    ONE,
    PROBABILITIES,
    code_learning,
    primed_weights,
    probability_of,
)
from ...entropy.range_coder import (
    CERTAIN,
    Coder,
    Interval,
    code_bit_in,
    code_bit_with,
    code_uniform,
    holds_one,
    interval_of,
    past_bit,
    put_interval,
)
from ...entropy.symbols import NUMBER_CONTEXTS, code_bit, code_number, new_contexts
from ..shared.wavelet.trellis import transitions
from .contexts import FRACTION_BITS, LOW, OWN, PHASES, Contexts, activity, place_of, word_of
from .header import STATE_COUNTS, STEP_BITS
from .network import ABOVE_0, ABOVE_1, GUESS, SCALE, SIGN

SCALE_CLASSES, TAIL_COUNTS = 24, 8
LONGEST_TAIL = 24
LARGEST_SIZE = (1 << 20) - 1
# A value is moved outwards by this many 64ths of a step, since an encoder that minds the rate
# rounds inwards.
_OUTWARD_LEAN = 6
_FLAG_WEIGHTS, _FLAG_RATE = (-48, 22, 22, 14, 18, 30), 250
_DRIFT_BITS = 18
_BANDS_CODED, _ESCAPE = 0, 6  # the first of each kind of context
_FIRST_MODELS = (new_contexts(_ESCAPE + NUMBER_CONTEXTS), primed_weights([_FLAG_WEIGHTS] * 2))
_TRANSITIONS = {states: transitions(states).reshape(-1) for states in STATE_COUNTS}


class Models(NamedTuple):
    """What is learnt from the tile itself."""

    contexts: Int64s
    flag_weights: Int64s  # for the first plane, and for the others
    drifts: Int64s  # [first plane or other, band, above 0 | above 1]: added to the network's logits
    following: Int64s  # the trellis's next state, by 2 x state + parity


class Band(NamedTuple):
    plane: int
    band: int
    step: int
    flags: Int32s  # [plane, band, row, column]: whether each block is coded
    values: Int32s  # as decoded


# A block's phase: its band, its extent, the network's outputs, and its indices or counts of steps.
Block = tuple[Band, tuple[int, int, int, int], Int32s, Int32s]


def new_models(states: int) -> Models:
    contexts, flag_weights = (each.copy() for each in _FIRST_MODELS)
    return Models(contexts, flag_weights, np.zeros((2, 3, 2), np.int64), _TRANSITIONS[states])


@helper
def code_bands_coded(coder: Coder, models: Models, plane: int, bands: int) -> int:
    """Write or read a bit for each band, in a context of how many earlier ones are coded."""
    found = count = 0
    for band in range(3):
        context = _BANDS_CODED + 3 * min(plane, 1) + count
        bit = code_bit(coder, models.contexts, context, (bands >> band) & 1)
        found, count = found | (bit << band), count + bit
    return found


@helper
def code_flags(coder: Coder, models: Models, contexts: Contexts, band: Band) -> None:
    """Write or read which blocks of a coded band are coded. A lone block always is."""
    own = band.flags[band.plane, band.band]
    for row in range(own.shape[0]):
        for column in range(own.shape[1]):
            features = (
                ONE,
                ONE * (i64(own[row, column - 1]) if column else 0),
                ONE * (i64(own[row - 1, column]) if row else 0),
                ONE * (i64(band.flags[band.plane, band.band - 1, row, column]) if band.band else 0),
                ONE * (i64(band.flags[0, band.band, row, column]) if band.plane else 0),
                min(activity(contexts, LOW + band.band, row, column) >> 5, 2 * ONE),
            )
            weights, flag = models.flag_weights[min(band.plane, 1)], i64(own[row, column])
            own[row, column] = own.size == 1 or code_learning(
                coder, weights, features, _FLAG_RATE, flag
            )


@inlined
def extent_of(band: Band, phase: int, row: int, column: int) -> tuple[int, int, int, int]:
    """Return the top and left of a block's phase, and how many of its rows and columns exist."""
    top, left = 2 * ROWS * row + PHASES[phase, 0], 2 * LANES * column + PHASES[phase, 1]
    height, width = band.values.shape
    return top, left, min((height - top + 1) >> 1, ROWS), min((width - left + 1) >> 1, LANES)


@inlined
def logit_at(outputs: Int32s, output: int, place: int) -> int:
    return i64(outputs[at(output * BLOCK + place)]) >> 2


@inlined
def drift_of(models: Models, band: Band, decision: int) -> int:
    return i64(models.drifts[min(band.plane, 1), band.band, decision]) >> _DRIFT_BITS


@inlined
def code_block(
    coder: Coder, reads: bool, models: Models, tails: Int64s, block: Block, state: int
) -> int:
    """Write or read a block's indices, leave them as counts of steps, and return the next state."""
    (band, extent, outputs, indices), interval = block, interval_of(coder)
    _find_probabilities(models, band, outputs)
    surprise_0 = surprise_1 = 0
    # A block that is as wide as it can be is coded as one run of places.
    runs, length = (1, extent[2] * LANES) if extent[3] == LANES else (extent[2], extent[3])
    for run in range(runs):
        for place in range(run * LANES, run * LANES + length):
            probability = _probability_at(outputs, ABOVE_0 + (state & 1), place)
            surprise_0 -= probability
            if not (holds_one(interval, probability) if reads else indices[at(place)] != 0):
                interval = past_bit(coder, reads, interval, probability, 0)
                state = models.following[at(2 * state)]
                continue
            interval = past_bit(coder, reads, interval, probability, 1)
            coefficient = outputs, place, state & 1, i64(indices[at(place)])
            size, is_negative, surprise, interval = _code_nonzero(
                coder, reads, interval, (models.contexts, tails), coefficient
            )
            # An even state gives even counts of steps, and an odd state gives odd ones.
            indices[at(place)] = (2 * size - (state & 1)) * (1 - 2 * is_negative)
            surprise_0, surprise_1 = surprise_0 + CERTAIN, surprise_1 + surprise
            state = models.following[at(2 * state + (size & 1))]
    put_interval(coder, interval)
    models.drifts[min(band.plane, 1), band.band, 0] += surprise_0
    models.drifts[min(band.plane, 1), band.band, 1] += surprise_1
    return state


@inlined
def _code_nonzero(
    coder: Coder,
    reads: bool,
    interval: Interval,
    tail_models: tuple[Int64s, Int64s],
    coefficient: tuple[Int32s, int, int, int],
) -> tuple[int, int, int, Interval]:
    """Code the size and the sign of an index that is not zero.

    Return both, how surprising it was whether the size is above 1, and the coder's interval.
    """
    (outputs, place, quantiser, index), (contexts, tails) = coefficient, tail_models
    probability = _probability_at(outputs, ABOVE_1 + quantiser, place)
    size, sign_output, surprise = 1, SIGN, -probability
    if holds_one(interval, probability) if reads else abs(index) > 1:
        put_interval(coder, past_bit(coder, reads, interval, probability, 1))
        beyond = max(abs(index) - 2, 0)
        size = 2 + _code_tail(coder, contexts, tails, scale_at(outputs, place), beyond)
        sign_output, surprise, interval = SIGN + 1, surprise + CERTAIN, interval_of(coder)
    else:
        interval = past_bit(coder, reads, interval, probability, 0)
    probability = probability_of(logit_at(outputs, sign_output, place))
    is_negative, interval = code_bit_in(coder, reads, interval, probability, i64(index < 0))
    return size, is_negative, surprise, interval


@inlined
def _find_probabilities(models: Models, band: Band, outputs: Int32s) -> None:
    """Add their drifts to the logits of sizes, and turn them into places in `PROBABILITIES`."""
    for decision in range(2):
        drift = i32(clamp(drift_of(models, band, decision), -(1 << 24), 1 << 24))
        for place in range(2 * BLOCK * decision, 2 * BLOCK * (decision + 1)):
            logit = i32((outputs[at(place)] >> 2) + drift)
            outputs[at(place)] = (
                clamp(logit, i32(-LARGEST_LOGIT), i32(LARGEST_LOGIT)) + LARGEST_LOGIT
            )


@inlined
def _probability_at(outputs: Int32s, output: int, place: int) -> int:
    return i64(PROBABILITIES[at(outputs[at(output * BLOCK + place)])])


@inlined
def scale_at(outputs: Int32s, place: int) -> int:
    """Return the expected size of a tail, in quarters of an octave above a sixteenth."""
    return clamp((logit_at(outputs, SCALE, place) >> 4) + 16, 0, 91)


@inlined
def shift_for(scale: int) -> int:
    """Return how many low bits to send raw, so that the rest is expected to be under four."""
    return max((scale >> 2) - 5, 0)


@inlined
def _code_tail(coder: Coder, contexts: Int64s, tails: Int64s, scale: int, value: int) -> int:
    shift, count = shift_for(scale), 0
    probabilities, high = tails[at(scale - 4 * shift)], value >> shift
    while count < LONGEST_TAIL and code_bit_with(
        coder, probabilities[at(min(count, TAIL_COUNTS - 1))], 1 if high > count else 0
    ):
        count += 1
    if count == LONGEST_TAIL:
        count += code_number(coder, contexts, _ESCAPE, max(high - count, 0))
    low = code_uniform(coder, 1 << shift, value & ((1 << shift) - 1)) if shift else 0
    return min((count << shift) + low, LARGEST_SIZE - 2)


@inlined
def restore_block(contexts: Contexts, block: Block) -> None:
    """Turn a block's counts of steps, which are 0 outside the band, into values and contexts."""
    band, (top, left, rows, columns), outputs, steps = block
    for place in range(BLOCK):
        outputs[place] = word_of(i32(steps[place] << FRACTION_BITS))
    start = contexts.starts[OWN + band.band] + place_of(contexts, top, left)
    for y in range(ROWS):
        store(contexts.words, start + y * contexts.stride, load(outputs, y * LANES))
    for place in range(BLOCK):
        count = steps[place]
        guess = clamp(i32(outputs[GUESS * BLOCK + place] >> 2), i32(-ONE), i32(ONE))
        lean = i32(_OUTWARD_LEAN * clamp(count, i32(-1), i32(1)))
        sixty_fourths = i32(64 * count + lean + guess * (count == 0))
        outputs[place] = (i64(sixty_fourths) * i64(i32(band.step)) + (1 << (STEP_BITS + 5))) >> (
            STEP_BITS + 6
        )
    for y in range(rows):
        values = band.values[at(top + 2 * y)]
        for x in range(columns):
            values[at(left + 2 * x)] = outputs[at(y * LANES + x)]
