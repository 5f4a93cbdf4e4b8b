"""Eight float32 values that kernels keep in one vector register. For encoders only.

The compiler vectorises simple loops by itself, but will not hold a block of running sums in
registers across a loop, and a domain search is little else. Each operation is defined twice:
in NumPy, which says what it means, and as the LLVM instruction that kernels get.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .arrays import Float32s

LANES = 8
Lanes = Float32s


def load(values: Float32s, start: int) -> Lanes:
    """Read consecutive values of a flat array. Compiled, this is never bounds-checked."""
    return values[start : start + LANES].copy()


def store(values: Float32s, start: int, lanes: Lanes) -> None:
    values[start : start + LANES] = lanes


def broadcast(value: float | np.float32) -> Lanes:
    return np.full(LANES, value, np.float32)


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a * b + c, rounded once where the CPU can."""
    return a * b + c


def lesser(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def greater(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


def any_below(a: Lanes, b: Lanes) -> bool:
    return bool((a < b).any())


def not_above(a: Lanes, b: Lanes) -> int:
    """A bit for each lane, the first lowest."""
    return int((a <= b) @ (1 << np.arange(LANES)))


def least(lanes: Lanes) -> np.float32:
    return np.float32(lanes.min())


def total(lanes: Lanes) -> np.float32:
    return np.float32(lanes.sum())


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
_VECTOR, _INDICES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _compile_as(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Make kernels run `emit(builder, *arguments)` where they call `function`."""

    class Typing(ConcreteTemplate):  # type: ignore[misc]
        cases = (signature,)

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    infer_global(function)(Typing)
    lower_builtin(function, *signature.args)(lower)


def _address(builder: Any, array: Any, start: Any) -> Any:
    data_field = 4  # of Numba's array structure
    first = builder.gep(builder.extract_value(array, data_field), [start])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _emit_load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_address(builder, array, start), align=4)


def _emit_store(builder: Any, array: Any, start: Any, lanes: Any) -> Any:
    builder.store(lanes, _address(builder, array, start), align=4)
    return ir.Constant(ir.IntType(8).as_pointer(), None)


def _emit_broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    everywhere = ir.Constant(_INDICES, None)
    return builder.shuffle_vector(first, first, everywhere)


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


def _emit_reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        for distance in (4, 2, 1):
            partners = ir.Constant(_INDICES, [lane ^ distance for lane in range(LANES)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, partners))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


_FLAT = types.float32[::1]
_BINARY = _LANES(_LANES, _LANES)
_compile_as(load, _LANES(_FLAT, types.int64), _emit_load)
_compile_as(store, types.none(_FLAT, types.int64, _LANES), _emit_store)
_compile_as(broadcast, _LANES(types.float32), _emit_broadcast)
_compile_as(multiply_add, _LANES(_LANES, _LANES, _LANES), _emit_multiply_add)
_compile_as(any_below, types.boolean(_LANES, _LANES), _emit_any_below)
_compile_as(not_above, types.int64(_LANES, _LANES), _emit_not_above)
_compile_as(least, types.float32(_LANES), _emit_reduction(_emit_choice("<")))
_compile_as(total, types.float32(_LANES), _emit_reduction(ir.IRBuilder.fadd))
_compile_as(lesser, _BINARY, _emit_choice("<"))
_compile_as(greater, _BINARY, _emit_choice(">"))
_compile_as(operator.add, _BINARY, ir.IRBuilder.fadd)
_compile_as(operator.sub, _BINARY, ir.IRBuilder.fsub)
_compile_as(operator.mul, _BINARY, ir.IRBuilder.fmul)
_compile_as(operator.truediv, _BINARY, ir.IRBuilder.fdiv)
