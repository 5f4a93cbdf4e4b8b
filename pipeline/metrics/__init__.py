"""The table of quality metrics (docs/statistics.md defines them).

A metric is gathered window by window as sums that add up, so a huge image gets the same value
as if it had been measured whole.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Float64s, Uint8s
from ...codec.tiled import Layout, Window
from . import psnr, ssim


class Measure(NamedTuple):
    """One pass over the pixels, which gives one or more metrics."""

    # From the original, the decoded picture, and the height and width at their top left that are
    # this window's own. The rest is context.
    sums: Callable[[Uint8s, Uint8s, tuple[int, int]], Float64s]
    values: Callable[[Float64s], Sequence[float]]  # NaN where a metric is undefined
    names: tuple[str, ...]
    in_decibels: Callable[[Float64s], Float64s]  # the scale on which curves are compared


MEASURES = (
    Measure(psnr.sums, psnr.values, ("psnr", "psnr_y"), np.asarray),
    Measure(ssim.sums, ssim.values, ("ssim", "ms_ssim"), ssim.in_decibels),
)
METRICS = {name: measure for measure in MEASURES for name in measure.names}

Sums = list[Float64s]


def window_sums(
    layout: Layout,
    window: Window,
    original: Callable[[Window], Uint8s],
    decoded: Callable[[Window], Uint8s],
) -> Sums:
    seen = with_context(layout, window)
    pictures = original(seen), decoded(seen)
    return [measure.sums(*pictures, (window.height, window.width)) for measure in MEASURES]


def with_context(layout: Layout, window: Window) -> Window:
    x, y, width, height = window
    return Window(x, y, width + ssim.CONTEXT, height + ssim.CONTEXT).meeting(layout.whole)


def metrics_from(windows: Sequence[Sums]) -> dict[str, float]:
    return {
        name: float(value)
        for measure, sums in zip(MEASURES, zip(*windows, strict=True), strict=True)
        for name, value in zip(measure.names, measure.values(np.sum(sums, axis=0)), strict=True)
    }


@cache
def warm_up() -> None:
    """Compile now, so that no image's time limit pays for it."""
    blank = np.zeros((16, 16), np.uint8)
    for measure in MEASURES:
        measure.sums(blank, blank, (16, 16))
