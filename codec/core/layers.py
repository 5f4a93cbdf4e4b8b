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
from .vectors import LANES
from .word_lanes import (
    LARGEST_ACTIVATION,
    WEIGHT_BITS,
    broadcast,
    halves,
    load,
    paired,
    plus_dot,
    scaled,
    store,
)

ROWS = 4
BLOCK = ROWS * LANES


class Words(NamedTuple):
    """Where blocks lie in a flat array: the n-th has its first row at `start + offsets[n]`."""

    values: Int32s
    start: int
    stride: int  # between rows
    offsets: Int64s


def in_words(pairs: Array) -> Int32s:
    """From an array whose last axis holds the pairs."""
    low, high = np.moveaxis(pairs.astype(np.int32), -1, 0)
    return np.ascontiguousarray(low & 0xFFFF | high << 16)


def packed_weights(weights: Array) -> Int32s:
    """From [..., output, input], to [..., pair of outputs, word of inputs, 2]."""
    *others, outputs, inputs = weights.shape
    words = in_words(weights.reshape(*others, outputs // 2, 2, inputs // 2, 2))
    return np.ascontiguousarray(words.swapaxes(-1, -2))


def apply_layer(
    source: Words, weights: Int32s, biases: Int32s, result: Words, is_last: bool
) -> None:
    """Each output is `(bias + sum of weight x input) >> WEIGHT_BITS`. Those of a last layer each
    fill a block. Others are clamped to 0..LARGEST_ACTIVATION, and two fill a block of words."""

    def places(words: Words, count: int) -> Array:
        rows = words.start + words.stride * np.arange(ROWS)[:, None] + np.arange(LANES)
        return words.offsets[:count, None] + rows.reshape(-1)

    inputs = halves(source.values[places(source, weights.shape[1])])
    sums = np.einsum("giok,ipk->gop", halves(weights), inputs).reshape(-1, BLOCK)
    outputs = sums + biases[: len(sums), None] >> WEIGHT_BITS
    if not is_last:
        outputs = in_words(outputs.clip(0, LARGEST_ACTIVATION).reshape(-1, 2, BLOCK).swapaxes(1, 2))
    result.values[places(result, len(outputs))] = outputs


@overload(apply_layer, strict=False, jit_options=OPTIONS)  # type: ignore[untyped-decorator]
def _in_registers(source: Any, weights: Any, biases: Any, result: Any, is_last: Any) -> Any:
    return _apply_layer


def _apply_layer(
    source: Words, weights: Int32s, biases: Int32s, result: Words, is_last: bool
) -> None:
    for pair in range(len(weights)):
        one, other = _rows_of(biases[at(2 * pair)]), _rows_of(biases[at(2 * pair + 1)])
        for word in range(weights.shape[1]):
            rows = _loaded(source, word)
            one = _plus_products(one, rows, weights[at(pair), at(word), 0])
            other = _plus_products(other, rows, weights[at(pair), at(word), 1])
        if is_last:
            _stored(result, 2 * pair, _each(one, one, True))
            _stored(result, 2 * pair + 1, _each(other, other, True))
        else:
            _stored(result, pair, _each(one, other, False))


@inlined
def _rows_of(value: Any) -> Any:
    lanes = broadcast(value)
    return lanes, lanes, lanes, lanes


@inlined
def _loaded(words: Words, index: int) -> Any:
    values, start, stride = words.values, words.start + words.offsets[at(index)], words.stride
    first, second = load(values, start), load(values, start + stride)
    return first, second, load(values, start + 2 * stride), load(values, start + 3 * stride)


@inlined
def _stored(words: Words, index: int, rows: Any) -> None:
    start = words.start + words.offsets[at(index)]
    store(words.values, start, rows[0])
    store(words.values, start + words.stride, rows[1])
    store(words.values, start + 2 * words.stride, rows[2])
    store(words.values, start + 3 * words.stride, rows[3])


@inlined
def _plus_products(sums: Any, rows: Any, weight: Any) -> Any:
    lanes = broadcast(weight)
    first, second = plus_dot(sums[0], rows[0], lanes), plus_dot(sums[1], rows[1], lanes)
    return first, second, plus_dot(sums[2], rows[2], lanes), plus_dot(sums[3], rows[3], lanes)


@inlined
def _each(a: Any, b: Any, is_last: bool) -> Any:
    if is_last:
        return scaled(a[0]), scaled(a[1]), scaled(a[2]), scaled(a[3])
    return paired(a[0], b[0]), paired(a[1], b[1]), paired(a[2], b[2]), paired(a[3], b[3])
