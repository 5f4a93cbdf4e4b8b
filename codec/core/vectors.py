"""Give kernels a type that is one vector register, and operations that are single instructions.

The compiler vectorises simple loops by itself, but will not hold a block of running sums in
registers across a loop, and a domain search or a network is little else.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
INDICES = ir.VectorType(ir.IntType(32), LANES)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: str) -> None:
        super().__init__(name=f"Lanes of {element}")
        self.element = element

    @property
    def in_llvm(self) -> Any:
        return INDICES if self.element == "int32" else ir.VectorType(ir.FloatType(), LANES)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, numba_type.in_llvm)


def compile_as(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Make kernels run `emit(builder, *arguments)` where they call `function`."""

    class Typing(ConcreteTemplate):  # type: ignore[misc]
        cases = (signature,)

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    infer_global(function)(Typing)
    lower_builtin(function, *signature.args)(lower)


def broadcast_in(builder: Any, llvm_type: Any, value: Any) -> Any:
    """Emit a vector that has one value in every lane."""
    first = builder.insert_element(ir.Constant(llvm_type, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(INDICES, None))


def reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Return what emits one value from all the lanes, given what emits one vector from two."""

    def emit(builder: Any, lanes: Any) -> Any:
        for distance in (4, 2, 1):
            partners = ir.Constant(INDICES, [lane ^ distance for lane in range(LANES)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, partners))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


def compile_moves(vector: VectorType, load: Any, store: Any, broadcast: Any) -> None:
    """Between registers, and a flat array or a single value. No bounds are ever checked."""

    def address(builder: Any, array: Any, start: Any) -> Any:
        data_field = 4  # of Numba's array structure
        first = builder.gep(builder.extract_value(array, data_field), [start])
        return builder.bitcast(first, vector.in_llvm.as_pointer())

    def emit_load(builder: Any, array: Any, start: Any) -> Any:
        return builder.load(address(builder, array, start), align=4)

    def emit_store(builder: Any, array: Any, start: Any, lanes: Any) -> Any:
        builder.store(lanes, address(builder, array, start), align=4)
        return ir.Constant(ir.IntType(8).as_pointer(), None)

    def emit_broadcast(builder: Any, value: Any) -> Any:
        return broadcast_in(builder, vector.in_llvm, value)

    element = getattr(types, vector.element)
    compile_as(load, vector(element[::1], types.int64), emit_load)
    compile_as(store, types.none(element[::1], types.int64, vector), emit_store)
    compile_as(broadcast, vector(element), emit_broadcast)
