"""Bjontegaard deltas between many pairs of curves at once, by PCHIP interpolation.

Curves are rows of 2-D arrays, with NaN for the points that a row lacks. A loop over SciPy's
interpolator would take minutes for a large corpus.
"""

from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Bools, Float64s, Int64s

# A delta speaks for the range that both curves cover. Below this share of the narrower curve's
# range, it would say next to nothing about either.
LEAST_OVERLAP = 0.25
REASONS = (
    "",
    "a curve has fewer than two usable points",
    "the curves do not overlap",
    "the curves barely overlap",
)


class Curves(NamedTuple):
    """Curves as rows of points.

    Each row rises strictly in both axes, and has its NaNs at the end.
    """

    log_rates: Float64s
    qualities: Float64s


class Deltas(NamedTuple):
    values: Float64s  # NaN where there is a reason
    reasons: Int64s  # indices of REASONS


def efficient_curves(rates: Float64s, qualities: Float64s) -> Curves:
    """Keep the finite points that no other matches in quality for the same bytes or fewer."""
    usable = np.isfinite(qualities) & (rates > 0)
    rates, qualities = np.where(usable, rates, np.inf), np.where(usable, qualities, -np.inf)
    order = np.lexsort((-qualities, rates))
    rates, qualities = (np.take_along_axis(each, order, 1) for each in (rates, qualities))
    best_before = np.maximum.accumulate(np.insert(qualities, 0, -np.inf, axis=1), axis=1)[:, :-1]
    kept = qualities > best_before
    order = np.argsort(~kept, axis=1, kind="stable")
    columns = (np.where(kept, each, np.nan) for each in (np.log(rates), qualities))
    return Curves(*(np.take_along_axis(each, order, 1) for each in columns))


def rate_deltas(anchor: Curves, test: Curves) -> Deltas:
    """Return the percentage more bytes that `test` needs for the same quality."""
    gaps, reasons = _mean_gaps(anchor[::-1], test[::-1])
    return Deltas(100 * np.expm1(gaps), reasons)


def quality_deltas(anchor: Curves, test: Curves) -> Deltas:
    """Return how much higher the quality of `test` is for the same bytes."""
    return Deltas(*_mean_gaps(anchor, test))


def _mean_gaps(anchor: tuple[Float64s, ...], test: tuple[Float64s, ...]) -> tuple[Float64s, Int64s]:
    """Return the mean of test's y less anchor's, over the x that both cover."""
    starts = anchor[0][:, 0], test[0][:, 0]
    ends = np.fmax.reduce(anchor[0], axis=1), np.fmax.reduce(test[0], axis=1)
    low, high = np.maximum(*starts), np.minimum(*ends)
    narrower = np.minimum(ends[0] - starts[0], ends[1] - starts[1])
    faults: list[Bools] = [~(narrower > 0), high <= low, high - low < LEAST_OVERLAP * narrower]
    reasons = np.select(faults, [1, 2, 3], 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        areas = _integrals(*test, low=low, high=high) - _integrals(*anchor, low=low, high=high)
        gaps = areas / (high - low)
    return np.where(reasons == 0, gaps, np.nan), reasons


def _integrals(x: Float64s, y: Float64s, *, low: Float64s, high: Float64s) -> Float64s:
    x, y = (np.pad(each, ((0, 0), (0, 1)), constant_values=np.nan) for each in (x, y))
    widths = np.diff(x)
    secants = np.diff(y) / widths
    left, right = _end_slopes(widths, secants)

    def area_up_to(limit: Float64s) -> Float64s:
        t = np.clip((limit[:, None] - x[:, :-1]) / widths, 0, 1)
        rise = (
            left / 2
            + t * (3 * secants - 2 * left - right) / 3
            + t * t * (left + right - 2 * secants) / 4
        )
        total: Float64s = np.nansum(widths * t * (y[:, :-1] + widths * t * rise), axis=1)
        return total

    return area_up_to(high) - area_up_to(low)


def _end_slopes(widths: Float64s, secants: Float64s) -> tuple[Float64s, Float64s]:
    """Return the slope at each end of each interval (Fritsch and Butland), for rising curves."""
    # The last column is all NaN, so rolling brings in "no interval" at both ends.
    before, after = ((np.roll(widths, turn, 1), np.roll(secants, turn, 1)) for turn in (1, -1))

    def slope_towards(near: tuple[Float64s, Float64s], far: tuple[Float64s, Float64s]) -> Float64s:
        own_weight, near_weight = widths + 2 * near[0], 2 * widths + near[0]
        inner = (own_weight + near_weight) / (own_weight / secants + near_weight / near[1])
        outer = (((2 * widths + far[0]) * secants - widths * far[1]) / (widths + far[0])).clip(0)
        return np.where(np.isnan(inner), np.where(np.isnan(outer), secants, outer), inner)

    return slope_towards(before, after), slope_towards(after, before)
