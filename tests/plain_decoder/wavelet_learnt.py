"""Format 11: its header, its groups, and the way from planes to channels."""

from typing import NamedTuple

import numpy as np

from .learnt_filter import corrected
from .learnt_levels import Levels
from .learnt_network import Network, load_network
from .learnt_synthesis import apply_filters, synthesise
from .learnt_weighting import power
from .notation import bits, ceil_div, clamp, wrap
from .post_filter import read_filters
from .range_coder import Stream
from .reader import Reader
from .wavelet import DIAGONAL
from .zoom import zoom_channel


class Header(NamedTuple):
    fractal: bool
    has_learnt_filter: bool
    network: Network
    states: int
    step_code: int
    weighting: list

    def pair(self, plane, level):
        number = 4 * min(plane, 2) + min(level, 3)
        return self.weighting[2 * number : 2 * number + 2]

    def step(self, level, band, plane=None):
        c = self.step_code - 64 * level + 42 * (band == DIAGONAL)
        if self.weighting and plane is not None:
            c += 4 * self.pair(plane, level)[0] + 4 * self.weighting[24] * (band == DIAGONAL)
        return power(clamp(c, 0, 1450))


def read_header(reader):
    k, step_code = reader.byte(), reader.varint()
    if k > 71 or step_code > 1408:
        raise ValueError(f"kind {k} with step code {step_code} is not defined")
    network = load_network(("fast", "normal", "best")[k // 8 % 3])
    weighting = [reader.signed_byte() for _ in range(25 if k & 2 else 0)]
    return Header(bool(k & 1), bool(k & 4), network, (4, 8, 32)[k // 24], step_code, weighting)


def decode(reader, tile):
    header = read_header(reader)
    groups = ceil_div(tile.channels, 8)
    channels = []
    for g, section in enumerate(reader.sections(groups)):
        count = tile.channels * (g + 1) // groups - tile.channels * g // groups
        channels += decode_group(Reader(section), header, tile._replace(channels=count))
    return np.dstack([zoom_channel(channel, tile.depth, tile.z) for channel in channels])


def decode_group(reader, header, tile):
    n = bits(max(tile.width, tile.height) - 1)
    matrix = read_matrix(reader, tile.channels)
    lows = [read_coarsest_low(reader, header.step(n, 0) >> 6) for _ in range(tile.channels)]
    filters = read_filters(reader, tile.channels)
    levels = Levels(Stream(reader.rest), header)
    for level in reversed(range(n)):
        height, width = ceil_div(tile.height, 1 << level), ceil_div(tile.width, 1 << level)
        for plane, low in enumerate(lows):
            lows[plane] = synthesise(low, levels.read_details(plane, level, low))[:height, :width]
    if header.has_learnt_filter:
        lows[:3] = corrected(lows[:3], header.step_code)
    planes = apply_filters(filters, lows, header.step_code)
    return [mix(row, planes, tile.depth) for row in matrix]


def read_matrix(reader, planes):
    if planes == 1:
        return [[128]]
    return [[reader.signed_byte() for _ in range(planes)] for _ in range(planes)]


def read_coarsest_low(reader, mean_step):
    mean = reader.signed_varint()
    if abs(mean) > (1 << 22) // mean_step:
        raise ValueError(f"the mean {mean} is out of range")
    return np.array([[mean * mean_step]])


def mix(row, planes, depth):
    r = 27 - depth.bits
    total = wrap((1 << (r - 1)) + np.tensordot(row, planes, axes=1))
    return depth.clamp((total >> r) + depth.middle)
