"""The table of payload formats. Each entry takes (reader, tile) and returns the tile's planes."""

from functools import partial
from typing import NamedTuple

from . import dct, spatial, spatial_paper, spatial_tuned, wavelet_logistic, wavelet_subtrees
from .reader import Reader


class Tile(NamedTuple):
    channels: int
    width: int  # as coded, before any zoom
    height: int
    z: int  # the factor of zoom


FORMATS = {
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
}


def decode_payload(payload, tile):
    reader = Reader(payload)
    number = reader.byte()
    if number not in FORMATS:
        raise ValueError(f"payload format {number} is not defined")
    return FORMATS[number](reader, tile)
