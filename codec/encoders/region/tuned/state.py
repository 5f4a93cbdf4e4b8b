"""What the steps of the tuned encoder work on, and what they work with."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float64s, Int32s, Int64s
from ....core.spreading import Spread
from ....formats.shared.spatial.regions import Regions, regions_of_cells
from ....formats.shared.spatial.tree import Grid
from ...spatial.search.nearby import Breadth
from ...spatial.tuned.blocks import Blocks
from ...spatial.tuned.costs import Rates
from .moments import Fits, Images, fit_regions

# What a merge saves in bits: a mean, and flags along the boundary. Tuned on Kodak images.
_SAVED_BITS, _SAVED_BITS_PER_ROOT_CONTACT = 5.0, 0.5


class State(NamedTuple):
    regions: Regions
    fits: Fits


class Setting(NamedTuple):
    images: Images
    rates: Rates
    blocks: Blocks
    breadth: Breadth
    spread: Spread


def fitted(setting: Setting, regions: Regions, maps: Int64s) -> State:
    fits = fit_regions(setting.images, setting.rates, regions.boxes, regions.labels, maps)
    return State(regions, fits)


def state_of_cells(setting: Setting, grid: Grid, cells: Int32s, maps: Int64s) -> State:
    """From a name for each cell, and a map for each name."""
    regions, names = regions_of_cells(grid, cells)
    return fitted(setting, regions, maps[names])


def saved_by_merging(rates: Rates, touches: Int64s) -> Float64s:
    saved: Float64s = rates.slope * (_SAVED_BITS + _SAVED_BITS_PER_ROOT_CONTACT * np.sqrt(touches))
    return saved
