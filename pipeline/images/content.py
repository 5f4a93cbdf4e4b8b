"""Tell label images from pictures by their samples (docs/data-sets.md#label-images)."""

import math
from enum import StrEnum
from itertools import product

import numpy as np

from ...codec.core.arrays import Array, Int64s
from ...codec.images import Window
from .raster import Raster

# An image holds labels if it fits any row: at most this many values, and at least this flatness.
# Photographs have a hundred values or more, and few of them reach a flatness of 0.4.
_VALUES_AND_FLATNESS = ((32, 0.0), (256, 0.4), (4096, 0.5), (math.inf, 0.75))
# One dim band of a picture may have few values, so a single band is judged by flatness alone.
_FLATNESS_OF_A_BAND = 0.75
_SAMPLED_SIDE, _WINDOWS_PER_SIDE = 256, 4  # A larger image is judged by a grid of windows.
_HASH_FACTOR = 65_537  # This exceeds any sample, so that up to three channels never collide.


class Content(StrEnum):
    """What an image's samples stand for, as far as a lossy target is concerned."""

    PICTURE = "picture"
    BLANK = "blank"  # Every pixel has the same value.
    LABELS = "labels"
    NO_DATA = "no_data"  # The file declares that one value marks gaps.
    PALETTE = "palette"  # Its file can hold only a few given colours or greys.


def content_of(raster: Raster) -> Content:
    if raster.declares_no_data:
        return Content.NO_DATA
    if raster.palette or raster.is_widened:
        return Content.PALETTE
    if raster.is_lossy:
        return Content.PICTURE
    windows = _sampled_windows(raster)
    if raster.alpha != "none":
        windows = np.delete(windows, raster.colours, axis=-1)
    values, flatness = _values_and_flatness(_one_number_per_pixel(windows))
    if values == 1:
        return Content.BLANK
    if any(values <= most and flatness >= least for most, least in _VALUES_AND_FLATNESS):
        return Content.LABELS
    has_bands = raster.has_bands or windows.shape[-1] not in (1, 3)
    return Content.LABELS if has_bands and _has_a_band_of_labels(windows) else Content.PICTURE


def _sampled_windows(raster: Raster) -> Array:
    """Return [window, row, column, sample]. A small image is one window."""
    (lefts, width), (tops, height) = _spans(raster.width), _spans(raster.height)
    return np.stack([raster.read(Window(x, y, width, height)) for y, x in product(tops, lefts)])


def _spans(side: int) -> tuple[list[int], int]:
    """Return where the sampled windows start along one side, and their length."""
    if side <= _SAMPLED_SIDE * _WINDOWS_PER_SIDE:
        return [0], side
    step = side // _WINDOWS_PER_SIDE
    margin = (step - _SAMPLED_SIDE) // 2
    return [margin + step * number for number in range(_WINDOWS_PER_SIDE)], _SAMPLED_SIDE


def _one_number_per_pixel(windows: Array) -> Int64s:
    numbers = np.zeros(windows.shape[:-1], np.int64)
    for band in np.moveaxis(windows, -1, 0):
        numbers = numbers * _HASH_FACTOR + band
    return numbers


def _has_a_band_of_labels(windows: Array) -> bool:
    measures = map(_values_and_flatness, np.moveaxis(windows, -1, 0))
    return any(values > 1 and flatness >= _FLATNESS_OF_A_BAND for values, flatness in measures)


def _values_and_flatness(windows: Array) -> tuple[int, float]:
    """Count the distinct values, and the share of pixels that equal their next two neighbours.

    The commonest value is left out of the share, since a photograph may have a plain background.
    """
    values, counts = np.unique(windows, return_counts=True)
    padded = np.pad(windows, ((0, 0), (0, 1), (0, 1)), mode="edge")
    is_flat = (windows == padded[:, 1:, :-1]) & (windows == padded[:, :-1, 1:])
    is_foreground = windows != values[counts.argmax()]
    return len(values), float(is_flat[is_foreground].mean()) if len(values) > 1 else 1.0
