"""A rotation of the three planes, fitted to each tile to leave the least energy in the last two."""

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i32, i64, rounded_ratio, rounded_shift
from ...core.jit import kernel
from ...core.samples import MIDDLE, SAMPLE_MAX

# A rotation is sent as a quaternion whose real part is this, and whose others are no larger.
REAL_PART = 32
MATRIX_BITS = 14
# These undo the scaling that gives an error the same weight in every plane.
UNWEIGHTING = (16384, 20066, 11585)


def turned_back(turned: list[Int32s], rotation: tuple[int, ...]) -> list[Int16s]:
    planes = np.empty((len(turned), *turned[0].shape), np.int16)
    sums = np.empty(planes.shape[2], np.int64)
    _mix(np.array(turned), matrix_of(rotation).astype(np.int32), sums, planes)
    return list(planes)


def matrix_of(rotation: tuple[int, ...]) -> Int64s:
    """Return the matrix that takes the rotated planes back to the tile's own."""
    if not rotation:
        return np.array([[1 << MATRIX_BITS]])
    w, (x, y, z) = REAL_PART, rotation
    turn = (
        (w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z),
    )
    norm = w * w + x * x + y * y + z * z
    rows = zip(turn, UNWEIGHTING, strict=True)
    return np.array([[rounded_ratio(entry * unit, norm) for entry in row] for row, unit in rows])


@kernel
def _mix(turned: Int32s, matrix: Int32s, sums: Int64s, planes: Int16s) -> None:
    for y in range(planes.shape[1]):
        for plane in range(len(planes)):
            for x in range(len(sums)):
                sums[x] = MIDDLE << MATRIX_BITS
            for source in range(len(planes)):
                share = i64(matrix[plane, source])
                for x in range(len(sums)):
                    sums[x] += share * i64(turned[source, at(y), x])
            for x in range(len(sums)):
                sample = i32(rounded_shift(sums[x], MATRIX_BITS))
                planes[plane, y, x] = clamp(sample, i32(0), i32(SAMPLE_MAX))
