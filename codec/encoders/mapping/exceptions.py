"""Samples that are stored beside the payload, and what stands in for them there."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Bools, Float32s
from ...core.depth import depth_of
from ...core.gaps import bits_of
from ...mapping.lists import list_bytes
from ...mapping.parts import COMMON, LISTED, MASK_DEPTH, ParsedPart, Part, interleaved, planar
from ..exact.encoder import BoundedCoder
from ..interface import Tile


def with_exceptions(part: Part, planes: Array, is_exception: Bools, coder: BoundedCoder) -> Part:
    """Return a part that gives some of the samples back bit for bit."""
    if not is_exception.any():
        return part
    patterns = bits_of(planes)[is_exception]
    values, counts = np.unique(patterns, return_counts=True)
    common = values[counts.argmax()]
    mask = np.zeros(planes.shape, np.uint8)
    mask[is_exception] = np.where(patterns == common, np.uint8(COMMON), np.uint8(LISTED))
    differs_by_channel = bool((mask != mask[0]).any())
    payload = coder(Tile(interleaved(mask if differs_by_channel else mask[:1]), MASK_DEPTH), 0)
    exceptions = list_bytes(np.append(common, patterns[patterns != common]), planes.itemsize)
    return part._replace(mask=bytes([differs_by_channel]) + payload, exceptions=exceptions)


def tile_of(planes: Array) -> Tile:
    return Tile(interleaved(planes), depth_of(planes.dtype))


def decoded_planes(part: Part, tile: Tile, nodata: Sequence[float]) -> Array:
    return planar(ParsedPart(part, tile.shape, nodata).pixels(1))


def filled(planes: Array, is_exception: Bools) -> Array:
    """Return integers that run smoothly through the exceptions, where any edge would cost bits."""
    if not is_exception.any():
        return planes
    result = planes.copy()
    for channel, (plane, is_hole) in enumerate(zip(result, is_exception, strict=True)):
        if is_hole.all():
            plane[:] = result[channel - 1] if channel else 0
        elif is_hole.any():
            weights = (~is_hole).astype(np.float32)
            plane[is_hole] = np.rint(_interpolated(plane * weights, weights)[is_hole])
    return result


def _interpolated(sums: Float32s, weights: Float32s) -> Float32s:
    """Divide by the weights, and take what has none from ever coarser averages (push-pull)."""
    if weights.all():
        return sums / weights
    coarse = _interpolated(_summed_squares(sums), _summed_squares(weights))
    enlarged = _doubled(_doubled(coarse).T).T[: sums.shape[0], : sums.shape[1]]
    return np.divide(sums, weights, out=enlarged, where=weights > 0)


def _summed_squares(plane: Float32s) -> Float32s:
    even = np.pad(plane, [(0, side % 2) for side in plane.shape])
    rows = even[0::2] + even[1::2]
    return rows[:, 0::2] + rows[:, 1::2]


def _doubled(rows: Float32s) -> Float32s:
    """Return twice as many rows, interpolated linearly."""
    quarters = np.concatenate([rows[:1], rows, rows[-1:]]) * np.float32(0.25)
    doubled = np.repeat(rows * np.float32(0.75), 2, axis=0)
    doubled[0::2] += quarters[:-2]
    doubled[1::2] += quarters[2:]
    return doubled
