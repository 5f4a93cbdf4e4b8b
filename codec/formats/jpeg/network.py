"""The integer network that gives the distributions of a diagonal's coefficients.

A *state* of 64 sums starts from the blocks around, and every coded coefficient adds to it. It gives
four values to each lane of the next diagonal. A small network, the same for every lane, reads those
with what is known of that very slot. It gives a scale, a shape, and a gate for each prediction.
"""

from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Int32s
from ...core.integers import at
from ...core.jit import inlined
from ...core.layers import in_words
from ...core.vectors import LANES
from ...core.word_lanes import (
    WEIGHT_BITS,
    broadcast,
    limited,
    load,
    logarithms,
    packed,
    paired,
    plus_dot,
    scaled,
    shifted,
    store,
    total,
)
from .contexts import (
    BY_COLUMN,
    BY_ROW,
    FAR,
    FRACTION_BITS,
    GUIDES,
    INPUT_WORDS,
    LARGEST_PREDICTION,
    NEAR,
    BlockContext,
    guided,
    magnitudes_of,
    slope_of,
    with_fraction,
)
from .order import DIAGONALS, FIRST_SLOT_OF, SLOTS

GROUP = 4 * LANES  # Sums are made this many at a time, in four registers.
SUMMARY, STATE, LANE_HIDDEN = 32, 64, 16  # the widths of the layers
LARGEST_GATE = 1023
# The words that a lane's network reads. Only a guided one reads the last two.
LANE_WORDS, GUIDED_LANE_WORDS = 7, 9
# These are the places in `Workspace.outputs`.
LEVELS, SHAPES, MEANS = 0, LANES, 2 * LANES
_CACHE_LINE_WORDS = 16


class JpegNetwork(NamedTuple):
    """Flat arrays of words, in the order in which the kernels read them."""

    is_guided: bool
    summary: Int32s
    summary_biases: Int32s  # These include what the quantisation table adds.
    state: Int32s
    state_biases: Int32s
    updates: Int32s
    ending: Int32s
    ending_biases: Int32s
    edges: Int32s
    spread: Int32s
    spread_biases: Int32s
    hidden: Int32s
    hidden_biases: Int32s
    last: Int32s
    last_biases: Int32s
    step_logarithms: Int32s


class Workspace(NamedTuple):
    state: Int32s
    active: Int32s  # activations of the summary, and then of the state
    lane_inputs: Int32s
    lane_hidden: Int32s
    outputs: Int32s
    # The last diagonal's words, between two vectors of zeros. Each word is the magnitude of a
    # value, and that of its distance from its mean.
    previous: Int32s


def new_workspace() -> Workspace:
    sizes = STATE, STATE // 2, GUIDED_LANE_WORDS * LANES, LANE_HIDDEN // 2 * LANES, 3 * LANES
    return Workspace(*(_aligned(np.zeros(size, np.int32)) for size in (*sizes, 3 * LANES)))


@cache
def stored_arrays() -> dict[str, Array]:
    with files(__package__).joinpath("weights.npz").open("rb") as file:
        return dict(np.load(file))


def network_for(steps: Int32s, is_guided: bool) -> JpegNetwork:
    """Return the network of a first or a later component, under a quantisation table."""
    network, table = _network(is_guided)
    step_logarithms = logarithms(steps)
    biases = np.asarray(network.summary_biases + table @ step_logarithms[:SLOTS], np.int32)
    return network._replace(summary_biases=biases, step_logarithms=step_logarithms)


@cache
def _network(is_guided: bool) -> tuple[JpegNetwork, Array]:
    prefix = "guided_" if is_guided else "first_"
    own = {k.removeprefix(prefix): v for k, v in stored_arrays().items() if k.startswith(prefix)}
    ending = in_words(_in_pairs(_as_activated(own["ending"])))
    edges = _by_diagonal(in_words(own["edges"]))
    arrays = (
        _for_states(own["summary"]),
        own["summary_biases"],
        _for_states(_as_activated(own["state"])),
        own["state_biases"],
        _for_states(own["updates"]),
        ending,
        own["ending_biases"],
        edges,
        _for_states(_as_activated(_by_diagonal(own["spread"], axis=2).reshape(-1, STATE))),
        _by_diagonal(own["spread_biases"]),
        _for_lanes(own["hidden"]),
        _by_diagonal(own["hidden_biases"]),
        _for_lanes(own["last"]),
        _by_diagonal(own["last_biases"]),
        np.zeros(0, np.int32),
    )
    return JpegNetwork(is_guided, *map(_aligned, arrays)), own["table"].astype(np.int32)


def _by_diagonal(by_slot: Array, axis: int = -1) -> Array:
    """Rearrange [slot, ...] as [diagonal, ...], with a new axis of lanes."""
    lanes = np.zeros((DIAGONALS, LANES, *by_slot.shape[1:]), by_slot.dtype)
    for diagonal, part in enumerate(np.split(by_slot, FIRST_SLOT_OF[1:-1])):
        lanes[diagonal, : len(part)] = part
    return np.moveaxis(lanes, 1, axis)


def _in_pairs(weights: Array) -> Array:
    return weights.reshape(*weights.shape[:-1], -1, 2)


def _as_activated(weights: Array) -> Array:
    """Reorder a layer's inputs as `paired` does, which joins the lanes of two vectors."""
    vectors = weights.reshape(*weights.shape[:-1], -1, 2, LANES)
    return vectors.swapaxes(-1, -2).reshape(weights.shape)


def _for_states(weights: Array) -> Int32s:
    """Rearrange [output, input] as [group of outputs, word of inputs, output]."""
    words = in_words(_in_pairs(weights))
    return words.reshape(-1, GROUP, words.shape[-1]).swapaxes(1, 2)


def _for_lanes(weights: Array) -> Int32s:
    """Rearrange [diagonal, output, input] as [diagonal, four outputs, word of inputs, output]."""
    words = in_words(_in_pairs(weights))
    return words.reshape(DIAGONALS, -1, 4, words.shape[-1]).swapaxes(2, 3)


def _aligned(values: Array) -> Int32s:
    """Return a flat copy from which no vector crosses a cache line."""
    buffer = np.empty(values.size + _CACHE_LINE_WORDS, np.int32)
    aligned = buffer[-(buffer.ctypes.data // 4) % _CACHE_LINE_WORDS :][: values.size]
    aligned[:] = values.reshape(-1)
    return aligned


@inlined
def start_state(network: JpegNetwork, work: Workspace, context: BlockContext) -> None:
    count = INPUT_WORDS if network.is_guided else GUIDES
    for group in range(SUMMARY // GROUP):
        sums = _four(network.summary_biases, group * GROUP)
        sums = _plus_words(sums, network.summary, group * count, context.inputs, 0, count)
        _store_activations(work.active, group * GROUP // 2, sums)
    for group in range(STATE // GROUP):
        sums, count = _four(network.state_biases, group * GROUP), SUMMARY // 2
        sums = _plus_words(sums, network.state, group * count, work.active, 0, count)
        _store_four(work.state, group * GROUP, sums)
    for group in range(STATE // GROUP):
        _store_activations(work.active, group * GROUP // 2, _four(work.state, group * GROUP))
    store(work.previous, LANES, broadcast(0))


@inlined
def add_diagonal(
    network: JpegNetwork, work: Workspace, diagonal: int, values: Any, means: Any
) -> Any:
    """Add coded values to the state, and return their magnitudes. Unused lanes must be zero."""
    magnitudes = magnitudes_of(with_fraction(values))
    store(work.previous, LANES, packed(magnitudes, magnitudes_of(with_fraction(values) - means)))
    first = FIRST_SLOT_OF[at(diagonal)]
    count = FIRST_SLOT_OF[at(diagonal + 1)] - first
    for group in range(STATE // GROUP):
        sums = _four(work.state, group * GROUP)
        sums = _plus_words(
            sums, network.updates, group * SLOTS + first, work.previous, LANES, count
        )
        _store_four(work.state, group * GROUP, sums)
        _store_activations(work.active, group * GROUP // 2, sums)
    return magnitudes


@inlined
def ending_logit(network: JpegNetwork, work: Workspace, diagonal: int) -> int:
    """Return the logit, out of 2^16, that nothing but zeros follows a diagonal."""
    sums = broadcast(0)
    for word in range(0, STATE // 2, LANES):
        weights = load(network.ending, diagonal * STATE // 2 + word)
        sums = plus_dot(sums, weights, load(work.active, word))
    return total(sums) + int(network.ending_biases[at(diagonal)])


@inlined
def predict(network: JpegNetwork, work: Workspace, context: BlockContext, diagonal: int) -> None:
    """Fill `work.outputs` for a diagonal."""
    slot = FIRST_SLOT_OF[at(diagonal)]
    above = _across_edge(network, context, 2 * diagonal, BY_COLUMN + max(diagonal - 7, 0))
    left = _across_edge(network, context, 2 * diagonal + 1, BY_ROW + max(7 - diagonal, 0))
    _gather_lane_inputs(network, work, context, diagonal, above, left)
    first = second = broadcast(0)
    if network.is_guided:
        first = guided(context, 0, slot, slope_of(context, 0))
        second = guided(context, 1, slot, slope_of(context, 1))
        store(work.lane_inputs, 7 * LANES, load(context.inputs, GUIDES + slot))
        store(work.lane_inputs, 8 * LANES, packed(magnitudes_of(first), magnitudes_of(second)))
    _apply_hidden_layer(network, work, diagonal)
    levels, shapes, gate_above, gate_left = _lane_outputs(network, work, diagonal, 0)
    means = _plus_gated(broadcast(0), gate_above, above, gate_left, left)
    if network.is_guided:
        gates = _lane_outputs(network, work, diagonal, 1)
        means = _plus_gated(means, gates[0], first, gates[1], second)
        first = guided(context, 0, slot, context.regressions[0, 2])
        second = guided(context, 1, slot, context.regressions[1, 2])
        means = _plus_gated(means, gates[2], first, gates[3], second)
    store(work.outputs, LEVELS, load(network.step_logarithms, slot) - scaled(levels))
    store(work.outputs, SHAPES, scaled(shapes))
    store(work.outputs, MEANS, limited(scaled(means), LARGEST_PREDICTION))


@inlined
def _across_edge(network: JpegNetwork, context: BlockContext, number: int, start: int) -> Any:
    """Predict each coefficient from its column or row, in a neighbour and in the block itself."""
    sums = broadcast(0)
    for line in range(8):
        weights = load(network.edges, (8 * number + line) * LANES)
        sums = plus_dot(sums, weights, load(context.edges, start + 8 * line))
    return limited(shifted(sums, WEIGHT_BITS - FRACTION_BITS), LARGEST_PREDICTION)


@inlined
def _gather_lane_inputs(
    network: JpegNetwork,
    work: Workspace,
    context: BlockContext,
    diagonal: int,
    above: Any,
    left: Any,
) -> None:
    slot, inputs = FIRST_SLOT_OF[at(diagonal)], work.lane_inputs
    before = LANES - 1 if diagonal < 8 else LANES  # Later diagonals start a column further on.
    steps = load(network.step_logarithms, slot)
    store(inputs, 0, load(context.inputs, NEAR + slot))
    store(inputs, LANES, load(context.inputs, FAR + slot))
    store(inputs, 2 * LANES, packed(steps, magnitudes_of(above + left)))
    store(inputs, 3 * LANES, load(work.previous, before) + load(work.previous, before + 1))
    store(inputs, 4 * LANES, packed(magnitudes_of(above), magnitudes_of(left)))
    sums, count = _four(network.spread_biases, diagonal * GROUP), STATE // 2
    sums = _plus_words(sums, network.spread, diagonal * count, work.active, 0, count)
    _store_activations(inputs, 5 * LANES, sums)


@inlined
def _apply_hidden_layer(network: JpegNetwork, work: Workspace, diagonal: int) -> None:
    count = GUIDED_LANE_WORDS if network.is_guided else LANE_WORDS
    for group in range(LANE_HIDDEN // 4):
        number = diagonal * (LANE_HIDDEN // 4) + group
        sums = _four(network.hidden_biases, number * GROUP)
        sums = _plus_lanes(sums, network.hidden, number * count, work.lane_inputs, count)
        _store_activations(work.lane_hidden, 2 * group * LANES, sums)


@inlined
def _lane_outputs(network: JpegNetwork, work: Workspace, diagonal: int, group: int) -> Any:
    number, count = 2 * diagonal + group if network.is_guided else diagonal, LANE_HIDDEN // 2
    sums = _four(network.last_biases, number * GROUP)
    return _plus_lanes(sums, network.last, number * count, work.lane_hidden, count)


@inlined
def _plus_gated(sums: Any, gate: Any, prediction: Any, other_gate: Any, other: Any) -> Any:
    gates = packed(limited(scaled(gate), LARGEST_GATE), limited(scaled(other_gate), LARGEST_GATE))
    return plus_dot(sums, gates, packed(prediction, other))


@inlined
def _plus_words(sums: Any, weights: Int32s, row: int, words: Int32s, start: int, count: int) -> Any:
    """Add some words, each times its own row of weights, to a group of sums."""
    for word in range(count):
        value, rows = broadcast(words[at(start + word)]), _four(weights, (row + word) * GROUP)
        first, second = plus_dot(sums[0], rows[0], value), plus_dot(sums[1], rows[1], value)
        sums = first, second, plus_dot(sums[2], rows[2], value), plus_dot(sums[3], rows[3], value)
    return sums


@inlined
def _plus_lanes(sums: Any, weights: Int32s, row: int, vectors: Int32s, count: int) -> Any:
    """Add some vectors of words, each times four weights, to four sums in every lane."""
    for word in range(count):
        value, start = load(vectors, word * LANES), 4 * (row + word)
        sums = (
            plus_dot(sums[0], value, broadcast(weights[at(start)])),
            plus_dot(sums[1], value, broadcast(weights[at(start + 1)])),
            plus_dot(sums[2], value, broadcast(weights[at(start + 2)])),
            plus_dot(sums[3], value, broadcast(weights[at(start + 3)])),
        )
    return sums


@inlined
def _four(values: Int32s, start: int) -> Any:
    first, second = load(values, start), load(values, start + LANES)
    return first, second, load(values, start + 2 * LANES), load(values, start + 3 * LANES)


@inlined
def _store_four(values: Int32s, start: int, sums: Any) -> None:
    store(values, start, sums[0])
    store(values, start + LANES, sums[1])
    store(values, start + 2 * LANES, sums[2])
    store(values, start + 3 * LANES, sums[3])


@inlined
def _store_activations(values: Int32s, start: int, sums: Any) -> None:
    store(values, start, paired(sums[0], sums[1]))
    store(values, start + LANES, paired(sums[2], sums[3]))
