"""Range and domain subtrees of a pyramid. Level 1 is the finest, and `details[level]` its bands."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int32s, Int64s
from ..shared.isometries import FLIP_X, FLIP_Y, TRANSPOSE
from ..shared.wavelet.pyramid import ACROSS, DIAGONAL, DOWN

Details = dict[int, Int32s]
_TRANSPOSED_BANDS = np.array([DOWN, ACROSS, DIAGONAL])


class SubtreeKind(NamedTuple):
    """The subtrees under the coefficients of one level: whole, or pruned of their three roots."""

    level: int
    is_pruned: bool

    @property
    def top(self) -> int:
        """The coarsest level that they hold. A domain may start at any place in the next."""
        return self.level - self.is_pruned

    @property
    def size(self) -> int:
        return int(4**self.level - (4 if self.is_pruned else 1))


def kinds_between(finest: int, coarsest: int) -> list[SubtreeKind]:
    """List the kinds of subtree, in the order in which the paper tries them."""
    levels = range(coarsest, finest - 1, -1)
    return [SubtreeKind(level, is_pruned) for level in levels for is_pruned in (False, True)][:-1]


def range_places(
    kind: SubtreeKind, level: int, nodes: Int64s, details: Details
) -> tuple[Array, ...]:
    """Return indices into one level's bands, which give [range, band, row, column]."""
    side = 1 << (kind.level - level)
    rows, columns = np.divmod(nodes[:, None, None, None], details[kind.level].shape[2])
    band, y, x = np.indices((3, side, side), sparse=True)
    return band, rows * side + y, columns * side + x


def domain_values(
    kind: SubtreeKind, level: int, domains: Int64s, isometries: Int64s, details: Details
) -> Int32s:
    """Return what turned domains give their ranges at one level, from the next coarser one.

    Domains wrap round the band's edges.
    """
    side, bands = 1 << (kind.level - level), details[level + 1]
    rows, columns = np.divmod(domains[:, None, None, None], details[kind.top + 1].shape[2])
    band, y, x = np.indices((3, side, side), sparse=True)
    turns = isometries[:, None, None, None]
    is_transposed = (turns & TRANSPOSE) > 0
    y, x = np.where(is_transposed, x, y), np.where(is_transposed, y, x)
    y, x = np.where(turns & FLIP_Y, side - 1 - y, y), np.where(turns & FLIP_X, side - 1 - x, x)
    values: Int32s = bands[
        np.where(is_transposed, _TRANSPOSED_BANDS[band], band),
        ((rows << (kind.top - level)) + y) % bands.shape[1],
        ((columns << (kind.top - level)) + x) % bands.shape[2],
    ]
    return values


def children_of(nodes: Int64s, columns: int) -> Int64s:
    """Return the sorted children of some nodes, in a level that is `columns` wide."""
    firsts = nodes // columns * 4 * columns + nodes % columns * 2
    return np.sort((firsts[:, None] + [0, 1, 2 * columns, 2 * columns + 1]).reshape(-1))
