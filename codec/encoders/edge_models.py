"""The choice of a model for an edge map."""

import numpy as np

from ..core.arrays import Int32s
from ..entropy import range_coder
from ..formats.shared.spatial.edge_maps import (
    MODELS,
    EdgeModel,
    code_edge_map,
    most_bytes,
    symbols_of,
)
from ..formats.shared.spatial.regions import fitted_tree
from ..formats.shared.spatial.tree import Grid


def cheapest_model(
    grid: Grid, names: Int32s, models: tuple[EdgeModel, ...] = MODELS
) -> tuple[EdgeModel, float]:
    """Return the model that codes a partition in the fewest bits, and that number of bits.

    `names` gives the region of each cell.
    """
    shape, symbols = fitted_tree(grid, names), symbols_of(names)

    def bits_under(model: EdgeModel) -> float:
        coder = range_coder.writer(most_bytes(grid))
        return sum(code_edge_map(coder, grid, model, shape, symbols).values())

    bits = list(map(bits_under, models))
    return models[int(np.argmin(bits))], min(bits)
