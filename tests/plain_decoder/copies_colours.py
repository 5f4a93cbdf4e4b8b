"""Format 12's mode of copies: the colours that no source offers."""

from collections import defaultdict

from .exact_values import Terms
from .notation import bits, clamp, dot
from .range_coder import contexts

FIRST_WEIGHTS = [6, -4, 0, 0, 0, 0, 0, 0, 8, -6, 4, 0, 0, 0, 0, 0, 0, 0]


def channels_of(colour):
    return [(colour >> (16 * c)) % 65536 for c in range(3)]


def hue_distance(one, other):
    d0, d1, d2 = (a - b for a, b in zip(one, other, strict=True))
    return abs(d1 - d0) + abs(d2 - d0)


def features(pixel, near):
    """Those of the next channel of `pixel`. `near` has neighbours 0 to 7, then the first offer."""
    c, west = len(pixel), near[0]
    f = [colour[c] - west[c] for colour in near[1:]]
    for earlier in reversed(range(c)):
        f += [colour[earlier] - west[earlier] for colour in (pixel, *near[1:4], near[8])]
    return f


class NewColours:
    def __init__(self, stream, channels, peak, step):
        self.stream, self.channels, self.peak, self.step = stream, channels, peak, step
        self.contexts = contexts()
        escape = contexts()
        self.terms = defaultdict(lambda: Terms(stream, escape))
        self.weights = [[w << 17 for w in FIRST_WEIGHTS[: 8 + 5 * c]] for c in range(3)]
        self.cells = defaultdict(lambda: 1024)
        self.completions = defaultdict(list)  # each entry is (channels, hits)
        self.lately = 0

    def read(self, neighbours, first_offer):
        near = [channels_of(colour) for colour in (*neighbours[:8], first_offer)]
        coarse = self.stream.bit(self.contexts["coarse"]) if self.step > 1 else 0
        pixel = []
        self.read_channel(pixel, near, coarse)
        if self.channels > 1:
            entries = self.completions[(2 * pixel[0] + coarse) % 4096]
            if not self.read_completion(pixel, near, entries):
                while len(pixel) < self.channels:
                    self.read_channel(pixel, near, coarse)
                entries[:] = [([*pixel, 0][:3], 0), *entries[:1]]
        return sum(v << (16 * c) for c, v in enumerate(pixel))

    def read_completion(self, pixel, near, entries):
        """Whether an entry is taken. If so, it is added to `pixel`."""
        for position, (colour, hits) in enumerate(entries):
            distance = min(hue_distance(colour, other) for other in near[:2])
            key = position, min(hits, 3), min(bits(distance), 7), self.lately
            bit = self.stream.bit(self.contexts[key])
            if position == 0:
                self.lately = (2 * self.lately + bit) % 4
            if bit:
                pixel += colour[1:]
                del entries[position]
                entries.insert(0, (colour, hits + 1))
                return True
        return False

    def read_channel(self, pixel, near, coarse):
        """Add the next channel to `pixel`."""
        c, f = len(pixel), features(pixel, near)
        w, west = self.weights[c], near[0][c]
        exact = clamp(4096 * west + dot([wi >> 8 for wi in w], f), 0, 4096 * self.peak)
        before = abs(self.missed) >> 11 if c else abs(exact - 4096 * west) >> 12
        cell = coarse, c, min(bits(sum(map(abs, f[:3]))), 11), min(bits(before), 11)
        spread = max(self.cells[cell] >> 4, 4)
        q = self.step if coarse else 1
        terms, north, offer = self.terms[coarse, c], near[1][c], near[8][c]
        if c:
            first_hint = west + f[8], north + f[8] - f[9], offer + f[8] - f[12]
            hints = first_hint, (pixel[-1], pixel[0], west)
            value = terms.read_value(exact, spread, hints, q, self.peak)
        else:
            highest = (self.peak + q // 2) // q
            hints = (west // q, north // q, offer // q), (0, 0, 0 if coarse else west)
            index = terms.read_value(min(exact // q, 4096 * highest), spread, hints, 1, highest)
            value = min(q * index, self.peak)
        pixel.append(value)
        self.missed = missed = 4096 * value - exact
        self.cells[cell] += ((abs(missed) >> 4) // q - self.cells[cell]) >> 4
        push = (missed << 19) // (64 + (missed >> 12) ** 2 + dot(f, f))
        for i, fi in enumerate(f):
            w[i] = clamp(w[i] + ((push * fi) >> 16), -(1 << 24), 1 << 24)
