"""A tile's labels, without loss: the edge map of their regions, then each region's label."""

import numpy as np

from ...core.arrays import Uint8s
from ...entropy import range_coder
from ...entropy.symbols import code_run
from ..shared.spatial import edge_maps
from ..shared.spatial.tree import Grid

_ROOT_RANK = 6


def mask_grid(labels: Uint8s) -> Grid:
    return Grid(labels.shape[1], len(labels), 1, _ROOT_RANK)


def write_mask(labels: Uint8s, model: edge_maps.EdgeModel) -> bytes:
    grid = mask_grid(labels)
    names = labels.astype(np.int32)
    coder = range_coder.writer(3 * edge_maps.most_bytes(grid))
    edge_maps.write_edge_map(coder, grid, names, model)
    code_run(coder, labels.flat[np.unique(edge_maps.first_cells_of(names))])
    return range_coder.written(coder)


def read_mask(data: bytes, width: int, height: int) -> Uint8s:
    coder = range_coder.reader(data)
    first_cells, _ = edge_maps.read_edge_map(coder, Grid(width, height, 1, _ROOT_RANK))
    labels = np.zeros(width * height, np.uint8)
    is_first = first_cells.ravel() == np.arange(width * height)
    labels[is_first] = code_run(coder, labels[is_first]).clip(0, 255)
    return labels[first_cells]
