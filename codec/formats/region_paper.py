"""Format 5: the paper's settings, the region edge map, then each region's parameters."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Int64s
from ..core.jit import kernel
from ..entropy import range_coder
from ..entropy.range_coder import Coder, bits_so_far, code_field, code_uniform
from ..entropy.symbols import code_bit, new_contexts
from .shared.spatial import edge_maps, fisher, tree
from .shared.spatial.model import (
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    Box,
    Code,
    Partition,
    Rules,
    blank_code,
    centred_shift,
    range_bounds,
)
from .shared.spatial.regions import Regions, cells_of, partition_of, regions_of_cells
from .shared.spatial.tile import PlaneReading, spatial_format
from .shared.spatial.tree_syntax import code_grid

RULES = Rules(levels_are_means=False, wraps=True, blur=0)
LARGEST_POOL, STEPS = 2048, (2, 4, 8, 16)
_BYTES_PER_REGION = 32  # far more than a stream ever averages
_LEARNT_BITS = 4  # This many top bits of a domain's indices are modelled. The rest are random.


class Pool(NamedTuple):
    """A square array of domains, `step` points apart, that is centred on the range."""

    side: int  # the paper's L
    step: int  # half of the paper's d
    rows: int  # the rows of the domain image
    columns: int

    def counts(self) -> tuple[int, int]:
        """Return the number of domains across and down.

        A pool that would wrap onto itself is cut short.
        """
        across, down = -(-self.columns // self.step), -(-self.rows // self.step)
        return min(self.side, across), min(self.side, down)

    def first_shift(self, bounds: Box) -> tuple[int, int]:
        (x, y), (across, down) = centred_shift(bounds), self.counts()
        return x - across // 2 * self.step, y - down // 2 * self.step


class Setup(NamedTuple):
    grid: tree.Grid
    pool: Pool
    quantiser: fisher.Quantiser


def write_plane(setup: Setup, regions: Regions, model: edge_maps.EdgeModel, code: Code) -> bytes:
    grid, pool, quantiser = setup
    coder = range_coder.writer(edge_maps.most_bytes(grid) + _BYTES_PER_REGION * len(code.maps))
    code_grid(coder, *grid)
    _code_pool(coder, grid, pool.side, pool.step)
    fisher.code_quantiser(coder, quantiser)
    edge_maps.write_edge_map(coder, grid, cells_of(grid, regions.boxes, regions.labels), model)
    places = (code.maps[:, [SHIFT_X, SHIFT_Y]] - _first_shifts(pool, code.partition)) // pool.step
    indices = fisher.to_indices(quantiser, code.maps[:, SCALE], code.levels)
    _code_parameters(coder, setup, indices, places)
    return range_coder.written(coder)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = range_coder.reader(stream)
    grid = code_grid(coder, width, height)
    setup = Setup(grid, _code_pool(coder, grid), fisher.code_quantiser(coder, fisher.Quantiser()))
    names, bits = edge_maps.read_edge_map(coder, grid)
    code = blank_code(partition_of(regions_of_cells(grid, names)[0]), RULES)
    indices, places = np.zeros((2, len(code.maps), 2), np.int64)
    bits |= _code_parameters(coder, setup, indices, places)
    code.maps[:, SCALE], code.levels[:] = fisher.from_indices(setup.quantiser, indices)
    firsts = _first_shifts(setup.pool, code.partition)
    code.maps[:, [SHIFT_X, SHIFT_Y]] = firsts + places * setup.pool.step
    return PlaneReading(code, bits)


def _code_pool(coder: Coder, grid: tree.Grid, side: int = 1, step: int = 1) -> Pool:
    side = 1 + code_field(coder, LARGEST_POOL, side - 1)
    step = STEPS[code_field(coder, len(STEPS), STEPS.index(2 * step))] // 2
    return Pool(side, step, grid.height // 2, grid.width // 2)


def _first_shifts(pool: Pool, partition: Partition) -> Int64s:
    return np.column_stack(pool.first_shift(Box(*range_bounds(partition).T)))


def _code_parameters(
    coder: Coder, setup: Setup, indices: Int64s, places: Int64s
) -> dict[str, float]:
    """Write or read the scales, offsets and domains, and return the bits of each.

    A region whose scale is zero sends no domain.
    """
    quantiser, marks = setup.quantiser, [bits_so_far(coder.state)]
    for column, bits in enumerate((quantiser.scale_bits, quantiser.offset_bits)):
        indices[:, column] = _coded(coder, 1 << bits, bits, indices[:, column])
        marks.append(bits_so_far(coder.state))
    has_domain = indices[:, 0] != ((1 << quantiser.scale_bits) >> 1)
    for column, count in enumerate(setup.pool.counts()):
        places[has_domain, column] = _coded(coder, count, _LEARNT_BITS, places[has_domain, column])
    marks.append(bits_so_far(coder.state))
    return dict(zip(("scales", "offsets", "domains"), np.diff(marks).tolist(), strict=True))


def _coded(coder: Coder, choices: int, learnt_bits: int, values: Int64s) -> Int64s:
    values = values.copy()
    _code_by_halving(coder, new_contexts(1 << learnt_bits), choices, values)
    return values


@kernel
def _code_by_halving(coder: Coder, contexts: Int64s, choices: int, values: Int64s) -> None:
    """Write or read values by halving their choices, adaptively for as long as contexts last."""
    for index in range(len(values)):
        low, high, node = 0, choices, 1
        while high - low > 1 and node < len(contexts):
            middle = (low + high) // 2
            is_high = code_bit(coder, contexts, node, 1 if values[index] >= middle else 0)
            low, high = (middle, high) if is_high else (low, middle)
            node = 2 * node + is_high
        values[index] = low + code_uniform(coder, high - low, values[index] - low)


FORMAT = spatial_format(5, "region", read_plane)
