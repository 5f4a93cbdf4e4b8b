"""Fit the rotation of a tile's colour planes, and apply it."""

import numpy as np

from ....core.arrays import Int16s, Int32s
from ....core.samples import MIDDLE
from ....formats.wavelet_logistic.colour import MATRIX_BITS, REAL_PART, UNWEIGHTING, matrix_of

_SAMPLE_SPACING = 4


def fitted_rotation(planes: list[Int16s]) -> tuple[int, ...]:
    """To the principal axes of the differences between nearby samples, the strongest first."""
    if len(planes) == 1:
        return ()
    samples = np.array([plane[::_SAMPLE_SPACING, ::_SAMPLE_SPACING] for plane in planes], float)
    differences = np.hstack([np.diff(samples, axis=axis).reshape(3, -1) for axis in (1, 2)])
    differences /= np.array(UNWEIGHTING)[:, None]
    products = differences @ differences.T
    axes = np.linalg.eigh(products + np.diag([3e-9, 2e-9, 1e-9]))[1][:, ::-1]  # if flat, no turn
    signs = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) * np.linalg.det(axes)
    turn = max((axes * each for each in signs), key=np.trace)
    parts = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / (1 + np.trace(turn))
    return tuple(round(part * REAL_PART) for part in parts)


def rotated(planes: list[Int16s], rotation: tuple[int, ...]) -> Int32s:
    """[plane, row, column], about zero."""
    centred = np.array(planes, np.float32) - np.float32(MIDDLE)
    matrix = np.linalg.inv(matrix_of(rotation) / (1 << MATRIX_BITS)).astype(np.float32)
    turned = np.empty(centred.shape, np.int32)
    for row, plane in zip(matrix, turned, strict=True):
        plane[:] = np.rint(sum(share * each for share, each in zip(row, centred, strict=True)))
    return turned
