"""Format 11's levels: which bands and blocks are coded, and the passes over them."""

from collections import defaultdict
from itertools import product

import numpy as np

from .learnt_coefficients import Coefficients
from .learnt_slots import magnitude, make_slots
from .learnt_weighting import amplify, gains_and_inverses
from .logistic_models import LearntBit
from .notation import ceil_div, shift, wrap, zeros
from .range_coder import contexts

ROWS, COLUMNS = 8, 16  # of a block
PHASES = [(0, 0), (1, 1), (0, 1), (1, 0)]
FLAG_WEIGHTS = [-48, 22, 22, 14, 18, 30]


def places_in(block, phase, shape):
    top, left = ROWS * block[0], COLUMNS * block[1]
    rows = range(top + phase[0], min(top + ROWS, shape[0]), 2)
    return list(product(rows, range(left + phase[1], min(left + COLUMNS, shape[1]), 2)))


class Levels:
    """Reads a group's bands, and keeps what later ones need of them."""

    def __init__(self, stream, header):
        self.stream, self.header = stream, header
        self.coefficients = Coefficients(stream, header.network.tails.tolist(), header.states)
        self.coded_contexts = contexts()
        self.flag_bits = [LearntBit(250, FLAG_WEIGHTS) for _ in range(2)]  # by class
        self.blocks = defaultdict(list)  # the coded ones, by (plane, level, band)
        self.slots = defaultdict(list)  # of each plane so far, by level

    def read_details(self, plane, level, low):
        header, gains, inverses = self.header, 256, 256
        if header.weighting:
            gains, inverses = gains_and_inverses(low, header.pair(plane, level)[1])
        step, predicts = header.step(level, 0, plane), header.fractal and level > 1
        slots = make_slots(low, step, inverses, predicts, self.slots[level])
        self.slots[level].append(slots)
        coded = []
        for _ in range(3):
            coded.append(self.stream.bit(self.coded_contexts[plane > 0, sum(coded)]))
        details = zeros(3, *low.shape)
        for band in range(3):
            if coded[band]:
                self.read_flags(plane, level, band, slots[3 + band])
                u = self.read_passes(plane, level, band, slots)
                details[band] = wrap(shift(u * header.step(level, band, plane), 12))
        return amplify(details, gains)

    def read_flags(self, plane, level, band, low_feature):
        height, width = low_feature.shape
        blocks = list(np.ndindex(ceil_div(height, ROWS), ceil_div(width, COLUMNS)))
        coded = self.blocks[plane, level, band]
        if len(blocks) == 1:
            coded += blocks
            return
        magnitudes = magnitude(low_feature)
        for y, x in blocks:
            activity = sum(int(magnitudes[p]) for p in places_in((y, x), (0, 0), (height, width)))
            features = [
                64,
                64 * ((y, x - 1) in coded),
                64 * ((y - 1, x) in coded),
                64 * ((y, x) in self.blocks[plane, level, band - 1]),
                64 * (plane > 0 and (y, x) in self.blocks[0, level, band]),
                min(activity >> 5, 128),
            ]
            if self.flag_bits[plane > 0].read(self.stream, features):
                coded.append((y, x))

    def read_passes(self, plane, level, band, slots):
        """The band's `u`. Its own slot is filled in on the way."""
        u = zeros(*slots[band].shape)
        for number, phase in enumerate(PHASES, start=12 * (plane > 0) + 4 * band):
            self.coefficients.start_pass(plane > 0, band)
            for block in self.blocks[plane, level, band]:
                places = places_in(block, phase, u.shape)
                logits = self.header.network.logits(number, level, slots, places)
                visit = self.coefficients.read_visit(logits)
                for place, z, steps in zip(places, logits, visit, strict=True):
                    slots[band][place] = 16 * steps
                    u[place] = 64 * steps + 6 * np.sign(steps) if steps else np.clip(z[7], -64, 64)
        return u
