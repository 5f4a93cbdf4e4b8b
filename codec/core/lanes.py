"""Vectors of eight float32 values, which only encoders use.

Each operation is defined twice: in NumPy, which says what it means, and as the LLVM instruction
that kernels get.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .arrays import Float32s
from .vectors import LANES, VectorType, compile_as, compile_moves, reduction

Lanes = Float32s


def load(values: Float32s, start: int) -> Lanes:
    """Read consecutive values of a flat array. Compiled, this is never bounds-checked."""
    return values[start : start + LANES].copy()


def store(values: Float32s, start: int, lanes: Lanes) -> None:
    values[start : start + LANES] = lanes


def broadcast(value: float | np.float32) -> Lanes:
    return np.full(LANES, value, np.float32)


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return `a * b + c`, which is rounded only once where the processor can do so."""
    return a * b + c


def lesser(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def greater(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


def any_below(a: Lanes, b: Lanes) -> bool:
    return bool((a < b).any())


def not_above(a: Lanes, b: Lanes) -> int:
    """Return a mask with a bit for each lane in which `a <= b`. The first lane is lowest."""
    return int((a <= b) @ (1 << np.arange(LANES)))


def least(lanes: Lanes) -> np.float32:
    return np.float32(lanes.min())


def total(lanes: Lanes) -> np.float32:
    return np.float32(lanes.sum())


def _emit_multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _emit_any_below(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _emit_choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _emit_not_above(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES))
    return builder.zext(mask, ir.IntType(64))


_LANES = VectorType("float32")
_BINARY = _LANES(_LANES, _LANES)
compile_moves(_LANES, load, store, broadcast)
compile_as(multiply_add, _LANES(_LANES, _LANES, _LANES), _emit_multiply_add)
compile_as(any_below, types.boolean(_LANES, _LANES), _emit_any_below)
compile_as(not_above, types.int64(_LANES, _LANES), _emit_not_above)
compile_as(least, types.float32(_LANES), reduction(_emit_choice("<")))
compile_as(total, types.float32(_LANES), reduction(ir.IRBuilder.fadd))
compile_as(lesser, _BINARY, _emit_choice("<"))
compile_as(greater, _BINARY, _emit_choice(">"))
compile_as(operator.add, _BINARY, ir.IRBuilder.fadd)
compile_as(operator.sub, _BINARY, ir.IRBuilder.fsub)
compile_as(operator.mul, _BINARY, ir.IRBuilder.fmul)
compile_as(operator.truediv, _BINARY, ir.IRBuilder.fdiv)
