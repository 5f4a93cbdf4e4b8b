"""Formats 1 to 6: the payload, and the attractor of a plane's ranges."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .notation import at, bits, clamp_samples, columns_then_rows, ratio, shift, zeros
from .post_filter import apply_filters, read_filters
from .range_coder import Stream


class Rules(NamedTuple):
    """How the attractors of the formats differ."""

    means: bool = True  # levels are means, and not offsets
    smooth: bool = False  # a point weighs 4x4 samples, and not 2x2
    wraps: bool = False  # the domain image wraps round, and does not repeat its edge
    sweeps: int = 8  # the most, for means


@dataclass
class Patch:
    rectangles: list
    level: int = 0

    @property
    def area(self):
        return sum((r.right - r.left) * (r.bottom - r.top) for r in self.rectangles)


@dataclass
class Range:
    patches: list
    isometry: int = 0
    shift: tuple = (0, 0)  # across, down
    scale: int = 0

    def bounding_box(self):
        rectangles = [r for patch in self.patches for r in patch.rectangles]
        lefts, tops, rights, bottoms = zip(*rectangles, strict=True)
        return min(lefts), min(tops), max(rights), max(bottoms)

    def shift_from_centre(self, across, down):
        left, top, right, bottom = self.bounding_box()
        self.shift = ((2 - left - right) >> 2) + across, ((2 - top - bottom) >> 2) + down


def turn(x, y, isometry):
    if isometry & 4:
        x, y = y, x
    return -1 - x if isometry & 1 else x, -1 - y if isometry & 2 else y


def turn_box(box, isometry):
    """Where the pixels from (left, top) up to (right, bottom) lie once turned."""
    left, top, right, bottom = box
    x0, y0 = turn(left, top, isometry)
    x1, y1 = turn(right - 1, bottom - 1, isometry)
    return min(x0, x1), min(y0, y1), max(x0, x1) + 1, max(y0, y1) + 1


def places(range_, patch, domain_shape, rules, z):
    """The (rows, columns) of a patch's pixels, and of the points that they read."""
    grids = [np.mgrid[r.top * z : r.bottom * z, r.left * z : r.right * z] for r in patch.rectangles]
    y, x = np.hstack([grid.reshape(2, -1) for grid in grids])
    across, down = turn(x, y, range_.isometry)
    across, down = across + range_.shift[0] * z, down + range_.shift[1] * z
    height, width = domain_shape
    if rules.wraps:
        return (y, x), (down % height, across % width)
    return (y, x), (np.clip(down, 0, height - 1), np.clip(across, 0, width - 1))


def draw(points, scale, level, rules):
    m = scale * ratio(points.sum(), points.size) if rules.means else 0
    return clamp_samples((points * scale + 4096 * level + 2048 - m) >> 12)


def weigh_columns(plane, z):
    """At a `z` of 1 the weights come to 1, 3, 3, 1."""
    return sum(at(plane, i - z) + 2 * at(plane, i) + at(plane, i + z) for i in (0, 1))[::2]


def contract(plane, rules, z):
    if rules.smooth:
        return shift(columns_then_rows(partial(weigh_columns, z=z), plane), 4)
    return columns_then_rows(lambda v: v[0::2] + v[1::2], plane)


def attractor(ranges, width, height, rules, z):
    plane = zeros(height * z, width * z)
    domain = zeros(height * z // 2, width * z // 2) + 8192
    drawings = [
        (*places(range_, patch, domain.shape, rules, z), range_.scale, patch.level)
        for range_ in ranges
        for patch in range_.patches
    ]
    for _ in range(rules.sweeps + bits(z) - 1 if rules.means else 100):
        for pixels, points, scale, level in drawings:
            plane[pixels] = draw(domain[points], scale, level, rules)
        before, domain = domain, contract(plane, rules, z)
        if abs(domain - before).max() <= 2:
            break
    return plane


def decode(read_ranges, rules, reader, tile):
    filters = read_filters(reader, tile.channels)
    width, height = tile.width + tile.width % 2, tile.height + tile.height % 2
    planes = [
        attractor(read_ranges(Stream(section), width, height), width, height, rules, tile.z)
        for section in reader.sections(tile.channels)
    ]
    planes = apply_filters(filters, planes, tile.z)
    return [plane[: tile.height * tile.z, : tile.width * tile.z] for plane in planes]
