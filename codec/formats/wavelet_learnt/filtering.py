"""The fitted post-filter, on planes of any depth.

It works on differences between neighbours, in 16 bits at a scale that follows the step.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import at, i32, narrow_shift
from ...core.jit import inlined, kernel
from ..shared.postfilter.filtering import REACH, WEIGHT_BITS, Filter, feature_of, taps_of
from .header import CODES_PER_OCTAVE


def filter_shift(step_code: int) -> int:
    """After which a step is 32 to 64."""
    return max(step_code // CODES_PER_OCTAVE - 3, 0)


def apply_filters(planes: Int32s, filters: Sequence[Filter], step_code: int) -> None:
    """In place. The other planes read the first as it was before."""
    if not any(any(each.weights) for each in filters):
        return
    (_, height, width), shift = planes.shape, filter_shift(step_code)
    sources = np.empty((2, height + 2 * REACH, width + 2 * REACH), np.int16)
    _narrow(planes[0], shift, sources[1])
    for index, chosen in enumerate(filters):
        if any(chosen.weights):
            if index:
                _narrow(planes[index], shift, sources[0])
            taps, weights = taps_of(chosen, index > 0), np.array(chosen.weights, np.int16)
            sums = np.empty(width, np.int16)
            _correct(sources[index == 0 :], taps, weights, shift, sums, planes[index])


@kernel
def _narrow(plane: Int32s, shift: int, source: Int16s) -> None:
    """The low 16 bits, which serve for differences, with a border that repeats the edge."""
    height, width = plane.shape
    for y in range(len(source)):
        row, narrow = plane[min(max(y - REACH, 0), height - 1)], source[y]
        for x in range(width):
            narrow[at(REACH + x)] = np.int16(narrow_shift(row[x], shift))
        for x in range(REACH):
            narrow[x], narrow[REACH + width + x] = narrow[REACH], narrow[REACH + width - 1]


@kernel
def _correct(
    sources: Int16s, taps: Int64s, weights: Int16s, shift: int, sums: Int16s, plane: Int32s
) -> None:
    for y in range(len(plane)):
        for x in range(len(sums)):
            sums[x] = 1 << WEIGHT_BITS >> 1
        for tap in range(len(taps)):
            if weights[tap]:
                _add_tap(sources[taps[tap, 3]], taps[tap], weights[tap], y, sums)
        for x in range(len(sums)):
            plane[y, x] += i32(sums[x] >> WEIGHT_BITS) * i32(1 << shift)


@inlined
def _add_tap(source: Int16s, tap: Int64s, weight: np.int16, y: int, sums: Int16s) -> None:
    down, across, clip = tap[0], tap[1], np.int16(tap[2])
    centre = source[at(REACH + y), REACH:]
    ahead = source[at(REACH + y + down), at(REACH + across) :]
    behind = source[at(REACH + y - down), at(REACH - across) :]
    for x in range(len(sums)):
        sums[x] += weight * feature_of(centre[x], ahead[x], behind[x], clip)
