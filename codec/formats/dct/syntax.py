"""The stream of one object in one plane: for each size in turn its splits, means and maps."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Int64s
from ...core.integers import clamp, rounded_ratio, square_root
from ...core.jit import inlined, kernel
from ...core.samples import MIDDLE, SAMPLE_MAX, SAMPLE_UNIT
from ...entropy.range_coder import Coder, bits_so_far, code_field, code_fields
from ...entropy.symbols import NUMBER_CONTEXTS, code_flags, code_signed, new_contexts
from ..shared.isometries import ISOMETRIES
from ..shared.scales import Scales, code_scale_quantiser, code_scales
from .shapes import Pools, Shape

SIDES = (2, 4, 8, 16, 32)
LATTICES = (2, 4, 8, 16)
POOLS = tuple(4**power for power in range(2, 11))
LARGEST_MEAN_STEP = 1 << 14
ADDRESS, ISOMETRY, SCALE = range(3)  # the columns of a list of maps
_UNKNOWN = -1


class Setup(NamedTuple):
    min_size: int = SIDES[0]
    max_size: int = SIDES[0]
    lattice: int = LATTICES[0]  # pixels between the smallest domains
    pool: int = POOLS[0]
    scales: Scales = Scales()
    mean_step: int = 1  # the step of a range's DC coefficient

    @property
    def sides(self) -> list[int]:
        """The sides that a range may have, from the largest down."""
        return [side for side in reversed(SIDES) if self.min_size <= side <= self.max_size]

    def pools(self, shape: Shape, side: int) -> Pools:
        return shape.pools(side, max(self.lattice, side // 2), self.pool)


class BlockChoices(NamedTuple):
    """What is chosen for every block of one size, row by row, should the tree reach it."""

    is_split: Bools
    means: Int64s
    maps: Int64s


def code_setup(coder: Coder, setup: Setup) -> Setup:
    def one_of(values: tuple[int, ...], value: int) -> int:
        return values[code_field(coder, len(values), values.index(value))]

    smallest = one_of(SIDES, setup.min_size)
    return Setup(
        smallest,
        one_of(SIDES[SIDES.index(smallest) :], max(setup.max_size, smallest)),
        one_of(LATTICES, setup.lattice),
        one_of(POOLS, setup.pool),
        code_scale_quantiser(coder, setup.scales),
        1 + code_field(coder, LARGEST_MEAN_STEP, setup.mean_step - 1),
    )


def blank_blocks(pools: Pools) -> BlockChoices:
    count = len(pools.firsts)
    return BlockChoices(
        np.zeros(count, bool), np.zeros(count, np.int64), np.zeros((count, 3), np.int64)
    )


def code_plane(
    coder: Coder, shape: Shape, setup: Setup, levels: dict[int, tuple[Pools, BlockChoices]]
) -> tuple[Int64s, Counter[str]]:
    """Write or read a plane. Return the code as a decoder has it, and the bits of each part."""
    bits, rows = Counter[str](), []
    known = np.full(shape.areas(setup.max_size).shape, _UNKNOWN)  # the means so far, by block
    is_reached = np.ones(known.shape, bool)
    for side, (pools, blocks) in levels.items():
        areas, marks = shape.areas(side), [bits_so_far(coder.state)]
        within = np.s_[: len(areas), : areas.shape[1]]
        known, is_reached = known[within].copy(), is_reached[within].copy()
        leaves = np.flatnonzero(is_reached & (areas > 0))
        if side > setup.min_size:
            leaves = leaves[~code_flags(coder, blocks.is_split[leaves])]
        marks.append(bits_so_far(coder.state))
        means = blocks.means[leaves]
        contexts = new_contexts(NUMBER_CONTEXTS)
        _code_means(coder, contexts, leaves, areas, setup.mean_step, known, means)
        marks.append(bits_so_far(coder.state))
        maps = _code_maps(coder, setup, pools, leaves, blocks.maps[leaves])
        spent = np.diff([*marks, bits_so_far(coder.state)])
        bits.update(dict(zip(("partition", "means", "maps"), spent, strict=True)))
        row, column = np.divmod(leaves, areas.shape[1])
        rows.append(np.column_stack([column * side, row * side, 0 * row + side, means, maps]))
        is_reached.flat[leaves] = False
        known, is_reached = (each.repeat(2, 0).repeat(2, 1) for each in (known, is_reached))
    return np.concatenate(rows), bits


def _code_maps(coder: Coder, setup: Setup, pools: Pools, leaves: Int64s, maps: Int64s) -> Int64s:
    """Write or read maps, and return each one's domain corner, isometry and scale.

    A map whose scale is zero has no domain.
    """
    most = setup.scales.most if len(pools.corners) else 0
    scales = code_scales(coder, most, maps[:, SCALE])
    mapped = leaves[scales != 0]
    choices = np.ascontiguousarray(maps[scales != 0, :SCALE])
    counts = np.column_stack([pools.counts[mapped], np.full_like(mapped, ISOMETRIES)])
    code_fields(coder, counts.reshape(-1), choices.reshape(-1))
    spelt = np.zeros((len(leaves), 4), np.int64)
    spelt[scales != 0, :2] = pools.corners[pools.firsts[mapped] + choices[:, ADDRESS]]
    spelt[scales != 0, 2] = choices[:, ISOMETRY]
    spelt[:, 3] = scales * setup.scales.step
    return spelt


@kernel
def _code_means(
    coder: Coder,
    contexts: Int64s,
    leaves: Int64s,
    areas: Int64s,
    dc_step: int,
    known: Int64s,
    means: Int64s,
) -> None:
    """Write or read means, and leave them as decoded.

    Each is predicted from the known blocks beside it.
    """
    latest = MIDDLE
    for index in range(len(leaves)):
        row, column = leaves[index] // known.shape[1], leaves[index] % known.shape[1]
        guess = _mean_beside(known, row, column, latest)
        step = max(dc_step // square_root(areas[row, column]), SAMPLE_UNIT // 2)
        steps = code_signed(coder, contexts, 0, rounded_ratio(means[index] - guess, step))
        latest = means[index] = known[row, column] = clamp(guess + steps * step, 0, SAMPLE_MAX)


@inlined
def _mean_beside(known: Int64s, row: int, column: int, otherwise: int) -> int:
    total = count = 0
    for y, x in ((row - 1, column), (row, column - 1), (row + 1, column), (row, column + 1)):
        if 0 <= y < known.shape[0] and 0 <= x < known.shape[1] and known[y, x] != _UNKNOWN:
            total, count = total + known[y, x], count + 1
    return rounded_ratio(total, count) if count else otherwise
