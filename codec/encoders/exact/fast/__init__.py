"""The encoder of format 14, which chooses between prediction and a palette."""

import math

import numpy as np

from ....core.arrays import Array
from ....formats.exact_fast import FORMAT, PALETTE, PREDICTED
from ...interface import Tile
from ..encoder import is_drawing
from .palette import BEST_LEVEL, TRIAL_LEVEL, palette_body
from .predicted import predicted_body

_SURELY_COPIED = 0.4  # If a trial takes fewer bits than this for each sample, a palette wins.
_LEAST_SHARE_OF_TRIAL = 0.6  # The best level of compression seldom gains more than this allows.
# A palette decodes several times as fast as prediction, which is worth this share more bytes.
_WORTH_OF_SPEED = 0.03
_SMALL_TILE = 1024  # In a tile of up to this many samples, a model may cost more than it saves.


def fast_payload(tile: Tile, max_error: int) -> bytes:
    """Return a payload in which no sample is further than `max_error` from the tile's."""
    pixels, peak = _from_lowest(tile), tile.depth.peak
    may_copy = pixels.size <= _SMALL_TILE or is_drawing(tile)
    trial_size = len(palette_body(pixels, peak, TRIAL_LEVEL)) if may_copy else math.inf
    if not max_error and 8 * trial_size < _SURELY_COPIED * pixels.size:
        return bytes([FORMAT.number, PALETTE]) + palette_body(pixels, peak, BEST_LEVEL)
    mode, body = PREDICTED, predicted_body(pixels, peak, min(max_error, peak))
    if _LEAST_SHARE_OF_TRIAL * trial_size < len(body):
        rival = palette_body(pixels, peak, BEST_LEVEL)
        if len(rival) <= (1 + _WORTH_OF_SPEED) * len(body):
            mode, body = PALETTE, rival
    return bytes([FORMAT.number, mode]) + body


def _from_lowest(tile: Tile) -> Array:
    """Return unsigned samples that count from the lowest value, as [row, column, channel]."""
    pixels = np.atleast_3d(tile.pixels).astype(f"u{tile.pixels.itemsize}", order="C")
    pixels += -tile.depth.lowest
    return pixels
