"""Code samples as indices of a grid: by prediction, or if they are smooth by wavelets.

Prediction reads decoded samples, so it fails where their error is larger than the field's own
detail. There the wavelet coder takes a fraction of the bytes, even after every sample that it
leaves outside the bound has been corrected.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array, Bools
from ...core.gaps import gaps_in
from ...formats import parse_tile
from ...mapping.grid import SampleGrid, grid_parameters
from ...mapping.parts import Part, PartKind, planar
from ..exact.encoder import BoundedCoder, is_drawing
from ..interface import Tile
from ..methods import METHODS, parse_spec
from .exceptions import decoded_planes, filled, tile_of, with_exceptions
from .gridding import GridFit, strict_limit

_WAVELETS = parse_spec("wavelet:decoder=fast,effort=fast,filter=off")
# These were tuned on simulated and weather fields. Both are relative to the error bound.
_SLOPE_PER_SQUARED_BOUND = 0.7  # The wavelets and the corrections together cost least here.
_MOST_ROUGHNESS = 0.45  # Up to this, wavelets tend to take fewer bytes than prediction.
_LEAST_LEEWAY, _LEAST_SIDE = 2, 16  # Wavelets are not tried below these.
_SAMPLED_ROWS = 5  # One in this many is enough to judge the roughness.
_SAMPLES_AT_ONCE = 1 << 15  # This keeps the temporary arrays in the processor's cache.
_NOTHING = np.zeros(0, np.uint8)


def grid_part(
    planes: Array, fit: GridFit, nodata: Sequence[float], max_error: float, coder: BoundedCoder
) -> Part:
    high_bits, low_bits, is_exception = _indices(planes, fit, max_error)
    tile = tile_of(filled(high_bits, is_exception))
    parts = _candidates(tile, fit, low_bits, is_exception, coder)
    part = min(parts, key=lambda each: len(each.payload) + len(each.parameters))
    if _has_a_point_in(nodata, fit.grid, planes):
        is_exception |= gaps_in(decoded_planes(part, tile_of(planes), nodata), nodata)
    return with_exceptions(part, planes, is_exception, coder)


def _indices(planes: Array, fit: GridFit, max_error: float) -> tuple[Array, Array, Bools]:
    """Return the high and the low bits of each index, and which samples are exceptions."""
    grid, is_exception = fit.grid, fit.is_exception.copy()
    high_bits = np.empty(planes.shape, np.uint16)
    low_bits = np.zeros(planes.shape, np.uint32) if grid.low_bytes else _NOTHING
    rows = max(_SAMPLES_AT_ONCE // planes.shape[2], 1)
    for channel, strip in np.ndindex(len(planes), -(-planes.shape[1] // rows)):
        place, shift = (channel, slice(strip * rows, (strip + 1) * rows)), grid.shift_of(channel)
        indices, is_sound = _checked_indices(planes[place], channel, fit, max_error)
        is_exception[place] |= ~is_sound
        indices[is_exception[place]] = 0
        if shift:
            indices, low_bits[place] = np.divmod(indices.astype(np.int64), 1 << shift)
        high_bits[place] = indices
    return high_bits, low_bits, is_exception


@np.errstate(all="ignore")  # Exceptions may have any value.
def _checked_indices(
    samples: Array, channel: int, fit: GridFit, max_error: float
) -> tuple[Array, Bools]:
    """Return the nearest indices, and whether each is sure to decode to within the bound.

    Samples rise with their indices, so it is enough to try the two ends of the leeway.
    """
    grid, values = fit.grid, samples.astype(float)
    indices = np.rint((values - grid.offset_of(channel)) / grid.step)
    least, most = (
        grid.samples_at(indices + error, channel, samples.dtype)
        for error in (-fit.leeway, fit.leeway)
    )
    return indices, np.maximum(values - least, most - values) < strict_limit(
        max_error, samples.dtype
    )


def _candidates(
    tile: Tile, fit: GridFit, low_bits: Array, is_exception: Bools, coder: BoundedCoder
) -> Iterator[Part]:
    """Yield the parts that are worth making. For most fields that is just one."""
    is_smooth = _is_smooth(planar(tile.pixels), fit, is_exception)
    if is_smooth:
        yield _by_wavelets(tile, fit, is_exception)
    if not is_smooth or is_drawing(tile):
        payload = coder(tile, fit.leeway)
        yield Part(PartKind.GRID, payload, grid_parameters(fit.grid, _NOTHING, low_bits))


def _is_smooth(indices: Array, fit: GridFit, is_exception: Bools) -> bool:
    """Whether the finest detail, along all three axes at once, is small beside the bound."""
    if fit.leeway < _LEAST_LEEWAY or min(indices.shape[1:]) < _LEAST_SIDE or is_exception.all():
        return False
    height = indices.shape[1] - 2
    above, own, below = (indices[:, at : at + height : _SAMPLED_ROWS] for at in range(3))
    detail = np.diff(above.astype(np.int32) + below - own - own, 2, axis=2) / np.float32(6)
    if len(detail) > 1:
        detail = np.diff(detail, axis=0) / np.float32(math.sqrt(2))
    valid_share = 1 - np.count_nonzero(is_exception) / is_exception.size
    return bool(np.abs(detail).mean() < _MOST_ROUGHNESS * valid_share * fit.grid.unit / 2)


def _by_wavelets(tile: Tile, fit: GridFit, is_exception: Bools) -> Part:
    unit = fit.grid.unit
    slope = _SLOPE_PER_SQUARED_BOUND * (unit / 2) ** 2 / tile.shape.channels
    payload = METHODS[_WAVELETS.name].encoder(tile, _WAVELETS).draft(slope)
    errors = tile.pixels.astype(np.int32) - parse_tile(payload, tile.shape).pixels(1)
    corrections = planar((errors + fit.leeway) // unit) * ~is_exception
    return Part(PartKind.GRID, payload, grid_parameters(fit.grid, corrections, _NOTHING))


@np.errstate(all="ignore")
def _has_a_point_in(nodata: Sequence[float], grid: SampleGrid, planes: Array) -> bool:
    """Whether a valid sample could be decoded as a no-data value."""
    values = np.array([value for value in nodata if math.isfinite(value)])
    for channel in range(len(grid.offsets)):
        # If any index is rounded or clamped to a value, then so is one of the two around it.
        below = np.floor((values - grid.offset_of(channel)) / grid.step)
        near = below + np.arange(-1, 3)[:, None]
        highest = (np.iinfo(np.uint16).max + grid.unit) << grid.shift_of(channel)
        if (grid.samples_at(near.clip(0, highest), channel, planes.dtype) == values).any():
            return True
    return False
