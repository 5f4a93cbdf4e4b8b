"""A rotation of the three planes, fitted to each tile, that leaves the least in the last two."""

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i32, i64, rounded_ratio, rounded_shift
from ...core.jit import kernel
from ...core.samples import BRIGHTEST, MIDDLE

# A rotation is sent as a quaternion whose real part is this, and whose others are no larger.
REAL_PART = 32
_BITS = 14
# These undo the scaling that gives an error the same weight in every plane.
_UNWEIGHTING = (16384, 20066, 11585)
_SAMPLE_SPACING = 4


def fitted_rotation(planes: list[Int16s]) -> tuple[int, ...]:
    """To the principal axes of the differences between nearby samples, the strongest first."""
    if len(planes) == 1:
        return ()
    samples = np.array([plane[::_SAMPLE_SPACING, ::_SAMPLE_SPACING] for plane in planes], float)
    differences = np.hstack([np.diff(samples, axis=axis).reshape(3, -1) for axis in (1, 2)])
    differences /= np.array(_UNWEIGHTING)[:, None]
    products = differences @ differences.T
    axes = np.linalg.eigh(products + np.diag([3e-9, 2e-9, 1e-9]))[1][:, ::-1]  # if flat, no turn
    signs = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) * np.linalg.det(axes)
    turn = max((axes * each for each in signs), key=np.trace)
    parts = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / (1 + np.trace(turn))
    return tuple(round(part * REAL_PART) for part in parts)


def rotated(planes: list[Int16s], rotation: tuple[int, ...]) -> Int32s:
    """[plane, row, column], about zero."""
    centred = np.array(planes, np.float32) - np.float32(MIDDLE)
    matrix = np.linalg.inv(_matrix_of(rotation) / (1 << _BITS)).astype(np.float32)
    turned = np.empty(centred.shape, np.int32)
    for row, plane in zip(matrix, turned, strict=True):
        plane[:] = np.rint(sum(share * each for share, each in zip(row, centred, strict=True)))
    return turned


def turned_back(turned: list[Int32s], rotation: tuple[int, ...]) -> list[Int16s]:
    planes = np.empty((len(turned), *turned[0].shape), np.int16)
    sums = np.empty(planes.shape[2], np.int64)
    _mix(np.array(turned), _matrix_of(rotation).astype(np.int32), sums, planes)
    return list(planes)


def _matrix_of(rotation: tuple[int, ...]) -> Int64s:
    """From the turned planes to the tile's own."""
    if not rotation:
        return np.array([[1 << _BITS]])
    w, (x, y, z) = REAL_PART, rotation
    turn = (
        (w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z),
    )
    norm = w * w + x * x + y * y + z * z
    rows = zip(turn, _UNWEIGHTING, strict=True)
    return np.array([[rounded_ratio(entry * unit, norm) for entry in row] for row, unit in rows])


@kernel
def _mix(turned: Int32s, matrix: Int32s, sums: Int64s, planes: Int16s) -> None:
    for y in range(planes.shape[1]):
        for plane in range(len(planes)):
            for x in range(len(sums)):
                sums[x] = MIDDLE << _BITS
            for source in range(len(planes)):
                share = i64(matrix[plane, source])
                for x in range(len(sums)):
                    sums[x] += share * i64(turned[source, at(y), x])
            for x in range(len(sums)):
                sample = i32(rounded_shift(sums[x], _BITS))
                planes[plane, y, x] = clamp(sample, i32(0), i32(BRIGHTEST))
