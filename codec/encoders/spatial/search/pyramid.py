"""An image at several resolutions, as float32 in one flat array with a border round each."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Float32s, Int16s, Int64s
from ....core.samples import SAMPLE_UNIT, halved
from ....core.vectors import LANES

LEVELS = 6
BORDER = 16  # how far a searched domain may hang over the edge, which repeats


class SearchPyramid(NamedTuple):
    """Level k has one point for each 2**k x 2**k of the image, in grey levels about zero."""

    points: Float32s
    layout: Int64s  # [level]: where its first point is, its stride, width and height


def target_pyramid(plane: Int16s) -> SearchPyramid:
    return _pyramid(plane * np.float32(1 / SAMPLE_UNIT), 0)


def domain_pyramid(domain: Int16s) -> SearchPyramid:
    return _pyramid(domain * np.float32(1 / (4 * SAMPLE_UNIT)), BORDER)


def _pyramid(image: Array, border: int) -> SearchPyramid:
    levels = [image - np.float32(128)]
    while len(levels) < LEVELS:
        levels.append(halved(levels[-1]))
    heights, widths = np.array([level.shape for level in levels]).T
    strides = widths + 2 * border
    sizes = strides * (heights + 2 * border)
    # A block of candidates is read whole, even where its last rows and columns are not wanted.
    overrun = np.zeros(LANES * strides[0], np.float32)
    bordered = [np.pad(level, border, mode="edge") if border else level for level in levels]
    points = np.concatenate([*(level.reshape(-1) for level in bordered), overrun])
    origins = np.cumsum(sizes) - sizes + border * (strides + 1)
    return SearchPyramid(points, np.stack([origins, strides, widths, heights], axis=1))
