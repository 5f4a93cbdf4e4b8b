"""Format 14: its modes, and the whole of its palette mode."""

import imagecodecs
import numpy as np

from . import fast_predicted
from .notation import ceil_div, enlarge, zeros


def decode(reader, tile):
    read = {0: fast_predicted.read_values, 1: read_palette}.get(reader.byte())
    if read is None:
        raise ValueError("the mode is not defined")
    return enlarge(read(reader, tile) + tile.depth.lowest, tile.z)


def colours_in(data, tile):
    numbers = np.frombuffer(data, "<u2" if tile.depth.wide else "u1")
    return numbers.astype(np.int64).reshape(-1, tile.channels)


def read_palette(reader, tile):
    count = reader.varint()
    differences = reader.byte() if count == 255 else 0
    palette = colours_in(reader.take(count * tile.channels * (1 + tile.depth.wide)), tile)
    sections = reader.sections(2 if count == 255 else 1)
    indices = read_indices(sections[0], min(n for n in (1, 2, 4, 8) if 2**n >= count), tile)
    has_literals = count == 255 and (indices == 255).any()
    literals = iter(colours_in(imagecodecs.zstd_decode(sections[1]), tile) if has_literals else ())
    values = zeros(tile.height + 1, tile.width + 1, tile.channels)  # with zeros above and left
    for (y, x), index in np.ndenumerate(indices):
        if index < count:
            colour = palette[index]
        elif count != 255:
            colour = 0
        elif differences:
            colour = next(literals).cumsum() + values[y + 1, x] + values[y, x + 1] - values[y, x]
        else:
            colour = next(literals)
        values[y + 1, x + 1] = colour % (tile.depth.peak + 1)
    return values[1:, 1:]


def read_indices(section, bits, tile):
    data, row_bytes = imagecodecs.zstd_decode(section), ceil_div(tile.width * bits, 8)
    if len(data) != row_bytes * tile.height:
        raise ValueError("the indices have the wrong length")
    rows = (
        int.from_bytes(data[at : at + row_bytes], "little") for at in range(0, len(data), row_bytes)
    )
    return np.array([[(row >> (bits * x)) % 2**bits for x in range(tile.width)] for row in rows])
