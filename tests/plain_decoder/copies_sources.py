"""Format 12's mode of copies: finding a pixel's sources, and settling."""

from itertools import accumulate, product
from typing import NamedTuple

from .notation import bits

M = 0x9E3779B97F4A7C15
POWERS = [pow(M, i + 1, 1 << 64) for i in range(40)]
NEIGHBOURS = sorted(
    (place for place in product(range(-4, 1), range(-4, 5)) if place < (0, 0)),
    key=lambda p: (p[0] ** 2 + p[1] ** 2, -p[0], p[1]),
)
HASHED = (40, 22, 12, 6, 4, 2)  # how many neighbours, for the tables of sources 2 to 7
TRUSTS = (20, 8, 3, 1, 0, 0)


class Source(NamedTuple):
    domain: int | None
    run: int
    colour: int | None  # at the domain


class Sources:
    """A group's colours so far, and all that says where the next might be copied from."""

    def __init__(self, width, height):
        self.stride = width + 8
        self.b = min(bits(width * height), 18)
        size = (height + 4) * self.stride
        self.colours, self.back, self.served = [0] * size, [0] * size, [0] * size
        self.tables = [{} for _ in HASHED]  # (domain, check, run), by slot

    def find(self, y, x):
        """Move to a pixel. Return its neighbours' colours and its ten sources."""
        self.address = here = (y + 4) * self.stride + x + 4
        neighbours = [self.colours[here + down * self.stride + a] for down, a in NEIGHBOURS]
        sums = list(accumulate(c * power for c, power in zip(neighbours, POWERS, strict=True)))
        self.keys = [self.slot_and_check(sums[count - 1]) for count in HASHED]
        beside = [here - 1, here - self.stride]
        found = [(here - self.back[a] if self.back[a] else None, self.served[a]) for a in beside]
        for table, (slot, check) in zip(self.tables, self.keys, strict=True):
            domain, stored_check, run = table.get(slot, (None, 0, 0))
            found.append((domain, run) if stored_check == check else (None, 0))
        found += [(address, 0) for address in beside]
        sources = [Source(d, run, None if d is None else self.colours[d]) for d, run in found]
        return neighbours, sources

    def slot_and_check(self, total):
        h = ((1 << 63) + total) % (1 << 64)
        mixed = (((h ^ (h >> 32)) * M) % (1 << 64)) >> 1
        return mixed >> (63 - self.b), (mixed >> 20) % (1 << 20)

    def settle(self, colour, sources):
        here = self.address
        self.colours[here] = colour
        for table, (slot, check), source in zip(self.tables, self.keys, sources[2:8], strict=True):
            if source.colour == colour:
                table[slot] = here, check, min(source.run + 1, 255)
            else:
                table[slot] = (source.domain, check, 1) if source.run > 2 else (here, check, 0)
        trusts = [min(source.run + 1, 255) for source in sources[:2]]
        trusts += [t if s.run < 100 else 0 for t, s in zip(TRUSTS, sources[2:8], strict=True)]
        if right := [i for i in range(8) if sources[i].colour == colour]:
            best = max(right, key=lambda i: trusts[i])
            self.back[here], self.served[here] = here - sources[best].domain, trusts[best]
        elif sources[0].run > 4:
            self.back[here] = self.back[here - 1]
