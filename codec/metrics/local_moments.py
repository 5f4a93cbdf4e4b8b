"""Blurred moments of two planes, a row at a time, for the metrics that compare structure."""

import numpy as np

from ..core.arrays import Float32s
from ..core.integers import at
from ..core.jit import inlined

Taps = tuple[np.float32, ...]


@inlined
def blur_moments(
    a: Float32s, b: Float32s, taps: Taps, corner: tuple[int, int], count: int, scratch: Float32s
) -> None:
    """Leaves in `scratch[1]` those of a, b, their product and their squared difference, for `count`
    windows in a row. The first has its top left at `corner`. `scratch[0]` is used up."""
    down, across = scratch[0], scratch[1]
    _blur_down(a, b, taps, corner, count + len(taps) - 1, down)
    for moment in range(4):
        for x in range(count):
            total = np.float32(0)
            for tap in range(len(taps)):
                total += taps[tap] * down[moment, x + tap]
            across[moment, x] = total


@inlined
def _blur_down(
    a: Float32s, b: Float32s, taps: Taps, corner: tuple[int, int], width: int, moments: Float32s
) -> None:
    top, left = corner
    # The sums stay in registers. Two loops are needed, or there are too many arrays to vectorise.
    for x in range(width):
        one = other = np.float32(0)
        for tap in range(len(taps)):
            place = at(top + tap), at(left + x)
            one, other = one + taps[tap] * a[place], other + taps[tap] * b[place]
        moments[0, x], moments[1, x] = one, other
    for x in range(width):
        product = squared = np.float32(0)
        for tap in range(len(taps)):
            place = at(top + tap), at(left + x)
            product += taps[tap] * a[place] * b[place]
            squared += taps[tap] * (a[place] - b[place]) ** 2
        moments[2, x], moments[3, x] = product, squared
