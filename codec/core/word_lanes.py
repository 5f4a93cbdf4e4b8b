"""Eight words, each a pair of 16-bit values or a 32-bit sum, in one vector register.

Each operation is defined twice: in NumPy, which says what it means, and as what kernels get.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from .arrays import Int32s
from .vectors import INDICES, LANES, VectorType, compile_as, compile_moves

WEIGHT_BITS = 8
LARGEST_ACTIVATION = 8191


def halves(words: Int32s) -> Int32s:
    return np.stack([words << 16 >> 16, words >> 16], axis=-1)


def load(values: Int32s, start: int) -> Int32s:
    return values[start : start + LANES].copy()


def store(values: Int32s, start: int, lanes: Int32s) -> None:
    values[start : start + LANES] = lanes


def broadcast(value: int) -> Int32s:
    return np.full(LANES, value, np.int32)


def plus_dot(sums: Int32s, a: Int32s, b: Int32s) -> Int32s:
    products: Int32s = (halves(a) * halves(b)).sum(axis=-1, dtype=np.int32)
    return sums + products


def plus_product(sums: Int32s, a: Int32s, b: Int32s) -> Int32s:
    """In 32 bits, which may wrap round."""
    return sums + a * b


def scaled(sums: Int32s) -> Int32s:
    return sums >> WEIGHT_BITS


def paired(low: Int32s, high: Int32s) -> Int32s:
    """The activations of two sums, as words."""
    low, high = (scaled(each).clip(0, LARGEST_ACTIVATION) for each in (low, high))
    return low | high << 16


def _constant(value: int) -> Any:
    return ir.Constant(INDICES, [value] * LANES)


def _emit_plus_dot(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(each, narrow), wide) for each in (a, b)))
    picks = (ir.Constant(INDICES, list(range(first, 2 * LANES, 2))) for first in (0, 1))
    return builder.add(
        sums, builder.add(*(builder.shuffle_vector(products, products, p) for p in picks))
    )


def _emit_plus_product(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    return builder.add(sums, builder.mul(a, b))


def _emit_scaled(builder: Any, sums: Any) -> Any:
    return builder.ashr(sums, _constant(WEIGHT_BITS))


def _emit_paired(builder: Any, low: Any, high: Any) -> Any:
    def activation(sums: Any) -> Any:
        value = _emit_scaled(builder, sums)
        for comparison, limit in ((">", _constant(0)), ("<", _constant(LARGEST_ACTIVATION))):
            value = builder.select(builder.icmp_signed(comparison, value, limit), value, limit)
        return value

    return builder.or_(activation(low), builder.shl(activation(high), _constant(16)))


_WORDS = VectorType("int32")
compile_moves(_WORDS, load, store, broadcast)
compile_as(plus_dot, _WORDS(_WORDS, _WORDS, _WORDS), _emit_plus_dot)
compile_as(plus_product, _WORDS(_WORDS, _WORDS, _WORDS), _emit_plus_product)
compile_as(scaled, _WORDS(_WORDS), _emit_scaled)
compile_as(paired, _WORDS(_WORDS, _WORDS), _emit_paired)
