"""Redraw the boundaries between regions while their maps and means stand still.

Every block of the quadtree may go to a region in or beside it, or become a region of its own.
The best tree and owners then follow from one pass down the tree and one back up.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Float32s, Int32s, Int64s
from ....core.integers import clamp, i64
from ....core.jit import inlined, kernel
from ....formats.shared.spatial.model import UNIT_SCALE, Box, map_at
from ....formats.shared.spatial.regions import cells_of
from ....formats.shared.spatial.tree import leaves
from ...spatial.tuned.blocks import WHOLE, Blocks, block_box, block_map, block_number
from ...spatial.tuned.costs import Rates
from ...spatial.tuned.pruning import best_tree, is_reached, numbers_of
from .moments import Fits, Images, Moments, best_map, box_moments, moments_at
from .state import Setting, State, state_of_cells

# What a leaf's flags cost, with a mean if it is a region of its own. Tuned on Kodak images.
_JOINING_BITS, _OWN_REGION_BITS, _SPLIT_BITS = 3.7, 6.0, 0.5
_ITS_OWN = -1
# Where a block looks for regions, as (row, column): 0 and 3 lie just outside it, 1 and 2 inside.
_PROBES = (
    (1, 1), (2, 2), (1, 2), (2, 1), (0, 1), (0, 2), (3, 1), (3, 2), (1, 0), (2, 0), (1, 3), (2, 3),
)  # fmt: skip


class _Scene(NamedTuple):
    images: Images
    rates: Rates
    blocks: Blocks
    fits: Fits
    cells: Int32s  # the region of each


class _Choices(NamedTuple):
    """For each block."""

    costs: Float32s
    splits: Bools
    owners: Int32s
    seen: Int64s  # room for the regions that one block has tried


def reshaped(setting: Setting, state: State) -> State:
    (regions, fits), blocks, rates = state, setting.blocks, setting.rates
    grid, count = regions.grid, blocks.firsts[-1]
    cells = cells_of(grid, regions.boxes, regions.labels)
    scene = _Scene(setting.images, rates, blocks, fits, cells)
    choices = _Choices(
        np.empty(count, np.float32),
        np.zeros(count, bool),
        np.empty(count, np.int32),
        np.empty(len(_PROBES), np.int64),
    )
    _cost_blocks(scene, choices)
    shape = best_tree(blocks, choices.costs, choices.splits, rates.slope * _SPLIT_BITS)
    boxes = leaves(grid, shape)
    numbers = numbers_of(blocks, shape, boxes)
    names = choices.owners[numbers].astype(np.int64)
    is_new = names == _ITS_OWN
    names[is_new] = len(fits.maps) + np.arange(is_new.sum())
    maps = np.concatenate([fits.maps, blocks.maps[WHOLE, numbers[is_new]]])
    return state_of_cells(setting, grid, cells_of(grid, boxes, names), maps)


@kernel
def _cost_blocks(scene: _Scene, choices: _Choices) -> None:
    blocks = scene.blocks
    for rank in range(blocks.grid.root_rank, -1, -1):
        for row in range(blocks.shapes[rank, 0]):
            for column in range(blocks.shapes[rank, 1]):
                if is_reached(blocks, choices.splits, rank, row, column):
                    number = block_number(blocks, rank, row, column)
                    cost, owner = _best_owner(scene, choices.seen, rank, row, column)
                    choices.costs[number], choices.owners[number] = cost, owner
                    choices.splits[number] = cost > 4 * _JOINING_BITS * scene.rates.slope


@inlined
def _best_owner(scene: _Scene, seen: Int64s, rank: int, row: int, column: int) -> tuple[float, int]:
    number = block_number(scene.blocks, rank, row, column)
    box = block_box(scene.blocks.grid, rank, row, column)
    own = block_map(scene.blocks, WHOLE, number)
    sums = box_moments(scene.images, box, own.shift_x, own.shift_y)
    _, own_cost = best_map(scene.rates, sums, box, own.shift_x, own.shift_y, own.scale != 0)
    least_cost = own_cost + _OWN_REGION_BITS * scene.rates.slope
    best, count = _ITS_OWN, 0
    for place in _PROBES:
        y = _probed(row, rank, place[0], scene.cells.shape[0])
        x = _probed(column, rank, place[1], scene.cells.shape[1])
        region = i64(scene.cells[y, x])
        is_new = True
        for tried in range(count):
            is_new &= seen[tried] != region
        if is_new:
            seen[count], count = region, count + 1
            cost = _error_within(scene, region, box, sums) + _JOINING_BITS * scene.rates.slope
            if cost < least_cost:
                best, least_cost = region, cost
    return least_cost, best


@inlined
def _probed(block: int, rank: int, place: int, cells: int) -> int:
    return clamp((block + (place >> 1) << rank) - (~place & 1), 0, cells - 1)


@inlined
def _error_within(scene: _Scene, region: int, box: Box, sums: Moments) -> float:
    """Of a block drawn by a region's map, with the bias that the map has now."""
    mapping = map_at(scene.fits.maps, region)
    whole = moments_at(scene.fits.moments, region)
    scale = mapping.scale / UNIT_SCALE
    bias = (whole.r - scale * whole.d) / whole.area
    if scale:
        sums = box_moments(scene.images, box, mapping.shift_x, mapping.shift_y)
    passed_on = scene.rates.domain_error * sums.area
    return (
        sums.rr
        + scale * (scale * (sums.dd + passed_on) - 2 * sums.rd + 2 * bias * sums.d)
        + bias * (bias * sums.area - 2 * sums.r)
    )
