"""A layer of an integer network, applied to a block of places at once.

Values and weights are 16-bit, in pairs that fill a *word*, so that one instruction does sixteen
multiplications. A block is ROWS rows of LANES places.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from .arrays import Array, Int32s, Int64s
from .integers import at
from .jit import OPTIONS, inlined
from .vectors import HAS_AVX512, LANES
from .word_lanes import (
    LARGEST_ACTIVATION,
    WEIGHT_BITS,
    broadcast_wide,
    halves,
    load_rows,
    paired,
    plus_dot,
    scaled,
    store_rows,
)

ROWS = 4
BLOCK = ROWS * LANES
_Sums = tuple[Int32s, Int32s]  # the running sums of a pair of outputs, for a whole block


class Words(NamedTuple):
    """Where blocks lie in a flat array: the n-th has its first row at `start + offsets[n]`."""

    values: Int32s
    start: int
    stride: int  # the distance between rows
    offsets: Int64s


def in_words(pairs: Array) -> Int32s:
    """Pack the pairs along an array's last axis into words."""
    low, high = np.moveaxis(pairs.astype(np.int32), -1, 0)
    return np.ascontiguousarray((low & 0xFFFF) | (high << 16))


def packed_weights(weights: Array) -> Int32s:
    """Rearrange [..., output, input] as [..., pair of outputs, word of inputs, 2]."""
    *others, outputs, inputs = weights.shape
    words = in_words(weights.reshape(*others, outputs // 2, 2, inputs // 2, 2))
    return np.ascontiguousarray(words.swapaxes(-1, -2))


def apply_layer(
    source: Words, weights: Int32s, biases: Int32s, result: Words, is_last: bool
) -> None:
    """Compute each output as `(bias + sum of weight x input) >> WEIGHT_BITS`.

    Each output of a last layer fills a block. Other outputs are clamped to between 0 and
    LARGEST_ACTIVATION, and two of them fill a block of words.
    """

    def places(words: Words, count: int) -> Array:
        rows = words.start + words.stride * np.arange(ROWS)[:, None] + np.arange(LANES)
        return words.offsets[:count, None] + rows.reshape(-1)

    inputs = halves(source.values[places(source, weights.shape[1])])
    sums = np.einsum("giok,ipk->gop", halves(weights), inputs).reshape(-1, BLOCK)
    outputs = (sums + biases[: len(sums), None]) >> WEIGHT_BITS
    if not is_last:
        outputs = in_words(outputs.clip(0, LARGEST_ACTIVATION).reshape(-1, 2, BLOCK).swapaxes(1, 2))
    result.values[places(result, len(outputs))] = outputs


@overload(apply_layer, strict=False, jit_options=OPTIONS)  # type: ignore[untyped-decorator]
def _in_registers(source: Any, weights: Any, biases: Any, result: Any, is_last: Any) -> Any:
    return _apply_layer


def _apply_layer(
    source: Words, weights: Int32s, biases: Int32s, result: Words, is_last: bool
) -> None:
    """Make four pairs of outputs at a time, if the processor has the registers for their sums."""
    in_fours = len(weights) // 4 * 4 if HAS_AVX512 else 0
    for pair in range(0, in_fours, 4):
        a, b = _biases_of(biases, pair), _biases_of(biases, pair + 1)
        c, d = _biases_of(biases, pair + 2), _biases_of(biases, pair + 3)
        for word in range(weights.shape[1]):
            block = _loaded(source, word)
            a = _plus_products(a, block, weights, pair, word)
            b = _plus_products(b, block, weights, pair + 1, word)
            c = _plus_products(c, block, weights, pair + 2, word)
            d = _plus_products(d, block, weights, pair + 3, word)
        _store_pair(result, pair, a, is_last)
        _store_pair(result, pair + 1, b, is_last)
        _store_pair(result, pair + 2, c, is_last)
        _store_pair(result, pair + 3, d, is_last)
    for pair in range(in_fours, len(weights)):
        sums = _biases_of(biases, pair)
        for word in range(weights.shape[1]):
            sums = _plus_products(sums, _loaded(source, word), weights, pair, word)
        _store_pair(result, pair, sums, is_last)


@inlined
def copy_blocks(source: Words, count: int, result: Words) -> None:
    for index in range(count):
        _store(result, index, _loaded(source, index))


@inlined
def _biases_of(biases: Int32s, pair: int) -> _Sums:
    return broadcast_wide(biases[at(2 * pair)]), broadcast_wide(biases[at(2 * pair + 1)])


@inlined
def _plus_products(sums: _Sums, inputs: Int32s, weights: Int32s, pair: int, word: int) -> _Sums:
    one, other = weights[at(pair), at(word), 0], weights[at(pair), at(word), 1]
    return (
        plus_dot(sums[0], inputs, broadcast_wide(one)),
        plus_dot(sums[1], inputs, broadcast_wide(other)),
    )


@inlined
def _loaded(words: Words, index: int) -> Int32s:
    return load_rows(words.values, words.start + words.offsets[at(index)], words.stride)


@inlined
def _store(words: Words, index: int, block: Int32s) -> None:
    store_rows(words.values, words.start + words.offsets[at(index)], words.stride, block)


@inlined
def _store_pair(result: Words, pair: int, sums: _Sums, is_last: bool) -> None:
    if is_last:
        _store(result, 2 * pair, scaled(sums[0]))
        _store(result, 2 * pair + 1, scaled(sums[1]))
    else:
        _store(result, pair, paired(sums[0], sums[1]))
