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
from .transform import LONGEST, DctWorkspace, new_dct_workspace, restore, transform

LARGEST_SIDE = LONGEST // 2
X, Y, SIDE, MEAN, DOMAIN_X, DOMAIN_Y, ISOMETRY, SCALE = range(8)  # the columns of a code
_SWEEPS = 7  # The first lays down the means, and each of the rest adds an octave of detail.


class _Scratch(NamedTuple):
    domain: Int32s
    turned: Int32s
    values: Int32s


def attractor_of(code: Int64s, inside: Bools) -> Int16s:
    """Return an object's attractor. It is zero outside the object, where no map reads."""
    plane, workspace = np.zeros(inside.shape, np.int16), new_dct_workspace()
    scratch = _Scratch(*np.zeros((3, LARGEST_SIDE, LARGEST_SIDE), np.int32))
    # With every scale set to zero, the first sweep fills each range with its mean.
    _sweep(code * (np.arange(code.shape[1]) != SCALE), inside, workspace, scratch, plane)
    mapped = code[code[:, SCALE] != 0]
    for _ in range(_SWEEPS - 1):
        _sweep(mapped, inside, workspace, scratch, plane)
    return plane


@inlined
def source_of(isometry: int, v: int, u: int) -> tuple[int, int, int]:
    """Return the row, column and sign of the coefficient that an isometry moves to (v, u)."""
    is_negated = ((isometry & FLIP_X) > 0 and (u & 1) == 1) != (
        (isometry & FLIP_Y) > 0 and (v & 1) == 1
    )
    row, column = (u, v) if isometry & TRANSPOSE else (v, u)
    return row, column, -1 if is_negated else 1


@kernel
def _sweep(
    code: Int64s, inside: Bools, workspace: DctWorkspace, scratch: _Scratch, plane: Int16s
) -> None:
    """Apply every map once, in place, so that a range sees what those before it have become."""
    for index in range(len(code)):
        each = code[index]
        square = square_at(each[X], each[Y], each[SIDE])
        inside_block, samples = inside[square], plane[square]
        if each[SCALE]:
            _map_domain(each, plane, inside, workspace, scratch)
            restore(workspace, scratch.turned, inside_block, scratch.values)
        for y in range(inside_block.shape[0]):
            for x in range(inside_block.shape[1]):
                if inside_block[y, x]:
                    detail = i64(scratch.values[y, x]) if each[SCALE] else 0
                    samples[y, x] = clamp(each[MEAN] + detail, 0, SAMPLE_MAX)


@helper
def _map_domain(
    each: Int64s, plane: Int16s, inside: Bools, workspace: DctWorkspace, scratch: _Scratch
) -> None:
    """Put a range's scaled and turned spectrum in `scratch.turned`.

    Contraction keeps the lowest quarter of the domain's spectrum, and halves it.
    """
    side = each[SIDE]
    square = square_at(each[DOMAIN_X], each[DOMAIN_Y], 2 * each[SIDE])
    transform(workspace, plane[square], inside[square], scratch.domain[:side])
    for v in range(side):
        for u in range(side):
            row, column, sign = source_of(each[ISOMETRY], v, u)
            scaled = sign * each[SCALE] * i64(scratch.domain[row, column])
            scratch.turned[v, u] = rounded_shift(scaled, SCALE_BITS + 1)
