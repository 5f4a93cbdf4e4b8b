"""The network that gives each coefficient its probabilities. `training/` fits its weights.

Its first layer has taps and weights for each of the 24 *passes*: a phase of a band, in the first
plane or in another. The other layers are shared by all, and the whole by all levels.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int32s, Int64s
from ...core.buffers import aligned
from ...core.integers import at
from ...core.jit import helper, inlined
from ...core.layers import BLOCK, ROWS, Words, apply_layer, copy_blocks, packed_weights
from ...core.stopwatch import untimed
from ...core.vectors import LANES
from .contexts import GUIDE, LOW, PHASES, Contexts, place_of

PASSES, LEVEL_CLASSES = 24, 4
# The outputs: logits that a size is above 0 and above 1, under each quantiser; the logarithm of
# what it has beyond 2; logits of a negative sign, for a size of 1 and for more; and a zero's value.
ABOVE_0, ABOVE_1, SCALE, SIGN, GUESS, OUTPUTS = 0, 2, 4, 5, 7, 8
_WIDEST = 256
_BLOCKS = np.arange(0, _WIDEST * BLOCK, BLOCK)


class Network(NamedTuple):
    taps: Int64s  # [pass, tap, slot | down | across]
    first: Int32s  # [pass, ...]
    first_biases: Int32s  # [pass, class of level, output]
    middle: Int32s  # [layer, ...], all as wide as the first
    middle_biases: Int32s
    last: Int32s
    last_biases: Int32s
    tails: Int64s  # [class of scale, count so far]: the probability that a size goes on
    features: int  # a bit for each feature of the low band that is needed


class Workings(NamedTuple):
    offsets: Int64s  # the offsets of the present pass's taps
    blocks: Int64s  # the offsets of blocks that lie one after another
    hidden: Int32s
    outputs: Int32s  # the outputs for one block
    indices: Int32s


def network_from(arrays: Mapping[str, Array]) -> Network:
    taps, features = arrays["taps"].astype(np.int64), 0b111  # The flags always need these features.
    for slot in range(LOW, GUIDE):
        features |= int(slot in taps[..., 0]) << (slot - LOW)
    layers = [
        each
        for name in ("first", "middle", "last")
        for each in (packed_weights(arrays[name]), arrays[f"{name}_biases"].astype(np.int32))
    ]
    return Network._make([taps, *layers, arrays["tails"].astype(np.int64), features])


@cache
@untimed()
def network_of(decoder: str) -> Network:
    with np.load(Path(__file__).with_name(f"{decoder}.npz")) as arrays:
        return network_from(arrays)


def workings_for(network: Network) -> Workings:
    offsets = np.empty(network.taps.shape[1], np.int64)
    hidden, outputs, indices = map(aligned, (_WIDEST * BLOCK, OUTPUTS * BLOCK, BLOCK))
    return Workings(offsets, _BLOCKS, hidden, outputs, indices)


@inlined
def pass_of(plane: int, band: int, phase: int) -> int:
    return 12 * min(plane, 1) + 4 * band + phase


@helper
def aim_taps(network: Network, contexts: Contexts, number: int, offsets: Int64s) -> None:
    """Set `offsets` to the places that a pass reads, as seen from the level's first block."""
    y, x = PHASES[number % 4, 0], PHASES[number % 4, 1]
    for tap in range(len(offsets)):
        slot, down, across = network.taps[number, tap]
        offsets[tap] = contexts.starts[slot] + place_of(contexts, y + down, x + across)


@inlined
def predict_block(
    network: Network,
    workings: Workings,
    contexts: Contexts,
    where: tuple[int, int, int, int],
    outputs: Int32s,
) -> None:
    """Run the network on a block.

    `where` is the pass, the level, and the block's row and column.
    """
    (number, level, row, column), (offsets, blocks, hidden, _, _) = where, workings
    start, half = row * ROWS * contexts.stride + column * LANES, len(hidden) // 2
    taps = Words(contexts.words, start, contexts.stride, offsets)
    result = Words(hidden, 0, LANES, blocks)
    biases = network.first_biases[at(number), at(min(level, LEVEL_CLASSES - 1))]
    if len(network.middle):
        # A wide layer reads its inputs several times, which is quicker once they lie together.
        scattered, taps = taps, Words(hidden, half, LANES, blocks)
        copy_blocks(scattered, len(offsets), taps)
    apply_layer(taps, network.first[at(number)], biases, result, False)
    for layer in range(len(network.middle)):
        source, result = result, Words(hidden, half - result.start, LANES, blocks)
        apply_layer(source, network.middle[layer], network.middle_biases[layer], result, False)
    apply_layer(result, network.last, network.last_biases, Words(outputs, 0, LANES, blocks), True)
