"""Give kernels vector types, and operations on them that are single instructions.

The compiler vectorises simple loops by itself, but will not hold a block of running sums in
registers across a loop, and a domain search or a network is little else.

A vector has a fixed number of lanes on every processor, so results never depend on the machine.
The compiler puts a wide vector in two registers where there is AVX-512, and else in four or eight.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES, WIDE_LANES = 8, 32
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
HAS_AVX512 = "+avx512bw" in _FEATURES
NOTHING = ir.Constant(ir.IntType(8).as_pointer(), None)  # how Numba represents None


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of `int16`, `int32` or `float32` values."""

    def __init__(self, element: str, count: int = LANES) -> None:
        super().__init__(name=f"{count} lanes of {element}")
        self.element, self.count = element, count

    @property
    def in_llvm(self) -> Any:
        elements = {"int16": ir.IntType(16), "int32": ir.IntType(32), "float32": ir.FloatType()}
        return ir.VectorType(elements[self.element], self.count)

    @property
    def alignment(self) -> int:
        return 2 if self.element == "int16" else 4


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


def constant_of(values: list[int]) -> Any:
    """Return a constant vector of 32-bit integers."""
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), values)


def broadcast_in(builder: Any, llvm_type: Any, value: Any) -> Any:
    """Emit a vector that has one value in every lane."""
    first = builder.insert_element(ir.Constant(llvm_type, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, constant_of([0] * llvm_type.count))


def reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Return an emitter that combines eight lanes into one value, given one for two vectors."""

    def emit(builder: Any, lanes: Any) -> Any:
        for distance in (4, 2, 1):
            partners = constant_of([lane ^ distance for lane in range(LANES)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, partners))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


def address_of(builder: Any, vector: VectorType, array: Any, start: Any) -> Any:
    """Emit the address of the vector that starts at an index of a flat array."""
    data_field = 4  # the place of the data pointer in Numba's array structure
    first = builder.gep(builder.extract_value(array, data_field), [start])
    return builder.bitcast(first, vector.in_llvm.as_pointer())


def compile_moves(vector: VectorType, load: Any, store: Any, broadcast: Any) -> None:
    """Compile the functions that load, store and broadcast a vector. They check no bounds."""

    def emit_load(builder: Any, array: Any, start: Any) -> Any:
        return builder.load(address_of(builder, vector, array, start), align=vector.alignment)

    def emit_store(builder: Any, array: Any, start: Any, lanes: Any) -> Any:
        builder.store(lanes, address_of(builder, vector, array, start), align=vector.alignment)
        return NOTHING

    def emit_broadcast(builder: Any, value: Any) -> Any:
        return broadcast_in(builder, vector.in_llvm, value)

    element = getattr(types, vector.element)
    compile_as(load, vector(element[::1], types.int64), emit_load)
    compile_as(store, types.none(element[::1], types.int64, vector), emit_store)
    compile_as(broadcast, vector(element), emit_broadcast)
