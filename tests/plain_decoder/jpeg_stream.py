"""A picture's stream: the blocks of each component, and then the quirks of each scan."""

from math import prod

import numpy as np

from .jpeg_blocks import Blocks
from .jpeg_coefficients import Coefficients
from .jpeg_frame import places
from .jpeg_guides import guides_of
from .jpeg_network import load_network
from .notation import zeros
from .range_coder import Stream


def fill_padding(grid, rows, columns, across):
    """Give a DC coefficient to each block that is not visible."""
    dc = grid[:, :, 0]
    dc[:rows, columns:] = dc[:rows, columns - 1 : columns]
    dc[rows:] = dc[rows - 1, across - 1 :: across].repeat(across)


def read_component(stream, frame, number, grids):
    rows, columns = frame.visible(number) if stream.uniform(2) else frame.padded(number)
    coefficients = Coefficients(stream, frame.steps[number])
    network = load_network("guided" if number else "first")
    blocks = Blocks(coefficients, network, guides_of(frame, number, grids), rows, columns)
    grid = zeros(*frame.padded(number), 64)
    for y, x in places(rows, columns):
        grid[y, x] = blocks.read(y, x)
    fill_padding(grid, rows, columns, frame.components[number].across)
    return grid


def read_quirks(stream, count):
    quirks = zeros(count)
    for bit in (1, 2):
        if stream.uniform(2):
            quirks += bit * np.array(stream.flags(count))
    return quirks.tolist()


def read_stream(data, frame, scans):
    """Each component's padded grid, indexed by (row, column, slot), and each scan's quirks."""
    numbers = range(len(frame.components))
    if 64 * len(data) < sum(prod(frame.padded(number)) for number in numbers):
        raise ValueError("the stream is too short for its blocks")
    stream, grids = Stream(data), []
    for number in numbers:
        grids.append(read_component(stream, frame, number, grids))
    counts = [sum(map(len, frame.visits(list(scan.codes)))) for scan in scans]
    return grids, [read_quirks(stream, count) for count in counts]
