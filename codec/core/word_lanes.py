"""Vectors of 8 or 32 words. A word is a pair of 16-bit values, or one of 32 bits.

Each operation is defined twice: in NumPy, which says what it means, and as what kernels get.
"""

import operator
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .arrays import Int32s, Int64s
from .vectors import (
    LANES,
    NOTHING,
    WIDE_LANES,
    VectorType,
    address_of,
    broadcast_in,
    compile_as,
    compile_moves,
    constant_of,
    reduction,
)

WEIGHT_BITS = 8
LARGEST_ACTIVATION = 8191
OCTAVE = 128  # the unit of `logarithms`
_ROWS = WIDE_LANES // LANES
_SHAPE_FIELD, _ALIGNMENT = 5, ir.IntType(32)(4)
_ONE_AS_FLOAT = 0x3F80_0000


def halves(words: Int32s) -> Int32s:
    return np.stack([(words << 16) >> 16, words >> 16], axis=-1)


def load(values: Int32s, start: int) -> Int32s:
    return values[start : start + LANES].copy()


def load_wide(values: Int32s, start: int) -> Int32s:
    return values[start : start + WIDE_LANES].copy()


def store(values: Int32s, start: int, lanes: Int32s) -> None:
    values[start : start + len(lanes)] = lanes


def broadcast(value: int) -> Int32s:
    return np.full(LANES, value, np.int32)


def broadcast_wide(value: int) -> Int32s:
    return np.full(WIDE_LANES, value, np.int32)


def load_rows(values: Int32s, start: int, stride: int) -> Int32s:
    """Load a wide vector from rows of LANES values, which lie `stride` apart."""
    return np.concatenate([load(values, start + row * stride) for row in range(_ROWS)])


def store_rows(values: Int32s, start: int, stride: int, wide: Int32s) -> None:
    for row, lanes in enumerate(wide.reshape(_ROWS, LANES)):
        store(values, start + row * stride, lanes)


def _lanes_within(values: Int32s, start: int) -> Int64s:
    return np.arange(max(-start, 0), min(len(values) - start, WIDE_LANES))


def load_within(values: Int32s, start: int) -> Int32s:
    """Load a wide vector, with zeros in the lanes that lie outside the array."""
    lanes, inside = broadcast_wide(0), _lanes_within(values, start)
    lanes[inside] = values[start + inside]
    return lanes


def store_within(values: Int32s, start: int, lanes: Int32s) -> None:
    """Store those lanes of a wide vector that lie within the array."""
    inside = _lanes_within(values, start)
    values[start + inside] = lanes[inside]


def delayed(before: Int32s, lanes: Int32s) -> Int32s:
    """Move each value to the next lane, and fill the first with the last lane of `before`."""
    return np.concatenate([before[-1:], lanes[:-1]])


def first_halves_in_turn(a: Int32s, b: Int32s) -> Int32s:
    """Interleave the first halves of two wide vectors."""
    return np.column_stack([a, b]).reshape(-1)[:WIDE_LANES]


def second_halves_in_turn(a: Int32s, b: Int32s) -> Int32s:
    return np.column_stack([a, b]).reshape(-1)[WIDE_LANES:]


def spliced(first: int, end: int, inside: Int32s, outside: Int32s) -> Int32s:
    """Take the lanes from `first` up to `end` from one vector, and the rest from another."""
    return np.concatenate([outside[:first], inside[first:end], outside[end:]])


def load_shifted(values: Int64s, bits: Int32s) -> Int32s:
    """Load a wide vector from 64-bit values, each shifted to the right and cut to 32 bits."""
    return (values[:WIDE_LANES] >> bits).astype(np.int32)


def running_totals(values: Int32s) -> Int32s:
    return values.cumsum(dtype=np.int32)


def plus_dot(sums: Int32s, a: Int32s, b: Int32s) -> Int32s:
    """Add to each sum the dot product of two words, each taken as a pair of 16-bit values."""
    products: Int32s = (halves(a) * halves(b)).sum(axis=-1, dtype=np.int32)
    return sums + products


def plus_product(sums: Int32s, a: Int32s, b: Int32s) -> Int32s:
    """Return `sums + a * b` in 32 bits, which may wrap round."""
    return sums + a * b


def scaled(sums: Int32s) -> Int32s:
    return sums >> WEIGHT_BITS


def paired(low: Int32s, high: Int32s) -> Int32s:
    """Turn two vectors of sums into activations, and pack those into one vector of words."""
    low, high = (scaled(each).clip(0, LARGEST_ACTIVATION) for each in (low, high))
    return low | (high << 16)


def shifted(values: Int32s, bits: int) -> Int32s:
    """Shift to the right, which rounds down."""
    return values >> bits


def limited(values: Int32s, most: int) -> Int32s:
    return values.clip(-most, most)


def clamped(values: Int32s, low: int, high: int) -> Int32s:
    return values.clip(low, high)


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


def _like(vector: Any, value: int) -> Any:
    """Return a constant that has a value in as many lanes as a vector has."""
    return constant_of([value] * vector.type.count)


def _in_every_lane(builder: Any, vector: Any, value: Any) -> Any:
    return broadcast_in(builder, vector.type, builder.trunc(value, ir.IntType(32)))


def _between(builder: Any, values: Any, low: Any, high: Any) -> Any:
    for comparison, limit in ((">", low), ("<", high)):
        values = builder.select(builder.icmp_signed(comparison, values, limit), values, limit)
    return values


def _picking(lanes: Iterable[int]) -> Any:
    """Return an emitter that picks lanes from one vector, or from two that lie end to end."""
    return lambda builder, *vectors: builder.shuffle_vector(
        vectors[0], vectors[-1], constant_of(list(lanes))
    )


def _row_addresses(builder: Any, array: Any, start: Any, stride: Any) -> list[Any]:
    starts = (builder.add(start, builder.mul(stride, stride.type(row))) for row in range(_ROWS))
    return [address_of(builder, _NARROW, array, each) for each in starts]


def _emit_load_rows(builder: Any, *place: Any) -> Any:
    parts = [builder.load(each, align=4) for each in _row_addresses(builder, *place)]
    while len(parts) > 1:
        join = _picking(range(2 * parts[0].type.count))
        parts = [join(builder, *parts[at : at + 2]) for at in range(0, len(parts), 2)]
    return parts[0]


def _emit_store_rows(builder: Any, array: Any, start: Any, stride: Any, wide: Any) -> Any:
    for row, address in enumerate(_row_addresses(builder, array, start, stride)):
        lanes = _picking(range(row * LANES, (row + 1) * LANES))(builder, wide)
        builder.store(lanes, address, align=4)
    return NOTHING


def _access_within(builder: Any, array: Any, start: Any, whole: Any, masked: Any) -> None:
    """Emit a plain access where the vector fits, since some processors mask slowly."""
    address = address_of(builder, _WIDE, array, start)
    length = builder.extract_value(array, [_SHAPE_FIELD, 0])
    has_begun = builder.icmp_signed(">=", start, start.type(0))
    has_space = builder.icmp_signed("<=", builder.add(start, start.type(WIDE_LANES)), length)
    with builder.if_else(builder.and_(has_begun, has_space), likely=True) as (fits, overhangs):
        with fits:
            whole(address)
        with overhangs:
            lanes = constant_of(list(range(WIDE_LANES)))
            places = builder.add(lanes, _in_every_lane(builder, lanes, start))
            ends = _in_every_lane(builder, lanes, length)
            masked(address, builder.icmp_unsigned("<", places, ends))


def _call_masked(builder: Any, verb: str, result_type: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result_type, [each.type for each in arguments])
    name = f"llvm.masked.{verb}.v{WIDE_LANES}i32.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _emit_load_within(builder: Any, array: Any, start: Any) -> Any:
    result, zeros = cgutils.alloca_once(builder, _WIDE.in_llvm), constant_of([0] * WIDE_LANES)

    def whole(address: Any) -> None:
        builder.store(builder.load(address, align=4), result)

    def masked(address: Any, mask: Any) -> None:
        lanes = _call_masked(builder, "load", zeros.type, address, _ALIGNMENT, mask, zeros)
        builder.store(lanes, result)

    _access_within(builder, array, start, whole, masked)
    return builder.load(result)


def _emit_store_within(builder: Any, array: Any, start: Any, lanes: Any) -> Any:
    def masked(address: Any, mask: Any) -> None:
        _call_masked(builder, "store", ir.VoidType(), lanes, address, _ALIGNMENT, mask)

    _access_within(builder, array, start, partial(builder.store, lanes, align=4), masked)
    return NOTHING


def _emit_load_shifted(builder: Any, array: Any, bits: Any) -> Any:
    longs = ir.VectorType(ir.IntType(64), WIDE_LANES)
    address = builder.bitcast(
        address_of(builder, _WIDE, array, ir.IntType(64)(0)), longs.as_pointer()
    )
    return builder.trunc(
        builder.ashr(builder.load(address, align=8), builder.zext(bits, longs)), bits.type
    )


def _emit_running_totals(builder: Any, values: Any) -> Any:
    for power in range(WIDE_LANES.bit_length() - 1):
        earlier = _picking(range(WIDE_LANES - (1 << power), 2 * WIDE_LANES - (1 << power)))
        values = builder.add(values, earlier(builder, _like(values, 0), values))
    return values


def _emit_spliced(builder: Any, first: Any, end: Any, inside: Any, outside: Any) -> Any:
    lanes = constant_of(list(range(inside.type.count)))
    has_begun = builder.icmp_signed(">=", lanes, _in_every_lane(builder, lanes, first))
    has_not_ended = builder.icmp_signed("<", lanes, _in_every_lane(builder, lanes, end))
    return builder.select(builder.and_(has_begun, has_not_ended), inside, outside)


def _emit_plus_dot(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    count = 2 * sums.type.count
    narrow, wide = (ir.VectorType(ir.IntType(bits), count) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(each, narrow), wide) for each in (a, b)))
    even, odd = (_picking(range(first, count, 2))(builder, products) for first in (0, 1))
    return builder.add(sums, builder.add(even, odd))


def _emit_plus_product(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    return builder.add(sums, builder.mul(a, b))


def _emit_scaled(builder: Any, sums: Any) -> Any:
    return builder.ashr(sums, _like(sums, WEIGHT_BITS))


def _emit_paired(builder: Any, low: Any, high: Any) -> Any:
    def activation(sums: Any) -> Any:
        limits = _like(sums, 0), _like(sums, LARGEST_ACTIVATION)
        return _between(builder, _emit_scaled(builder, sums), *limits)

    return builder.or_(activation(low), builder.shl(activation(high), _like(high, 16)))


def _emit_shifted(builder: Any, values: Any, bits: Any) -> Any:
    return builder.ashr(values, _in_every_lane(builder, values, bits))


def _emit_limited(builder: Any, values: Any, most: Any) -> Any:
    return _emit_clamped(builder, values, builder.neg(most), most)


def _emit_clamped(builder: Any, values: Any, *limits: Any) -> Any:
    return _between(builder, values, *(_in_every_lane(builder, values, each) for each in limits))


def _emit_packed(builder: Any, low: Any, high: Any) -> Any:
    return builder.or_(builder.and_(low, _like(low, 0xFFFF)), builder.shl(high, _like(high, 16)))


def _emit_absolute(builder: Any, values: Any) -> Any:
    zeros = _like(values, 0)
    is_negative = builder.icmp_signed("<", values, zeros)
    return builder.select(is_negative, builder.sub(zeros, values), values)


def _emit_logarithms(builder: Any, values: Any) -> Any:
    floats = builder.sitofp(values, ir.VectorType(ir.FloatType(), values.type.count))
    above_one = builder.sub(builder.bitcast(floats, values.type), _like(values, _ONE_AS_FLOAT))
    return builder.ashr(above_one, _like(values, 16))


def _emit_total(builder: Any, values: Any) -> Any:
    return builder.sext(reduction(ir.IRBuilder.add)(builder, values), ir.IntType(64))


def _compile_arithmetic(words: VectorType) -> None:
    compile_as(plus_dot, words(words, words, words), _emit_plus_dot)
    compile_as(plus_product, words(words, words, words), _emit_plus_product)
    compile_as(scaled, words(words), _emit_scaled)
    compile_as(paired, words(words, words), _emit_paired)
    compile_as(shifted, words(words, types.int64), _emit_shifted)
    compile_as(limited, words(words, types.int64), _emit_limited)
    compile_as(clamped, words(words, types.int64, types.int64), _emit_clamped)
    compile_as(packed, words(words, words), _emit_packed)
    compile_as(logarithms, words(words), _emit_logarithms)
    compile_as(abs, words(words), _emit_absolute)
    compile_as(operator.add, words(words, words), ir.IRBuilder.add)
    compile_as(operator.sub, words(words, words), ir.IRBuilder.sub)
    compile_as(operator.mul, words(words, words), ir.IRBuilder.mul)
    compile_as(operator.and_, words(words, words), ir.IRBuilder.and_)


_NARROW, _WIDE = VectorType("int32"), VectorType("int32", WIDE_LANES)
compile_moves(_NARROW, load, store, broadcast)
compile_moves(_WIDE, load_wide, store, broadcast_wide)
_compile_arithmetic(_NARROW)
_compile_arithmetic(_WIDE)
compile_as(total, types.int64(_NARROW), _emit_total)
_ROW_PLACE = types.int32[::1], types.int64, types.int64
compile_as(load_rows, _WIDE(*_ROW_PLACE), _emit_load_rows)
compile_as(store_rows, types.none(*_ROW_PLACE, _WIDE), _emit_store_rows)
compile_as(load_shifted, _WIDE(types.int64[::1], _WIDE), _emit_load_shifted)
compile_as(running_totals, _WIDE(_WIDE), _emit_running_totals)
compile_as(spliced, _WIDE(types.int64, types.int64, _WIDE, _WIDE), _emit_spliced)
compile_as(operator.lshift, _WIDE(_WIDE, _WIDE), ir.IRBuilder.shl)
compile_as(operator.rshift, _WIDE(_WIDE, _WIDE), ir.IRBuilder.ashr)
compile_as(load_within, _WIDE(types.int32[::1], types.int64), _emit_load_within)
compile_as(store_within, types.none(types.int32[::1], types.int64, _WIDE), _emit_store_within)
compile_as(delayed, _WIDE(_WIDE, _WIDE), _picking(range(WIDE_LANES - 1, 2 * WIDE_LANES - 1)))
_IN_TURN = np.arange(2 * WIDE_LANES).reshape(2, -1).T.reshape(2, -1).tolist()
compile_as(first_halves_in_turn, _WIDE(_WIDE, _WIDE), _picking(_IN_TURN[0]))
compile_as(second_halves_in_turn, _WIDE(_WIDE, _WIDE), _picking(_IN_TURN[1]))
