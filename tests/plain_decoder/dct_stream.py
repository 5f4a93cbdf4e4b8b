"""The stream of one plane of one object, in formats 9 and 10."""

from dataclasses import dataclass
from itertools import product
from math import isqrt

from .dct_pools import Domains, Square
from .notation import clamp, ratio, zeros
from .scales import ScaleQuantiser

SIDES = (2, 4, 8, 16, 32)
NO_MEAN = -1


@dataclass
class Range:
    square: Square
    mean: int
    scale: int = 0  # times the unit
    domain: Square | None = None
    isometry: int = 0


def read_ranges(stream, inside):
    """The ranges of the object that `inside` marks within its box."""
    smallest = stream.one_of(*SIDES)
    largest = stream.one_of(*(s for s in SIDES if s >= smallest))
    lattice = stream.one_of(2, 4, 8, 16)
    pool = 4 ** (2 + stream.uniform(9))
    quantiser = ScaleQuantiser.read(stream)
    dc = 1 + stream.uniform(1 << 14)
    means = zeros(*inside.shape) + NO_MEAN  # for each place, that of the range whose square has it
    ranges = []
    for s in (s for s in reversed(SIDES) if smallest <= s <= largest):
        squares = open_blocks(inside, means, s)
        if s > smallest:
            splits = stream.flags(len(squares))
            squares = [square for square, split in zip(squares, splits, strict=True) if not split]
        of_side = read_means(stream, squares, inside, means, dc)
        read_maps(stream, of_side, Domains(inside, s, lattice), quantiser, pool)
        ranges += of_side
    return ranges


def open_blocks(inside, means, s):
    """The blocks that meet the object and are not inside an earlier range."""
    corners = product(*(range(0, side, s) for side in inside.shape))
    squares = [Square(top, left, s) for top, left in corners if means[top, left] == NO_MEAN]
    return [square for square in squares if square.of(inside).any()]


def means_beside(means, square):
    top, left, s = square
    height, width = means.shape
    corners = [(top - s, left), (top + s, left), (top, left - s), (top, left + s)]
    found = [means.item(y, x) for y, x in corners if 0 <= y < height and 0 <= x < width]
    return [mean for mean in found if mean != NO_MEAN]


def read_means(stream, squares, inside, means, dc):
    ranges = []
    latest = 2048
    for square, value in zip(squares, stream.signed_run(len(squares)), strict=True):
        beside = means_beside(means, square)
        guess = ratio(sum(beside), len(beside)) if beside else latest
        step = max(dc // isqrt(square.of(inside).sum()), 8)
        latest = clamp(guess + value * step, 0, 4080)
        square.of(means)[:] = latest
        ranges.append(Range(square, latest))
    return ranges


def read_maps(stream, ranges, domains, quantiser, most):
    if not domains:
        return
    for range_, scale in zip(ranges, quantiser.read_scales(stream, len(ranges)), strict=True):
        if scale:
            range_.scale = scale
            range_.domain = stream.one_of(*domains.pool(range_.square, most))
            range_.isometry = stream.uniform(8)
