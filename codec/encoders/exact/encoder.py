"""The exact coder's choice between prediction and copies."""

import math
from collections.abc import Callable

import numpy as np

from ...entropy import range_coder
from ...entropy.varint import varint
from ...formats.exact import COPIES, DENSE, FORMAT
from ...formats.exact.dense import code_dense
from ...formats.exact.levels import code_levels
from ...formats.shared.channels import coding_order
from ..interface import Tile
from .copying import Policy, write_copies
from .packing import packed

_MOST_BYTES_PER_SAMPLE = 8  # This is four times what noise takes.
_LEAST_FLAT_SHARE = 0.4  # In a drawing, at least this share of pixels equal the one before.
_PALETTE, _SAMPLED_ROWS = 256, 32
_SURELY_COPIED = 0.6  # Below this many bits for each sample, prediction has no chance.
_COARSE_ERROR_PER_ROOT_SLOPE = 0.45


# A function that codes a tile so that no sample is further than a given error from its own.
BoundedCoder = Callable[[Tile, int], bytes]


def is_drawing(tile: Tile) -> bool:
    """Whether copies are worth a try: much of it is flat, or it has a palette."""
    pixels = np.atleast_3d(tile.pixels)
    rows = pixels[:: max(len(pixels) // _SAMPLED_ROWS, 1), :, :4].astype(np.int64)
    colours = rows @ (1 << (16 * np.arange(rows.shape[2])))
    if np.count_nonzero(colours[:, 1:] == colours[:, :-1]) >= _LEAST_FLAT_SHARE * colours.size:
        return True
    return len(np.unique(colours)) <= (_PALETTE if rows.shape[2] > 1 else math.isqrt(_PALETTE))


def bounded_payload(tile: Tile, max_error: int) -> bytes:
    max_error = min(max_error, tile.depth.peak)
    if not is_drawing(tile):
        return _dense(tile, max_error)
    # Allowing an error can spoil more matches than it makes.
    errors = dict.fromkeys((0, max_error))
    policies = (Policy((each / _COARSE_ERROR_PER_ROOT_SLOPE) ** 2, each, each) for each in errors)
    copied = min((_copies(tile, policy) for policy in policies), key=len)
    if 8 * len(copied) < _SURELY_COPIED * tile.pixels.size:
        return copied
    return min(copied, _dense(tile, max_error), key=len)


def copied_payload(tile: Tile, slope: float) -> bytes:
    """Return a lossy payload, in which a copied colour need only be near the true one."""
    summed, peak = slope * min(tile.shape.channels, 3), tile.depth.peak
    coarse_error = math.ceil(_COARSE_ERROR_PER_ROOT_SLOPE * math.sqrt(summed))
    return _copies(tile, Policy(summed, peak, min(coarse_error, peak)))


def _copies(tile: Tile, policy: Policy) -> bytes:
    coder = _writer(tile)
    write_copies(coder, np.atleast_3d(tile.pixels), tile.depth, policy)
    return _payload(COPIES, policy.coarse_error, coder)


def _dense(tile: Tile, max_error: int) -> bytes:
    pixels, coder = np.atleast_3d(tile.pixels), _writer(tile)
    planes = [pixels[..., channel] for channel in coding_order(tile.shape.channels)]
    levels, places, max_error = packed(planes, max_error)
    for own in levels:
        code_levels(coder, tile.depth, own)
    code_dense(coder, places, [len(own) - 1 for own in levels], max_error)
    return _payload(DENSE, max_error, coder)


def _writer(tile: Tile) -> range_coder.Coder:
    return range_coder.writer(_MOST_BYTES_PER_SAMPLE * (tile.pixels.size + tile.shape.channels))


def _payload(mode: int, max_error: int, coder: range_coder.Coder) -> bytes:
    return bytes([FORMAT.number, mode]) + varint(max_error) + range_coder.written(coder)
