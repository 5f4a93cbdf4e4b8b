"""Pictures that explain a file."""

import numpy as np

from ...codec.core.arrays import Int32s, Uint8s

_LINE_COLOUR = (255, 40, 40)
_WHITE_ERROR = 32


def outlined(pixels: Uint8s, numbers: Int32s) -> Uint8s:
    """With a line along the top and left of each range."""
    is_edge = np.zeros(numbers.shape, bool)
    is_edge[1:] = numbers[1:] != numbers[:-1]
    is_edge[:, 1:] |= numbers[:, 1:] != numbers[:, :-1]
    return np.where(is_edge[..., None], np.array(_LINE_COLOUR, np.uint8), np.atleast_3d(pixels))


def error_map(original: Uint8s, decoded: Uint8s) -> Uint8s:
    """Each pixel's largest error in any channel."""
    errors = np.atleast_3d(np.abs(original.astype(np.int16) - decoded)).max(axis=2)
    return np.asarray(errors.clip(0, _WHITE_ERROR) * 255 // _WHITE_ERROR, np.uint8)
