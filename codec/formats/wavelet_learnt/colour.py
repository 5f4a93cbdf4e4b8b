"""Turn a group's planes into its channels, by a matrix that is fitted to the tile."""

import numpy as np

from ...core.arrays import Array, Int32s
from ...core.depth import Depth
from ...core.integers import at, clamp, i32, narrow_shift
from ...core.jit import inlined, kernel
from ...entropy.varint import FieldReader

WORKING_BITS = 20  # Samples of any depth are scaled to this many bits.
MATRIX_BITS = 7
MOST_PLANES = 8  # in a group
_ONE_PLANE = np.array([[1 << MATRIX_BITS]], np.int32)
Three = tuple[int, int, int]


def groups_of(channels: int) -> list[range]:
    """Divide the channels into as few groups as will do, of sizes that are as even as can be."""
    count = -(-channels // MOST_PLANES)
    return [range(channels * n // count, channels * (n + 1) // count) for n in range(count)]


def matrix_bytes(matrix: Int32s) -> bytes:
    return matrix.astype(np.int8).tobytes() if len(matrix) > 1 else b""


def read_matrix(fields: FieldReader, planes: int) -> Int32s:
    """Read a matrix that is indexed [channel, plane]."""
    if planes == 1:
        return _ONE_PLANE
    entries = np.frombuffer(fields.take(planes**2, "colour matrix"), np.int8)
    return entries.astype(np.int32).reshape(planes, planes)


def mix_into(pixels: Array, first: int, planes: Int32s, matrix: Int32s, depth: Depth) -> None:
    """Fill the channels of `pixels` from `first` on, by mixing a group's planes."""
    scale = WORKING_BITS + MATRIX_BITS - depth.bits, depth.lowest, depth.highest
    if pixels.shape[2] == 3:
        _mix_three(planes.reshape(3, -1), matrix, scale, pixels.reshape(-1))
    else:
        _mix(planes, matrix, scale, np.empty(planes.shape[2], np.int32), first, pixels)


@kernel
def _mix(
    planes: Int32s, matrix: Int32s, scale: Three, row: Int32s, first: int, pixels: Array
) -> None:
    for y in range(len(pixels)):
        for channel in range(len(matrix)):
            for x in range(len(row)):
                row[x] = matrix[channel, 0] * planes[0, y, x]
            for plane in range(1, len(planes)):
                share = matrix[channel, plane]
                for x in range(len(row)):
                    row[x] += share * planes[plane, y, x]
            for x in range(len(row)):
                row[x] = _in_range(row[x], scale)
            for x in range(len(row)):
                pixels[y, x, at(first + channel)] = row[x]


@kernel
def _mix_three(planes: Int32s, matrix: Int32s, scale: Three, pixels: Array) -> None:
    """Mix exactly three channels. With a known stride, one vectorised loop does it all."""
    one, two, three = _shares(matrix[0]), _shares(matrix[1]), _shares(matrix[2])
    for n in range(planes.shape[1]):
        values = planes[0, n], planes[1, n], planes[2, n]
        pixels[at(3 * n)] = _sample(values, one, scale)
        pixels[at(3 * n + 1)] = _sample(values, two, scale)
        pixels[at(3 * n + 2)] = _sample(values, three, scale)


@inlined
def _shares(row: Int32s) -> Three:
    return row[0], row[1], row[2]


@inlined
def _sample(values: Three, shares: Three, scale: Three) -> int:
    total = values[0] * shares[0] + values[1] * shares[1] + values[2] * shares[2]
    return _in_range(total, scale)


@inlined
def _in_range(total: int, scale: Three) -> int:
    shift, lowest, highest = scale[0], i32(scale[1]), i32(scale[2])
    middle = i32((lowest + highest + 1) >> 1)
    return clamp(i32(narrow_shift(total + ((1 << shift) >> 1), shift) + middle), lowest, highest)
