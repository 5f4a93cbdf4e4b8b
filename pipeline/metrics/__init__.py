"""The metrics that every result has (docs/statistics.md defines them). `added` has the others.

A metric is gathered window by window as sums that add up, so a huge image gets the same value
as if it had been measured whole.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from ...codec.core.arrays import Array, Float64s
from ...codec.headers import Depth
from ...codec.tiled import Layout, PixelReader, Window
from . import psnr, ssim

_ROWS_AT_ONCE = 64
Scale = Literal["decibels", "similarity", "score", "distance"]


class Measure(NamedTuple):
    """One pass over the pixels, which gives one or more metrics."""

    # From the original, the decoded picture, and the height and width at their top left that are
    # this window's own. The rest is context.
    sums: Callable[[Array, Array, tuple[int, int], Depth], Float64s]
    values: Callable[[Float64s], Sequence[float]]  # NaN where a metric is undefined
    names: tuple[str, ...]
    scale: Scale


MEASURES = (
    Measure(psnr.sums, psnr.values, ("psnr", "psnr_y"), "decibels"),
    Measure(ssim.sums, ssim.values, ("ssim", "ms_ssim"), "similarity"),
)
METRICS = {name: measure for measure in MEASURES for name in measure.names}
SCALES: dict[str, Scale] = {name: measure.scale for name, measure in METRICS.items()}


def as_compared(values: Float64s, scale: Scale) -> Float64s:
    """On the scale on which curves are compared, where more is better."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if scale == "similarity":
            return -10 * np.log10(1 - values)
        return -20 * np.log10(values) if scale == "distance" else values


class Sums(NamedTuple):
    of_measures: dict[int, Float64s]  # over the colours, by the measure's place in the table
    max_error: int  # in any channel, alpha too


def window_sums(
    layout: Layout,
    window: Window,
    original: PixelReader,
    decoded: PixelReader,
    metrics: Collection[str] = tuple(METRICS),
) -> Sums:
    seen, own = with_context(layout, window), (window.height, window.width)
    one, other = original(seen), decoded(seen)
    max_error = max(int(np.abs(a.astype(np.int32) - b).max()) for a, b in _in_bands(one, other))
    one, other = colours_of(one, layout), colours_of(other, layout)
    places = {MEASURES.index(METRICS[name]) for name in metrics}
    return Sums({at: MEASURES[at].sums(one, other, own, layout.depth) for at in places}, max_error)


def colours_of(pixels: Array, layout: Layout) -> Array:
    return pixels[..., :-1] if layout.has_alpha else pixels


def _in_bands(one: Array, other: Array) -> Iterator[tuple[Array, Array]]:
    for top in range(0, len(one), _ROWS_AT_ONCE):
        yield one[top : top + _ROWS_AT_ONCE], other[top : top + _ROWS_AT_ONCE]


def with_context(layout: Layout, window: Window) -> Window:
    x, y, width, height = window
    return Window(x, y, width + ssim.CONTEXT, height + ssim.CONTEXT).meeting(layout.whole)


def metrics_from(windows: Sequence[Sums]) -> dict[str, float]:
    metrics = {"max_error": float(max(each.max_error for each in windows))}
    for place in windows[0].of_measures:
        sums = np.sum([each.of_measures[place] for each in windows], axis=0)
        metrics |= zip(MEASURES[place].names, map(float, MEASURES[place].values(sums)), strict=True)
    return metrics


@cache
def warm_up() -> None:
    """Compile now, so that no image's time limit pays for it."""
    blank = np.zeros((16, 16), np.uint8)
    for measure in MEASURES:
        measure.sums(blank, blank, (16, 16), Depth())
