"""Tell label images from pictures by their samples (docs/reference/data-sets.md#label-images)."""

import math
from enum import StrEnum
from itertools import product

import numpy as np

from ...codec.core.arrays import Array, Bools, Int64s
from ...codec.core.gaps import bits_of, gaps_in, nodata_box, nodata_in
from ...codec.images import Window, depth_of
from .raster import Raster

# An image holds labels if it fits any row: at most this many values, and at least this flatness.
# Photographs have a hundred values or more, and few of them reach a flatness of 0.4.
_VALUES_AND_FLATNESS = ((32, 0.0), (256, 0.4), (4096, 0.5), (math.inf, 0.75))
# One dim band of a picture may have few values, so a single band is judged by flatness alone.
_FLATNESS_OF_A_BAND = 0.75
_SAMPLED_SIDE, _WINDOWS_PER_SIDE = 256, 4  # A larger image is judged by a grid of windows.
_SPARSE = 4  # One in this many rows and columns is enough to show that there are many values.
_HASH_FACTOR = 65_537  # Up to three channels of 16 bits never collide, and others hardly ever.


class Content(StrEnum):
    """What an image's samples stand for, as far as a lossy target is concerned."""

    PICTURE = "picture"
    BLANK = "blank"  # Every pixel has the same value.
    LABELS = "labels"
    NO_DATA = "no_data"  # The file marks gaps in a way that no-data values cannot express.
    COORDINATES = "coordinates"  # They say where the samples of other arrays lie.
    FILTERED = "filtered"  # Its array's own codecs could not store other values, to restore them.
    PALETTE = "palette"  # Its file can hold only a few given colours or greys.


def content_of(raster: Raster) -> Content:
    if raster.has_other_gaps:
        return Content.NO_DATA
    if raster.palette or raster.is_widened:
        return Content.PALETTE
    if raster.is_lossy:
        return Content.PICTURE
    windows = _sampled_windows(raster)
    if raster.alpha != "none":
        windows = np.delete(windows, raster.colours, axis=-1)
    windows = windows.astype(np.uint8) if windows.dtype.kind == "b" else windows
    gaps = gaps_in(windows, nodata_in(nodata_box(raster.nodata, depth_of(windows.dtype))))
    if windows.dtype.kind != "f":
        return _content_of_integers(windows, gaps, raster)
    if (windows[~gaps] % 1).any():  # Classes have whole numbers.
        return Content.PICTURE
    return _content_of_integers(bits_of(windows).astype(np.int64), gaps, raster)


def _content_of_integers(windows: Array, gaps: Bools, raster: Raster) -> Content:
    numbers = _one_number_per_pixel(windows)
    if gaps.any() or not _is_surely_a_picture(numbers):
        values, flatness = _values_and_flatness(numbers, np.asarray(gaps.all(axis=-1)))
        if values <= 1:
            return Content.BLANK
        if any(values <= most and flatness >= least for most, least in _VALUES_AND_FLATNESS):
            return Content.LABELS
    has_bands = raster.has_bands or windows.shape[-1] not in (1, 3)
    return Content.LABELS if has_bands and _has_a_band_of_labels(windows, gaps) else Content.PICTURE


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
        numbers *= _HASH_FACTOR
        numbers += band
    return numbers


def _is_surely_a_picture(windows: Array) -> bool:
    """Whether no row of `_VALUES_AND_FLATNESS` can fit, as found without sorting every pixel.

    A pixel that is not flat has a foreground pixel among the three that were compared, and each
    of those serves at most three. That bounds the flatness.
    """
    (most_values, _), (_, least_flatness) = _VALUES_AND_FLATNESS[:2]
    flat = np.count_nonzero(_flat_pixels(windows))
    is_rough = 3 * flat < least_flatness * (windows.size - flat)
    return bool(is_rough and len(np.unique(windows[:, ::_SPARSE, ::_SPARSE])) > most_values)


def _flat_pixels(windows: Array) -> Array:
    """Return which pixels equal the next to the right and the next below, where those exist."""
    is_flat = np.ones(windows.shape, bool)
    is_flat[:, :-1] = windows[:, :-1] == windows[:, 1:]
    is_flat[:, :, :-1] &= windows[:, :, :-1] == windows[:, :, 1:]
    return is_flat


def _has_a_band_of_labels(windows: Array, gaps: Bools) -> bool:
    measures = map(_values_and_flatness, np.moveaxis(windows, -1, 0), np.moveaxis(gaps, -1, 0))
    return any(values > 1 and flatness >= _FLATNESS_OF_A_BAND for values, flatness in measures)


def _values_and_flatness(windows: Array, gaps: Bools) -> tuple[int, float]:
    """Count the distinct values, and the share of pixels that equal their next two neighbours.

    Gaps are left out. So is the commonest value from the share, since a photograph may have a
    plain background.
    """
    values, counts = np.unique(windows[~gaps], return_counts=True)
    if len(values) <= 1:
        return len(values), 1.0
    is_foreground = (windows != values[counts.argmax()]) & ~gaps
    return len(values), float(_flat_pixels(windows)[is_foreground].mean())
