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
    """Blur a, b, their product and their squared difference, for `count` windows in a row.

    The taps must be symmetric, and the first window has its top left at `corner`. The four results
    are left in `scratch[1]`, and `scratch[0]` is overwritten.
    """
    down, across, middle = scratch[0], scratch[1], len(taps) // 2
    _blur_down(a, b, taps, corner, count + len(taps) - 1, down)
    for moment in range(4):
        for x in range(count):
            total = taps[middle] * down[moment, x + middle]
            for tap in range(middle):
                total += taps[tap] * (down[moment, x + tap] + down[moment, x + 2 * middle - tap])
            across[moment, x] = total


@inlined
def _blur_down(
    a: Float32s, b: Float32s, taps: Taps, corner: tuple[int, int], width: int, moments: Float32s
) -> None:
    (top, left), middle = corner, len(taps) // 2
    # The sums stay in registers. Two loops are needed, or there are too many arrays to vectorise.
    for x in range(width):
        centre = at(top + middle), at(left + x)
        one, other = taps[middle] * a[centre], taps[middle] * b[centre]
        for tap in range(middle):
            upper, lower = (at(top + tap), centre[1]), (at(top + 2 * middle - tap), centre[1])
            one += taps[tap] * (a[upper] + a[lower])
            other += taps[tap] * (b[upper] + b[lower])
        moments[0, x], moments[1, x] = one, other
    for x in range(width):
        centre = at(top + middle), at(left + x)
        product = taps[middle] * (a[centre] * b[centre])
        squared = taps[middle] * (a[centre] - b[centre]) ** 2
        for tap in range(middle):
            upper, lower = (at(top + tap), centre[1]), (at(top + 2 * middle - tap), centre[1])
            product += taps[tap] * (a[upper] * b[upper] + a[lower] * b[lower])
            squared += taps[tap] * ((a[upper] - b[upper]) ** 2 + (a[lower] - b[lower]) ** 2)
        moments[2, x], moments[3, x] = product, squared
