"""The metrics that every result has (docs/reference/statistics.md). `added` has the others.

A metric is gathered window by window as sums that add up, so a huge image gets the same value
as if it had been measured whole.
"""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from ...codec.core.arrays import Array, Bools, Float64s
from ...codec.core.gaps import bits_of, gaps_in
from ...codec.images import Depth, Layout, PixelReader, Window
from . import psnr, ssim

_ROWS_AT_ONCE = 64
# A share is 0 or 1 for each image, so it has a mean but no curves to compare.
Scale = Literal["decibels", "similarity", "score", "distance", "share"]


class Measure(NamedTuple):
    """One pass over the pixels, which gives one or more metrics."""

    # From the original, the decoded picture, and the height and width at their top left that are
    # this window's own. The rest is context. The last argument marks any gaps, to be left out.
    sums: Callable[[Array, Array, tuple[int, int], Depth, Bools | None], Float64s]
    values: Callable[[Float64s], Sequence[float]]  # NaN where a metric is undefined
    names: tuple[str, ...]
    scale: Scale


MEASURES = (
    Measure(psnr.sums, psnr.values, ("psnr",), "decibels"),
    Measure(psnr.luma_sums, psnr.values, ("psnr_y",), "decibels"),
    Measure(ssim.sums, ssim.values, ("ssim", "ms_ssim"), "similarity"),
)
METRICS = {name: measure for measure in MEASURES for name in measure.names}
SCALES: dict[str, Scale] = {name: measure.scale for name, measure in METRICS.items()}


def as_compared(values: Float64s, scale: Scale) -> Float64s:
    """Put values on the scale on which curves are compared, where more is better."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if scale == "similarity":
            return -10 * np.log10(1 - values)
        return -20 * np.log10(values) if scale == "distance" else values


class Sums(NamedTuple):
    of_measures: dict[int, Float64s]  # over the colours, by the measure's place in the table
    max_error: float  # in any channel, alpha too
    alpha_error: float
    has_gap_errors: bool  # whether a gap has changed, or a valid sample has become one
    # the least and greatest valid sample, if their type gives PSNR no peak
    extremes: tuple[float, ...]


def window_sums(
    layout: Layout,
    window: Window,
    original: PixelReader,
    decoded: PixelReader,
    metrics: Collection[str] = tuple(METRICS),
) -> Sums:
    seen, own = with_context(layout, window), (window.height, window.width)
    one, other = original(seen), decoded(seen)
    max_error, alpha_error = _largest_error(one, other), 0.0
    if layout.has_alpha:
        alpha_error = _largest_error(one[..., -1], other[..., -1])
        other = _without_hidden_errors(layout, one, other)
    one, other = colours_of(one, layout), colours_of(other, layout)
    gaps = gaps_in(one, layout.nodata) if layout.has_parts else None
    places = {MEASURES.index(METRICS[name]) for name in metrics}
    sums = {at: MEASURES[at].sums(one, other, own, layout.depth, gaps) for at in places}
    if gaps is None:
        return Sums(sums, max_error, alpha_error, False, ())
    is_wrong = np.where(gaps, bits_of(one) != bits_of(other), gaps_in(other, layout.nodata))
    valid = one[~gaps]
    extremes = (float(valid.min()), float(valid.max())) if valid.size else (math.nan,)
    return Sums(
        sums,
        max_error,
        alpha_error,
        bool(is_wrong.any()),
        extremes if layout.depth.is_mapped else (),
    )


def as_seen(layout: Layout, original: PixelReader, decoded: PixelReader) -> PixelReader:
    """Return a reader of the decoded picture in which wholly transparent pixels have no error."""
    if not layout.has_alpha:
        return decoded
    return lambda window: _without_hidden_errors(layout, original(window), decoded(window))


def _without_hidden_errors(layout: Layout, original: Array, decoded: Array) -> Array:
    is_hidden = np.maximum(original[..., -1:], decoded[..., -1:]) == layout.depth.lowest
    return np.where(is_hidden, original, decoded)


def colours_of(pixels: Array, layout: Layout) -> Array:
    return pixels[..., :-1] if layout.has_alpha else pixels


def _largest_error(one: Array, other: Array) -> float:
    strips = (slice(top, top + _ROWS_AT_ONCE) for top in range(0, len(one), _ROWS_AT_ONCE))
    if one.dtype.kind == "f":
        return max(_largest_float_error(one[rows], other[rows]) for rows in strips)
    if one.dtype == other.dtype == np.uint8:  # These need not be widened, which takes longer.
        return int((np.maximum(one, other) - np.minimum(one, other)).max())
    wider = np.int32 if one.itemsize <= 2 else np.int64
    return max(int(np.abs(one[rows].astype(wider) - other[rows]).max()) for rows in strips)


@np.errstate(all="ignore")
def _largest_float_error(one: Array, other: Array) -> float:
    """Return the largest error.

    It is 0 only if all the bits agree, and infinite if a NaN has changed.
    """
    differs = bits_of(one) != bits_of(other)
    if not differs.any():
        return 0
    largest = float(np.abs(one[differs].astype(float) - other[differs]).max())
    return math.inf if math.isnan(largest) else max(largest, math.ulp(0))


def with_context(layout: Layout, window: Window) -> Window:
    x, y, width, height = window
    return Window(x, y, width + ssim.CONTEXT, height + ssim.CONTEXT).meeting(layout.whole)


def metrics_from(windows: Sequence[Sums]) -> dict[str, float]:
    metrics = {"max_error": float(max(each.max_error for each in windows))}
    if alpha_error := max(each.alpha_error for each in windows):
        metrics["alpha_error"] = float(alpha_error)
    if any(each.has_gap_errors for each in windows):
        metrics["gap_errors"] = 1
    for place in windows[0].of_measures:
        sums = np.sum([each.of_measures[place] for each in windows], axis=0)
        metrics |= zip(MEASURES[place].names, map(float, MEASURES[place].values(sums)), strict=True)
    if extremes := [value for each in windows for value in each.extremes]:
        span = float(np.fmax.reduce(extremes)) - float(np.fmin.reduce(extremes))
        metrics |= {
            name: psnr.against(span, value)
            for name, value in metrics.items()
            if SCALES.get(name) == "decibels"
        }
        metrics["range"] = span
    return metrics


@cache
def warm_up() -> None:
    """Compile now, so that no image's time limit pays for it."""
    blank = np.zeros((16, 16), np.uint8)
    for measure in MEASURES:
        measure.sums(blank, blank, (16, 16), Depth(), None)
