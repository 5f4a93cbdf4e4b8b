"""Predict a tile's error and its SSIMULACRA 2 at any step, without quantising it.

A coefficient's expected error depends mostly on its size in steps, so a histogram of the sizes
gives the error at every step at once. `training/forecast.py` fits the weights of both predictions.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Float64s, Int32s
from ....core.integers import at, clamp, i64
from ....core.jit import kernel
from ....core.stopwatch import untimed
from ....formats.wavelet_learnt.colour import WORKING_BITS
from ....formats.wavelet_learnt.header import (
    CODES_PER_OCTAVE,
    LARGEST_STEP_CODE,
    STEP_BITS,
    Header,
    band_step,
)
from ....formats.wavelet_learnt.weighting import offset_of
from ....rate.interface import Forecast
from .analysis import Pyramids

# The sizes, as base-2 logarithms of steps, at which the fitted curves of error have their corners.
KNOTS = np.array([-3, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
LEVELS = 5  # The last of these stands for all the coarser ones.
# The forecast is made at these step codes, and is interpolated between them.
STEP_CODES = np.arange(0, LARGEST_STEP_CODE + 1, CODES_PER_OCTAVE // 4)
_STEPS = band_step(0, 0, 0) * 2.0 ** (STEP_CODES / CODES_PER_OCTAVE - STEP_BITS)
# A size's bin is its exponent as a float, and the first two bits of its mantissa.
_BIN_SHIFT, _FIRST_BIN, _BINS = 21, 127 << 2, 4 * 26
_BIN_STARTS = (np.arange(_BINS, dtype=np.int32) + _FIRST_BIN) << _BIN_SHIFT
_BIN_CENTRES = (_BIN_STARTS + (1 << (_BIN_SHIFT - 1))).view(np.float32)
_ROWS_THAT_ARE_ENOUGH = 48  # So many rows of a band give a good histogram.
ROUNDING_ERROR = 1 / 12
WEIGHTS_FILE = Path(__file__).with_name("forecast.npz")


class Weights(NamedTuple):
    errors: Float64s  # [kind of tuning, whether the level is above the finest, knot]
    losses: Float64s  # [whether the tuning is perceptual, feature]


@cache
@untimed()
def fitted_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as arrays:
        return Weights(**arrays)


def forecast_of(header: Header, groups: list[Pyramids], step_codes: Float64s) -> Forecast:
    """Predict the quality at each of some step codes, which need not be whole."""
    weights, first = fitted_weights(), groups[0]
    errors = [errors_of(header, group, weights.errors) for group in groups]
    pixels, samples = first.channels[..., 0].size, sum(group.channels.size for group in groups)
    total = pixels * np.sum(errors, axis=(0, 1, 2)) * 4.0 ** (first.depth.bits - WORKING_BITS)
    losses = weights.losses[int(bool(header.weighting))] @ score_features(header, first, errors[0])
    curves = np.log(total + samples * ROUNDING_ERROR), losses
    return Forecast(*(np.exp(np.interp(step_codes, STEP_CODES, each)) for each in curves))


def kind_of(header: Header) -> int:
    """Number the three ways of quantising that leave different errors."""
    return 2 if header.weighting else int(header.decoder == "fast")


def errors_of(header: Header, group: Pyramids, weights: Float64s) -> Float64s:
    """Return the squared error per pixel in working units, as [plane class, level, step code]."""
    curves = weights[kind_of(header), np.minimum(np.arange(LEVELS), 1)]
    errors: Float64s = np.einsum("plks,lk->pls", error_terms(header, group), curves)
    return errors


def error_terms(header: Header, group: Pyramids) -> Float64s:
    """Return what each knot's weight multiplies, as [plane class, level, knot, step code]."""
    terms = _histograms(header, group) @ _terms_of_bins()
    return terms.reshape(2, LEVELS, len(KNOTS), -1) / group.channels[..., 0].size


@cache
def _terms_of_bins() -> Float64s:
    """Return each bin's error at each knot and step.

    A coefficient below one step is lost whole, and a larger one errs by a share of the step.
    """
    sizes = _BIN_CENTRES[:, None] / _STEPS
    shares = [np.interp(np.log2(sizes), KNOTS, corner) for corner in np.eye(len(KNOTS))]
    terms: Float64s = np.stack(shares, axis=1) * (np.minimum(sizes, 1) * _STEPS)[:, None] ** 2
    return terms.reshape(_BINS, -1)


def _histograms(header: Header, group: Pyramids) -> Float64s:
    """Count the sizes, scaled as if every band had the finest step: [plane class, level, bin].

    The plane classes are the first plane and all the others.
    """
    totals = np.zeros((2, LEVELS, _BINS))
    weighting = np.frombuffer(header.weighting, np.int8).astype(np.int32)
    for level, planes in enumerate(group.details):
        for plane, bands in enumerate(planes):
            _add_bands(
                bands, (level, plane), weighting, totals[min(plane, 1), min(level, LEVELS - 1)]
            )
    return totals


@kernel
def _add_bands(
    bands: Float32s, where: tuple[int, int], weighting: Int32s, totals: Float64s
) -> None:
    (level, plane), middle = where, LARGEST_STEP_CODE // 2
    # An odd spacing meets all the rows of JPEG's blocks.
    spacing = (bands.shape[1] // _ROWS_THAT_ARE_ENOUGH) | 1
    rows = range(spacing // 2, bands.shape[1], spacing)
    for band in range(3):
        offset = offset_of(weighting, level, plane, band)
        scale = np.float32(band_step(middle, 0, 0) / band_step(middle + offset, level, band))
        # A step that the weighting makes larger leaves a larger error.
        weight = 4.0 ** (offset / CODES_PER_OCTAVE) * bands.shape[1] / len(rows)
        for y in rows:
            for value in bands[band, y]:
                bits = i64(np.float32(abs(value) * scale).view(np.int32))
                totals[at(clamp((bits >> _BIN_SHIFT) - _FIRST_BIN, 0, _BINS - 1))] += weight


def score_features(header: Header, group: Pyramids, errors: Float64s) -> Float64s:
    """Return what the logarithm of the score's loss is a weighted sum of: [feature, step code]."""
    scale = 4.0 ** (8 - WORKING_BITS) / len(group.means)  # to the units of 8-bit samples
    log_steps = np.log(_STEPS**2 * scale)
    floors = 1e-3 * _STEPS**2 * scale / 4.0 ** np.arange(LEVELS)[:, None] + 1e-4
    firsts, others = np.log(errors * scale + floors)
    brightness = float(group.means[0]) / (1 << WORKING_BITS) * np.sign(group.matrix[:, 0].sum())
    log_side = np.log(np.clip(min(group.channels.shape[:2]), 128, 1024) / 512)
    is_fast, is_grey = header.decoder == "fast", len(group.means) == 1
    constants = [1, is_fast, is_grey, log_side, brightness, brightness**2]
    return np.vstack([np.outer(constants, np.ones(len(_STEPS))), log_steps, firsts, others])
