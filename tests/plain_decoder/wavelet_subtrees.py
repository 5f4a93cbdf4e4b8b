"""Format 7: the paper's subtrees."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .notation import ceil_div, clamp_samples, zeros
from .range_coder import Stream
from .scales import ScaleQuantiser
from .wavelet import ACROSS, DIAGONAL, DOWN, synthesise
from .zoom import zoom


class Match(NamedTuple):
    level: int  # l
    top: int
    node: tuple  # row, column
    scale: int  # times the unit
    domain: tuple
    isometry: int


def decode(reader, tile):
    planes = [decode_plane(Stream(section), tile) for section in reader.sections(tile.channels)]
    return [zoom(plane, tile.z) for plane in planes]


def decode_plane(stream, tile):
    f = 1 + stream.uniform(6)
    c = f + stream.uniform(7 - f)
    step = 1 + stream.uniform(1 << 20)
    quantiser = ScaleQuantiser.read(stream)
    rows, columns = ceil_div(tile.height, 2 << c), ceil_div(tile.width, 2 << c)
    details = {j: zeros(3, rows << (c + 1 - j), columns << (c + 1 - j)) for j in range(1, c + 2)}
    low = step * read_low_band(stream, rows, columns)
    read_details(stream, details[c + 1], all_places(details[c + 1]), step)
    matches = read_subtrees(stream, details, f, c, step, quantiser)
    for j in range(c + 1, 0, -1):
        for match in matches:
            if j <= match.top:
                copy_square(details, j, match)
        low = synthesise(low, details[j])
    return clamp_samples(low + 2048)[: tile.height, : tile.width]


def all_places(bands):
    return list(np.ndindex(bands.shape[1:]))


def read_low_band(stream, rows, columns):
    differences = np.reshape(stream.signed_run(rows * columns), (rows, columns))
    differences[:, 0] = differences[:, 0].cumsum()
    return differences.cumsum(axis=1)


def read_details(stream, bands, nodes, step):
    values = stream.signed_run(3 * len(nodes))
    for (band, node), value in zip(product(bands, nodes), values, strict=True):
        band[node] = value * step


def read_subtrees(stream, details, f, c, step, quantiser):
    """Put the coded details in place, and return the matches that have a scale."""
    matches = []

    def choose(nodes, level, top):
        """Note the matches, and return the nodes that are left."""
        flags = stream.flags(len(nodes)) if level > f else [1] * len(nodes)
        matched = [node for node, flag in zip(nodes, flags, strict=True) if flag]
        domains = all_places(details[top + 1])
        for node, scale in zip(matched, quantiser.read_scales(stream, len(matched)), strict=True):
            if scale:
                domain = domains[stream.uniform(len(domains))]
                matches.append(Match(level, top, node, scale, domain, stream.uniform(8)))
        return [node for node, flag in zip(nodes, flags, strict=True) if not flag]

    nodes = all_places(details[c])
    for level in range(c, f, -1):
        nodes = choose(nodes, level, top=level)
        read_details(stream, details[level], nodes, step)
        nodes = choose(nodes, level, top=level - 1)
        nodes = sorted((2 * y + i, 2 * x + j) for y, x in nodes for i in (0, 1) for j in (0, 1))
    choose(nodes, f, top=f)
    return matches


def copy_square(details, j, match):
    """Make a matched node's square at level j from level j + 1."""
    s = 1 << (match.level - j)
    y, x = np.mgrid[:s, :s]
    source = details[j + 1]
    if match.isometry & 4:
        y, x, source = x, y, source[[DOWN, ACROSS, DIAGONAL]]
    if match.isometry & 2:
        y = s - 1 - y
    if match.isometry & 1:
        x = s - 1 - x
    row, column = (place << (match.top - j) for place in match.domain)
    v = source[:, (row + y) % source.shape[1], (column + x) % source.shape[2]]
    top, left = (place * s for place in match.node)
    details[j][:, top : top + s, left : left + s] = (v * match.scale + 256) >> 9
