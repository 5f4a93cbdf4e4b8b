"""The table of payload formats. Each entry takes (reader, tile) and returns the tile's pixels."""

from functools import partial
from typing import NamedTuple

import numpy as np

from . import (
    dct,
    dyadic_regions,
    exact,
    exact_fast,
    spatial,
    spatial_paper,
    spatial_tuned,
    wavelet_learnt,
    wavelet_logistic,
    wavelet_subtrees,
)
from .depth import PLAIN, Depth
from .notation import shift
from .reader import Reader


class Tile(NamedTuple):
    channels: int
    depth: Depth
    width: int  # as coded, before any zoom
    height: int
    z: int  # the factor of zoom


def decode_plain(decode_planes, reader, tile):
    """The pixels of a format that holds only plain samples, and decodes to planes."""
    if tile.channels not in (1, 3) or tile.depth != PLAIN:
        raise ValueError("formats 1 to 10 and 13 hold only plain samples")
    planes = decode_planes(reader, tile)
    if len(planes) == 3:
        y, o, g = planes[0], planes[1] - 2048, planes[2] - 2048
        planes = [y + o - g, y + 2 * g, y - o - g]
    return PLAIN.clamp(shift(np.stack(planes, axis=-1), 4))


PLAIN_FORMATS = {
    1: partial(spatial.decode, spatial_paper.read_quadtree, spatial.Rules(means=False)),
    2: partial(spatial.decode, spatial_tuned.read_quadtree, spatial.Rules(smooth=True)),
    3: partial(spatial.decode, spatial_paper.read_subblocks, spatial.Rules()),
    4: partial(spatial.decode, spatial_tuned.read_subblocks, spatial.Rules(smooth=True)),
    5: partial(spatial.decode, spatial_paper.read_regions, spatial.Rules(means=False, wraps=True)),
    6: partial(spatial.decode, spatial_tuned.read_regions, spatial.Rules(smooth=True)),
    7: wavelet_subtrees.decode,
    8: wavelet_logistic.decode,
    9: dct.decode_unmasked,
    10: dct.decode_masked,
    13: partial(spatial.decode, dyadic_regions.read_regions, spatial.Rules(smooth=True, sweeps=5)),
}
FORMATS = {
    **{number: partial(decode_plain, decode) for number, decode in PLAIN_FORMATS.items()},
    11: wavelet_learnt.decode,
    12: exact.decode,
    14: exact_fast.decode,
}


def decode_payload(payload, tile):
    """A payload's pixels, as (height, width, channels)."""
    reader = Reader(payload)
    number = reader.byte()
    if number not in FORMATS:
        raise ValueError(f"payload format {number} is not defined")
    return FORMATS[number](reader, tile)
