"""Format 12's mode of copies: its groups, its offers, and the order of a pixel's parts."""

from collections import defaultdict

import numpy as np

from .copies_colours import NewColours, channels_of
from .copies_sources import M, Sources
from .exact_values import read_surprise
from .notation import bits, digits, shift, wrap


def read_planes(stream, tile, step):
    planes = []
    for first in range(0, tile.channels, 3):
        planes += read_group(stream, tile, min(3, tile.channels - first), step)
    return planes


def read_group(stream, tile, channels, step):
    canvas = Sources(tile.width, tile.height)
    offers = Offers(stream)
    new_colours = NewColours(stream, channels, tile.depth.peak, step)
    colours = []
    for y, x in np.ndindex(tile.height, tile.width):
        neighbours, sources = canvas.find(y, x)
        colour = offers.read(neighbours, sources)
        if colour is None:
            first_offer = next(source.colour for source in sources if source.domain is not None)
            colour = new_colours.read(neighbours, first_offer)
        canvas.settle(colour, sources)
        colours.append(colour)
    return channels_of(np.reshape(colours, (tile.height, tile.width)))[:channels]


def hashed(v):
    return ((v * M) % (1 << 64)) >> 50


def source_class(source, offer):
    if source.domain is None:
        return 0
    if source.colour == offer:
        return 3 + min(bits(source.run), 3) + (source.run > 30)
    return 1 + (source.run > 2)


def indices(offer, rank, count, neighbours, sources):
    """An offer's index in each of the seven tables."""
    turn = min(rank, 3)
    votes = sum(1 << i for i, source in enumerate(sources) if source.colour == offer)
    alike = sum(1 << i for i in range(10) if neighbours[i] == offer)
    classes = [source_class(source, offer) for source in sources]
    west, north, north_west = neighbours[:3]
    o, w, n, nw, ne = (colour % 65536 for colour in (offer, *neighbours[:4]))
    shades = 8192 * digits(64, o >> 4, w >> 4, n >> 4) + 512 * (nw >> 6) + 8 * (ne >> 6)
    return [
        4 * votes + turn + 4096 * min(count - rank - 1, 3),
        digits(8, turn, *classes[2:6]),
        digits(8, turn, *classes[:2], *classes[6:8]),
        4 * alike + turn + 4096 * (west == north_west) + 8192 * (north == north_west),
        hashed(31 * offer + alike % 16 + 16 * turn),
        digits(8, turn, *(min(bits(abs(d)), 7) for d in (o - w - n + nw, o - w, o - n, ne - n))),
        hashed(shades + alike % 4),
    ]


class Offers:
    def __init__(self, stream):
        self.stream = stream
        self.terms = defaultdict(int)  # by (table, index)

    def read(self, neighbours, sources):
        """The offer that is taken, or None."""
        offers = dict.fromkeys(source.colour for source in sources if source.domain is not None)
        for rank, offer in enumerate(offers):
            keys = list(enumerate(indices(offer, rank, len(offers), neighbours, sources)))
            bit, s = read_surprise(self.stream, [self.terms[key] for key in keys])
            if s:
                self.learn(keys, s)
            if bit:
                return offer
        return None

    def learn(self, keys, s):
        for key in keys:
            seen = self.terms[key] % 256
            gain = 256 * shift((s * (10 + 300 // (2 + seen))) >> 4, 8) + (seen < 255)
            self.terms[key] = wrap(self.terms[key] + gain)
