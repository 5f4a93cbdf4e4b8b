"""Format 12: its header, its coding order and its zoom."""

import numpy as np

from . import exact_copies, exact_dense
from .notation import enlarge
from .range_coder import Stream

MODES = {0: exact_dense.read_planes, 1: exact_copies.read_planes}


def decode(reader, tile):
    mode, max_error = reader.byte(), reader.varint()
    if mode not in MODES or max_error > tile.depth.peak:
        raise ValueError(f"mode {mode} with an error of {max_error} is not defined")
    planes = MODES[mode](Stream(reader.rest), tile, 2 * max_error + 1)
    if tile.channels in (3, 4):
        planes[0], planes[1] = planes[1], planes[0]
    return enlarge(np.dstack(planes) + tile.depth.lowest, tile.z)
