"""Hide the steps where tiles meet, since each tile is coded without sight of its neighbours."""

import numpy as np

from ..core.arrays import Array
from ..core.depth import Depth
from .layout import Layout, Window, Zoom

_RAMP = 8  # A step is smoothed over this many pixels on each side of a seam.
_RUN = 4  # A step is averaged with this many on each side along the seam, which spares texture.
REACH = _RAMP + _RUN  # A decoded pixel depends on no tile that is further away than this.


def smooth_seams(pixels: Array, window: Window, layout: Layout, limit: int, zoom: Zoom) -> None:
    """Smooth, in place, the seams in the part of a picture that `window` covers."""
    pixels, tile = pixels[..., :-1] if layout.has_alpha else pixels, layout.tile
    across = (pixels, window.x, window.width)
    down = (pixels.swapaxes(0, 1), window.y, window.height)
    for view, start, length in (across, down):
        for seam in range(tile - start % tile, length, tile):
            _smooth_column(view, int(seam * zoom), limit, int(_RAMP * zoom), layout.depth)


def _smooth_column(pixels: Array, seam: int, limit: int, ramp: int, depth: Depth) -> None:
    columns = np.clip(np.arange(seam - 2, seam + 2), 0, pixels.shape[1] - 1)
    far_left, left, right, far_right = pixels[:, columns].astype(np.int32).swapaxes(0, 1)
    # This is twice the difference that the gradients on both sides do not explain.
    step = np.clip(3 * (right - left) - (far_right - far_left), -2 * limit, 2 * limit)
    rows = np.arange(len(step))
    run = sum(step[np.clip(rows + shift, 0, rows[-1])] for shift in range(-_RUN, _RUN + 1))
    whole = 2 * (2 * _RUN + 1) * 4 * ramp
    for distance in range(ramp):
        share = (run * (2 * (ramp - distance) - 1) + whole // 2) // whole
        for column, sign in ((seam - 1 - distance, 1), (seam + distance, -1)):
            if 0 <= column < pixels.shape[1]:
                pixels[:, column] = (pixels[:, column] + sign * share).clip(
                    depth.lowest, depth.highest
                )
