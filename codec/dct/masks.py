"""A tile's labels, without loss: the edge map of their regions, then each region's label."""

import numpy as np

from ..core import arithmetic
from ..core.arrays import Uint8s
from ..core.symbols import code_run
from ..region import edge_maps
from ..spatial.tree import Grid

_ROOT_RANK = 6


def write_mask(labels: Uint8s) -> bytes:
    grid = Grid(labels.shape[1], len(labels), 1, _ROOT_RANK)
    names = labels.astype(np.int32)
    coder = arithmetic.writer(3 * edge_maps.most_bytes(grid))
    edge_maps.write_edge_map(coder, grid, names, edge_maps.cheapest_model(grid, names)[0])
    code_run(coder, labels.flat[np.unique(edge_maps.first_cells_of(names))])
    return arithmetic.written(coder)


def read_mask(data: bytes, width: int, height: int) -> Uint8s:
    coder = arithmetic.reader(data)
    first_cells, _ = edge_maps.read_edge_map(coder, Grid(width, height, 1, _ROOT_RANK))
    labels = np.zeros(width * height, np.uint8)
    is_first = first_cells.ravel() == np.arange(width * height)
    labels[is_first] = code_run(coder, labels[is_first]).clip(0, 255)
    return labels[first_cells]
