"""Segments, and the pools of domains of formats 9 and 10."""

from itertools import product
from typing import NamedTuple

from .notation import clamp, z_order


class Square(NamedTuple):
    top: int
    left: int
    side: int

    def of(self, box):
        """A view of the square's part of an array, cut off by its edges."""
        top, left, side = self
        return box[max(top, 0) : top + side, max(left, 0) : left + side]

    def is_whole(self, inside):
        return self.of(inside).sum() == self.side**2


class Domains:
    """The domains for ranges of side s. `inside` marks the object within its box."""

    def __init__(self, inside, s, lattice):
        self.inside, self.s = inside, s
        self.d = max(lattice, s // 2)
        self.reach = s // self.d * self.d
        corners = [range(-self.reach, max(side - s, 1), self.d) for side in inside.shape]
        squares = [Square(top, left, 2 * s) for top, left in product(*corners)]
        self.whole, self.cut = [], []
        for square in sorted(squares, key=lambda square: self.order(square.top, square.left)):
            if square.is_whole(inside):
                self.whole.append(square)
            elif square.of(inside).sum() >= 2:
                self.cut.append(square)

    def __bool__(self):
        return bool(self.whole or self.cut)

    def order(self, top, left):
        return z_order(*(max(corner + self.reach, 0) // self.d for corner in (top, left)))

    def pool(self, square, most):
        """The pool of the range in that square."""
        takes_whole = (square.is_whole(self.inside) and self.whole) or not self.cut
        domains = self.whole if takes_whole else self.cut
        own = self.order(square.top - self.s // 2, square.left - self.s // 2)
        place = sum(self.order(domain.top, domain.left) < own for domain in domains)
        size = min(most, len(domains))
        start = clamp(place - size // 2, 0, len(domains) - size)
        return domains[start : start + size]
