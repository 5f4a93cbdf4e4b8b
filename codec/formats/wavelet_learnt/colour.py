"""From a group's planes to its channels, by a matrix that is fitted to the tile."""

import numpy as np

from ...core.arrays import Array, Int32s
from ...core.depth import Depth
from ...core.integers import at, clamp, i32
from ...core.jit import inlined, kernel
from ...entropy.varint import FieldReader

WORKING_BITS = 20  # that samples of any depth are scaled to
MATRIX_BITS = 7
MOST_PLANES = 8  # in a group
_ONE_PLANE = np.array([[1 << MATRIX_BITS]], np.int32)


def groups_of(channels: int) -> list[range]:
    """As few as will do, and as even."""
    count = -(-channels // MOST_PLANES)
    return [range(channels * n // count, channels * (n + 1) // count) for n in range(count)]


def matrix_bytes(matrix: Int32s) -> bytes:
    return matrix.astype(np.int8).tobytes() if len(matrix) > 1 else b""


def read_matrix(fields: FieldReader, planes: int) -> Int32s:
    """[channel, plane]"""
    if planes == 1:
        return _ONE_PLANE
    entries = np.frombuffer(fields.take(planes**2, "colour matrix"), np.int8)
    return entries.astype(np.int32).reshape(planes, planes)


def mix_into(pixels: Array, first: int, planes: Int32s, matrix: Int32s, depth: Depth) -> None:
    """Fills the channels of [row, column, channel] from `first` on."""
    rows = np.empty((len(planes), planes.shape[2]), np.int32)
    scale = WORKING_BITS + MATRIX_BITS - depth.bits, depth.lowest, depth.highest
    _mix(planes, matrix, scale, rows, first, pixels.reshape(len(pixels), -1))


@kernel
def _mix(
    planes: Int32s,
    matrix: Int32s,
    scale: tuple[int, int, int],
    rows: Int32s,
    first: int,
    pixels: Array,
) -> None:
    shift, lowest, highest = i32(scale[0]), i32(scale[1]), i32(scale[2])
    middle, width = i32((lowest + highest + 1) >> 1), planes.shape[2]
    for y in range(len(pixels)):
        for channel in range(len(rows)):
            row = rows[channel]
            for x in range(width):
                row[x] = (1 << shift >> 1) + matrix[channel, 0] * planes[0, y, x]
            for plane in range(1, len(planes)):
                share = matrix[channel, plane]
                for x in range(width):
                    row[x] += share * planes[plane, y, x]
            for x in range(width):
                row[x] = clamp(i32(i32(row[x] >> shift) + middle), lowest, highest)
        _interleave(rows, first, pixels[y])


@inlined
def _interleave(rows: Int32s, first: int, pixels: Array) -> None:
    channels = len(pixels) // rows.shape[1]
    if channels == 3:  # apart, since a known stride lets the loop be vectorised
        for x in range(rows.shape[1]):
            pixels[at(3 * x)], pixels[at(3 * x + 1)] = rows[0, x], rows[1, x]
            pixels[at(3 * x + 2)] = rows[2, x]
        return
    for channel in range(len(rows)):
        for x in range(rows.shape[1]):
            pixels[at(x * channels + first + channel)] = rows[channel, x]
