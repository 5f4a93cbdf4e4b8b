"""A range of any shape as a list of points, which is how the window search reads it."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int32s, Int64s
from ....core.integers import at
from ....core.jit import helper, inlined
from ....core.lanes import broadcast, load, multiply_add, store, total
from ....core.vectors import LANES
from ....formats.shared.spatial.model import box_at
from .pyramid import SearchPyramid

MOST_PATCHES = 4


class Probe(NamedTuple):
    offsets: Int32s  # where each point's partner is in the domain pyramid, before any shift
    values: Float32s  # each point's value, less the mean of its patch
    patch_ends: Int64s  # where each patch's points end


def new_probe(most_points: int) -> Probe:
    offsets, values = np.empty(most_points, np.int32), np.empty(most_points + LANES, np.float32)
    return Probe(offsets, values, np.zeros(MOST_PATCHES, np.int64))


@helper
def fill_probe(
    probe: Probe,
    target: SearchPyramid,
    level: int,
    domain_stride: int,
    boxes: Int64s,
    first_box: Int64s,
) -> float:
    """List the points of a level whose centres lie in some patches, and return their energy.

    `first_box` holds where each patch's rectangles start, and then where the last one's end.
    """
    count, energy, half = 0, 0.0, (1 << level) >> 1
    origin, stride = target.layout[level, 0], target.layout[level, 1]
    for patch in range(len(first_box) - 1):
        start = count
        for number in range(first_box[patch], first_box[patch + 1]):
            box = box_at(boxes, number)
            left, right = (box.left + half) >> level, (box.right + half) >> level
            for y in range((box.top + half) >> level, (box.bottom + half) >> level):
                for x in range(left, right):
                    probe.values[at(count)] = target.points[at(origin + y * stride + x)]
                    probe.offsets[at(count)] = y * domain_stride + x
                    count += 1
        energy += _centre(probe.values, start, count)
        probe.patch_ends[patch] = count
    return energy


@inlined
def _centre(values: Float32s, start: int, end: int) -> float:
    """Subtract their mean from the last values of a list, and return their remaining energy."""
    sums = squares = broadcast(0.0)
    store(values, end, broadcast(0.0))
    for point in range(start, end, LANES):
        sums = sums + load(values, point)
    mean = broadcast(total(sums) / max(end - start, 1))
    store(values, end, mean)
    for point in range(start, end, LANES):
        centred = load(values, point) - mean
        store(values, point, centred)
        squares = multiply_add(centred, centred, squares)
    return float(total(squares))
