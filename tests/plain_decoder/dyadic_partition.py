"""Format 13's partition."""

from itertools import pairwise
from typing import NamedTuple

from .mixed_bits import o, over
from .notation import clamp, zeros
from .sets import Sets
from .tree import Rectangle, touching


class Side(NamedTuple):
    leaves: list
    least: int
    state: int


def area(r):
    return (r.right - r.left) * (r.bottom - r.top)


def shape(r):
    return o(r.right - r.left - 1, 7), o(r.bottom - r.top - 1, 7)


class Partition:
    def __init__(self, mixer, grid):
        self.mixer, self.grid = mixer, grid
        self.leaves, self.owner, self.sets = [], zeros(grid.height, grid.width), Sets([])
        for root in grid.blocks(grid.root):
            self.visit(root.rectangle, 0)

    def first_part(self, n):
        side = self.grid.cell << self.grid.root
        return max([side >> i for i in range(8) if side % (1 << i) == 0 and (side >> i) < n] or [0])

    def halves(self, r, cut):
        if cut == 1:
            x = r.left + self.first_part(r.right - r.left)
            return r._replace(right=x), r._replace(left=x)
        y = r.top + self.first_part(r.bottom - r.top)
        return r._replace(bottom=y), r._replace(top=y)

    def side(self, leaves, r: Rectangle, axis):
        if not leaves:
            return Side([], 0, 12)
        middle = r[axis] + self.first_part(r[axis + 2] - r[axis])
        apart = {self.leaves[b][axis]: not self.sets.together(a, b) for a, b in pairwise(leaves)}
        m = 1 + apart.pop(middle) if middle in apart else 0
        state = 4 * m + bool(apart) + min(sum(apart.values()), 2)
        return Side(leaves, min(area(self.leaves[each]) for each in leaves), state)

    def visit(self, r, kin):
        """Returns the block's cut."""
        sides = [
            self.side(list(each), r, axis) for axis, each in enumerate(touching(self.owner, r))
        ]
        cut = self.read_cut(r, kin, *sides)
        if cut:
            first, second = self.halves(r, cut)
            self.visit(second, cut + 2 + 2 * self.visit(first, cut))
        else:
            leaf = self.owner[r.slices] = len(self.leaves)
            self.leaves.append(r)
            self.sets.members[leaf] = [leaf]
            self.read_joins(leaf, kin, sides)
        return cut

    def read_cut(self, r, kin, north, west):
        cuts = [cut for cut in (1, 2) if min(map(area, self.halves(r, cut))) >= self.grid.cell**2]
        (wide, high), n, w = shape(r), len(north.leaves), len(west.leaves)
        aspect = 3 + clamp(wide - high, -3, 3)
        contexts = [
            8 * wide + high + 64 * min((kin + 1) >> 1, 3),
            13 * north.state + west.state,
            (north.state, 7 * (wide > 3) + aspect),
            (west.state, 7 * (high > 3) + aspect),
            (over(area(r), north.least, 7), over(area(r), west.least, 7)),
            7 * (4 * kin + 2 * (n > 1) + (w > 1)) + aspect,
            (o(area(r)), 4 * o(n, 3) + o(w, 3)),
        ]
        if not cuts or not self.mixer.decision(0, contexts):
            return 0
        return cuts[self.mixer.decision(1, contexts) if len(cuts) == 2 else 0]

    def read_joins(self, leaf, kin, sides):
        others, refused = [(axis, each) for axis in (0, 1) for each in sides[axis].leaves], []
        for number, (axis, other) in enumerate(others, 1):
            if any(self.sets.together(other, each) for each in [leaf, *refused]):
                continue
            place = 2 * (len(others) - number) + (kin in (3, 4) and other == leaf - 1)
            history = 2 if len(self.sets[leaf]) > 1 else bool(refused)
            contexts = self.join_contexts(self.leaves[leaf], axis, other, place, sides)
            if self.mixer.decision(2 + 3 * axis + history, contexts):
                self.sets.join(leaf, other)
            else:
                refused.append(other)

    def join_contexts(self, r, axis, other, place, sides):
        beside, members = self.leaves[other], self.sets[other]
        (wide, high), (other_wide, other_high) = shape(r), shape(beside)
        k, whole = len(members), sum(area(self.leaves[each]) for each in members)
        corner = any(each in members for each in sides[1 - axis].leaves[:1])
        ends = 2 * (beside[axis] < r[axis]) + (beside[axis + 2] > r[axis + 2])
        return [
            8 * wide + high + 64 * (place & 1) + 128 * corner,
            13 * sides[0].state + sides[1].state,
            (7 + wide - other_wide, 7 + high - other_high),
            (o(whole), o(k, 7) + 8 * corner),
            (min(place, 15), 4 * ends + 2 * corner + (k > 1)),
            (o(area(r)), o(whole)),
            8 * other_wide + other_high + 64 * o(k - 1, 3),
        ]
