"""Vectors of 64 values of 16 bits, whose arithmetic wraps round.

Each operation is defined twice: in NumPy, which says what it means, and as what kernels get.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir

from .arrays import Int16s
from .vectors import VectorType, compile_as, compile_moves

SHORT_LANES = 64


def load(values: Int16s, start: int) -> Int16s:
    return values[start : start + SHORT_LANES].copy()


def store(values: Int16s, start: int, lanes: Int16s) -> None:
    values[start : start + SHORT_LANES] = lanes


def broadcast(value: int | np.int16) -> Int16s:
    return np.full(SHORT_LANES, value, np.int16)


def between(values: Int16s, lows: Int16s, highs: Int16s) -> Int16s:
    """Limit each lane to the range that the same lanes of two other vectors give."""
    return np.minimum(np.maximum(values, lows), highs)


def _emit_between(builder: Any, values: Any, lows: Any, highs: Any) -> Any:
    for comparison, limits in ((">", lows), ("<", highs)):
        values = builder.select(builder.icmp_signed(comparison, values, limits), values, limits)
    return values


_SHORTS = VectorType("int16", SHORT_LANES)
compile_moves(_SHORTS, load, store, broadcast)
compile_as(between, _SHORTS(_SHORTS, _SHORTS, _SHORTS), _emit_between)
compile_as(operator.add, _SHORTS(_SHORTS, _SHORTS), ir.IRBuilder.add)
compile_as(operator.sub, _SHORTS(_SHORTS, _SHORTS), ir.IRBuilder.sub)
compile_as(operator.mul, _SHORTS(_SHORTS, _SHORTS), ir.IRBuilder.mul)
