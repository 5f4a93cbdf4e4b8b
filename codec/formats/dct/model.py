"""The code of one object in one plane, and its attractor."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Int16s, Int32s, Int64s
from ...core.integers import clamp, i64, rounded_shift
from ...core.jit import helper, inlined, kernel
from ...core.samples import SAMPLE_MAX
from ..shared.isometries import FLIP_X, FLIP_Y, TRANSPOSE
from ..shared.scales import SCALE_BITS
from .shapes import square_at
from .transform import LONGEST, Workshop, new_workshop, restore, transform

LARGEST_SIDE = LONGEST // 2
X, Y, SIDE, MEAN, DOMAIN_X, DOMAIN_Y, ISOMETRY, SCALE = range(8)  # the columns of a code
_SWEEPS = 7  # the first lays down the means, and each of the rest adds an octave of detail


class _Scratch(NamedTuple):
    domain: Int32s
    turned: Int32s
    values: Int32s


def attractor_of(code: Int64s, inside: Bools) -> Int16s:
    """Zero outside the object, which no map reads."""
    plane, shop = np.zeros(inside.shape, np.int16), new_workshop()
    scratch = _Scratch(*np.zeros((3, LARGEST_SIDE, LARGEST_SIDE), np.int32))
    _sweep(code * (np.arange(code.shape[1]) != SCALE), inside, shop, scratch, plane)
    mapped = code[code[:, SCALE] != 0]
    for _ in range(_SWEEPS - 1):
        _sweep(mapped, inside, shop, scratch, plane)
    return plane


@inlined
def source_of(isometry: int, v: int, u: int) -> tuple[int, int, int]:
    """Which coefficient of a block goes to (v, u) when the block is turned, and with what sign."""
    is_negated = (isometry & FLIP_X > 0 and u & 1 == 1) != (isometry & FLIP_Y > 0 and v & 1 == 1)
    row, column = (u, v) if isometry & TRANSPOSE else (v, u)
    return row, column, -1 if is_negated else 1


@kernel
def _sweep(code: Int64s, inside: Bools, shop: Workshop, scratch: _Scratch, plane: Int16s) -> None:
    """In place, so a range sees what those before it have just become."""
    for index in range(len(code)):
        each = code[index]
        square = square_at(each[X], each[Y], each[SIDE])
        segment, samples = inside[square], plane[square]
        if each[SCALE]:
            _map_domain(each, plane, inside, shop, scratch)
            restore(shop, scratch.turned, segment, scratch.values)
        for y in range(segment.shape[0]):
            for x in range(segment.shape[1]):
                if segment[y, x]:
                    detail = i64(scratch.values[y, x]) if each[SCALE] else 0
                    samples[y, x] = clamp(each[MEAN] + detail, 0, SAMPLE_MAX)


@helper
def _map_domain(
    each: Int64s, plane: Int16s, inside: Bools, shop: Workshop, scratch: _Scratch
) -> None:
    """Contraction keeps the lowest quarter of the spectrum, and halves it."""
    side = each[SIDE]
    square = square_at(each[DOMAIN_X], each[DOMAIN_Y], 2 * each[SIDE])
    transform(shop, plane[square], inside[square], scratch.domain[:side])
    for v in range(side):
        for u in range(side):
            row, column, sign = source_of(each[ISOMETRY], v, u)
            scaled = sign * each[SCALE] * i64(scratch.domain[row, column])
            scratch.turned[v, u] = rounded_shift(scaled, SCALE_BITS + 1)
