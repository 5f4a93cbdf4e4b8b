"""Integer arithmetic that gives the same result everywhere, compiled or not."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import int32
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic, overload

from .jit import INLINED, inlined

# Widen a narrow array element before doing sums with it: with the compiler off, NumPy would not.
i64 = cast(Callable[[Any], int], np.int64)
# Numba widens every result to 64 bits. Narrowing it again doubles the values in a vector.
i32 = cast(Callable[[Any], int], np.int32)
# An index known not to be negative. Numba's test for that stops loops from vectorising.
at = cast(Callable[[Any], int], np.uint64)


@inlined
def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


@inlined
def rounded_ratio(numerator: int, denominator: int) -> int:
    """Return the nearest integer to a ratio with a positive denominator. Halves round up."""
    return (2 * numerator + denominator) // (2 * denominator)


@inlined
def rounded_shift(value: int, bits: int) -> int:
    return (value + ((1 << bits) >> 1)) >> bits


def bit_length(value: int) -> int:
    """Return the number of bits in a value that is not negative."""
    return int(value).bit_length()


@overload(bit_length, strict=False, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _bit_length_in_one_instruction(value: Any) -> Callable[[Any], int]:
    return lambda value: 64 - leading_zeros(i64(value))


def narrow_shift(value: int, bits: int) -> int:
    """Return `i32(value) >> bits`.

    If `bits` varies, Numba's own shift would widen a whole loop to 64 bits.
    """
    return i32(i64(value)) >> i32(bits)


@intrinsic  # type: ignore[untyped-decorator]
def _shift_of_32_bits(_context: Any, value: Any, bits: Any) -> Any:
    return int32(int32, int32), lambda _, builder, __, operands: builder.ashr(*operands)


@overload(narrow_shift, strict=False, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _narrow_shift_in_one_instruction(value: Any, bits: Any) -> Callable[[Any, Any], int]:
    return lambda value, bits: _shift_of_32_bits(i32(value), i32(bits))


@inlined
def square_root(value: int) -> int:
    """Return the largest integer whose square is at most `value`."""
    root = 0
    for bit in range(bit_length(value) // 2, -1, -1):
        trial = root + (1 << bit)
        if trial * trial <= value:
            root = trial
    return root
