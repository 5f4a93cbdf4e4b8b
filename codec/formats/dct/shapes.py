"""An object's shape: the ranges that it meets at each size, and their pools of domains."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Int64s
from ...core.jit import inlined

# Reading binary digits in base 4 puts a zero between each two bits, ready for interleaving.
_SPACED_BITS: Int64s = np.array([int(f"{value:b}", 4) for value in range(1 << 7)])


class Pools(NamedTuple):
    """The pool of each block of one size, row by row. A pool is a run of `corners`."""

    corners: Int64s  # [domain, x | y]
    firsts: Int64s
    counts: Int64s


class Shape:
    """Where an object is within the box round it. Blocks are counted from that box's corner."""

    def __init__(self, inside: Bools) -> None:
        self.inside = inside

    def areas(self, side: int) -> Int64s:
        """Return how many pixels of each block the object covers, as [row, column]."""
        rows, columns = (np.arange(0, length, side) for length in self.inside.shape)
        return self._covered(rows, columns, side)

    def pools(self, side: int, lattice: int, most: int) -> Pools:
        """Return the domains that each range of one size may take.

        Whole ranges get whole domains, and cut ranges get cut ones, if there are any of that kind.

        Each kind is listed in Z order, and a range gets the `most` that lie round its own place.
        """
        reach = side // lattice * lattice  # A domain may hang this far over the box's edge.
        limits = (max(length - side, 1) for length in self.inside.shape)
        rows, columns = (np.arange(-reach, end, lattice) for end in limits)
        covered = self._covered(rows, columns, 2 * side)
        cut, whole = (covered > 1) & (covered < 4 * side**2), covered == 4 * side**2
        # The high bit of a key sorts all the whole domains after the cut ones.
        keys = _z_order(*np.indices(covered.shape)) + (whole << 32)
        listed = np.flatnonzero(cut | whole)
        listed = listed[np.argsort(keys.flat[listed])]
        areas, cut_count = self.areas(side), int(cut.sum())
        is_whole = ((areas == side**2) & whole.any()) | (cut_count == 0)
        own = (np.indices(areas.shape) * side - side // 2 + reach).clip(0) // lattice
        places = np.searchsorted(keys.flat[listed], _z_order(*own) + (is_whole << 32))
        starts, ends = np.where(is_whole, cut_count, 0), np.where(is_whole, len(listed), cut_count)
        counts = np.minimum(ends - starts, most)
        corners = np.stack([columns[listed % len(columns)], rows[listed // len(columns)]], axis=1)
        firsts = (places - counts // 2).clip(starts, ends - counts)
        return Pools(corners, firsts.ravel(), counts.ravel())

    @cached_property
    def _summed(self) -> Int64s:
        return np.pad(self.inside.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def _covered(self, rows: Int64s, columns: Int64s, side: int) -> Int64s:
        def edges(starts: Int64s, length: int) -> tuple[Int64s, Int64s]:
            return starts.clip(0, length), (starts + side).clip(0, length)

        top, bottom = edges(rows, len(self.inside))
        left, right = edges(columns, self.inside.shape[1])
        bands = self._summed[bottom] - self._summed[top]
        covered: Int64s = bands[:, right] - bands[:, left]
        return covered


def _z_order(rows: Int64s, columns: Int64s) -> Int64s:
    def spaced(values: Int64s) -> Int64s:
        return np.take(_SPACED_BITS, values & 127) + (np.take(_SPACED_BITS, values >> 7) << 14)

    return 2 * spaced(rows) + spaced(columns)


@inlined
def square_at(x: int, y: int, side: int) -> tuple[slice, slice]:
    """Return the slices of a square, without any part that hangs over the plane's edge."""
    return slice(max(y, 0), y + side), slice(max(x, 0), x + side)
