"""Intervals for a corpus mean, by resampling images."""

import numpy as np
from scipy.special import ndtri

from ...codec.core.arrays import Float64s

CONFIDENCE = 0.95
FEWEST_IMAGES = 5  # With fewer, a percentile interval is far narrower than it claims.
MOST_RESAMPLED_IMAGES = 20_000  # The means of larger resamples are normally distributed.
_SEED = 0
_RESAMPLES = 2000
_DRAWS_AT_ONCE = 1 << 21


def mean_intervals(values: Float64s) -> Float64s:
    """Return [column, low | high] for the mean of each column of [image, column], without NaNs.

    A value already compares two codecs on one image, and all columns share each resample, so
    the intervals are paired.
    """
    count = len(values)
    present = ~np.isnan(values)
    enough = present.sum(axis=0) >= FEWEST_IMAGES
    intervals = np.full((values.shape[1], 2), np.nan)
    if not enough.any():
        return intervals
    tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
    if count > MOST_RESAMPLED_IMAGES:
        for column in np.flatnonzero(enough):
            known = values[present[:, column], column]
            intervals[column] = known.mean() + ndtri(tails) * known.std() / np.sqrt(len(known))
        return intervals
    filled = np.nan_to_num(values[:, enough])
    counted = present[:, enough].astype(float)
    random, means = np.random.default_rng(_SEED), []
    at_once = max(_DRAWS_AT_ONCE // count, 1)
    for done in range(0, _RESAMPLES, at_once):
        resamples = min(at_once, _RESAMPLES - done)
        draws = random.integers(count, size=(resamples, count))
        draws += count * np.arange(resamples)[:, None]  # One count then serves all the resamples.
        times_drawn = np.bincount(draws.reshape(-1), minlength=draws.size).reshape(draws.shape)
        with np.errstate(invalid="ignore"):
            means.append(times_drawn @ filled / (times_drawn @ counted))
    resampled = np.concatenate(means)
    quantile = np.nanquantile if np.isnan(resampled).any() else np.quantile
    intervals[enough] = quantile(resampled, tails, axis=0).T
    return intervals
