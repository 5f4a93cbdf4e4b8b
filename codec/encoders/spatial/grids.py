"""A spec's grid, and sums over its boxes."""

import numpy as np

from ...core.arrays import Int16s, Int64s
from ...core.jit import kernel
from ...formats.shared.spatial.tree import Grid
from ..spec import Spec
from .options import root_rank_of


def grid_for(plane: Int16s, spec: Spec) -> Grid:
    return Grid(plane.shape[1], plane.shape[0], spec.integer("min_size"), root_rank_of(spec))


def box_sums(plane: Int16s, boxes: Int64s) -> Int64s:
    sums = np.zeros(len(boxes), np.int64)
    _sum_boxes(plane, boxes, sums)
    return sums


@kernel
def _sum_boxes(plane: Int16s, boxes: Int64s, sums: Int64s) -> None:
    for number in range(len(boxes)):
        for y in range(boxes[number, 1], boxes[number, 3]):
            for x in range(boxes[number, 0], boxes[number, 2]):
                sums[number] += plane[y, x]
