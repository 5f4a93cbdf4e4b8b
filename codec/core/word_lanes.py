"""Eight words, each a pair of 16-bit values or a 32-bit sum, in one vector register.

Each operation is defined twice: in NumPy, which says what it means, and as what kernels get.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .arrays import Int32s
from .vectors import INDICES, LANES, VectorType, broadcast_in, compile_as, compile_moves, reduction

WEIGHT_BITS = 8
LARGEST_ACTIVATION = 8191
OCTAVE = 128  # the unit of `logarithms`
_ONE_AS_FLOAT = 0x3F80_0000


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


def shifted(values: Int32s, bits: int) -> Int32s:
    """Shift to the right, which rounds down."""
    return values >> bits


def limited(values: Int32s, most: int) -> Int32s:
    return values.clip(-most, most)


def packed(low: Int32s, high: Int32s) -> Int32s:
    """Return words made of two values that each fit 16 bits."""
    return (low & 0xFFFF) | (high << 16)


def logarithms(values: Int32s) -> Int32s:
    """Return log2 of values from 1 to 2^24, with straight lines between the powers of two.

    A float holds such a value exactly, and its upper bits are then this logarithm.
    """
    return (values.astype(np.float32).view(np.int32) - _ONE_AS_FLOAT) >> 16


def total(values: Int32s) -> int:
    return int(values.sum(dtype=np.int32))


def _constant(value: int) -> Any:
    return ir.Constant(INDICES, [value] * LANES)


def _in_every_lane(builder: Any, value: Any) -> Any:
    return broadcast_in(builder, INDICES, builder.trunc(value, ir.IntType(32)))


def _clamped(builder: Any, values: Any, low: Any, high: Any) -> Any:
    for comparison, limit in ((">", low), ("<", high)):
        values = builder.select(builder.icmp_signed(comparison, values, limit), values, limit)
    return values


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
        limits = _constant(0), _constant(LARGEST_ACTIVATION)
        return _clamped(builder, _emit_scaled(builder, sums), *limits)

    return builder.or_(activation(low), builder.shl(activation(high), _constant(16)))


def _emit_shifted(builder: Any, values: Any, bits: Any) -> Any:
    return builder.ashr(values, _in_every_lane(builder, bits))


def _emit_limited(builder: Any, values: Any, most: Any) -> Any:
    limit = _in_every_lane(builder, most)
    return _clamped(builder, values, builder.sub(_constant(0), limit), limit)


def _emit_packed(builder: Any, low: Any, high: Any) -> Any:
    return builder.or_(builder.and_(low, _constant(0xFFFF)), builder.shl(high, _constant(16)))


def _emit_absolute(builder: Any, values: Any) -> Any:
    is_negative = builder.icmp_signed("<", values, _constant(0))
    return builder.select(is_negative, builder.sub(_constant(0), values), values)


def _emit_logarithms(builder: Any, values: Any) -> Any:
    floats = builder.sitofp(values, ir.VectorType(ir.FloatType(), LANES))
    above_one = builder.sub(builder.bitcast(floats, INDICES), _constant(_ONE_AS_FLOAT))
    return builder.ashr(above_one, _constant(16))


def _emit_total(builder: Any, values: Any) -> Any:
    return builder.sext(reduction(ir.IRBuilder.add)(builder, values), ir.IntType(64))


_WORDS = VectorType("int32")
compile_moves(_WORDS, load, store, broadcast)
compile_as(plus_dot, _WORDS(_WORDS, _WORDS, _WORDS), _emit_plus_dot)
compile_as(plus_product, _WORDS(_WORDS, _WORDS, _WORDS), _emit_plus_product)
compile_as(scaled, _WORDS(_WORDS), _emit_scaled)
compile_as(paired, _WORDS(_WORDS, _WORDS), _emit_paired)
compile_as(shifted, _WORDS(_WORDS, types.int64), _emit_shifted)
compile_as(limited, _WORDS(_WORDS, types.int64), _emit_limited)
compile_as(packed, _WORDS(_WORDS, _WORDS), _emit_packed)
compile_as(logarithms, _WORDS(_WORDS), _emit_logarithms)
compile_as(total, types.int64(_WORDS), _emit_total)
compile_as(abs, _WORDS(_WORDS), _emit_absolute)
compile_as(operator.add, _WORDS(_WORDS, _WORDS), ir.IRBuilder.add)
compile_as(operator.sub, _WORDS(_WORDS, _WORDS), ir.IRBuilder.sub)
compile_as(operator.mul, _WORDS(_WORDS, _WORDS), ir.IRBuilder.mul)
