"""What the steps of the tuned encoder work on, and what they work with."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float64s, Int64s, Uint8s
from ....core.distributing import Distributor
from ....formats.shared.spatial.regions import Regions
from ...spatial.search.nearby import Breadth
from ...spatial.tuned.blocks import Blocks
from ...spatial.tuned.costs import Rates
from .images import Images
from .leaves import regions_named
from .moments import Fits, fit_regions

# What a merge saves in bits: a mean, and flags along the boundary.
_SAVED_BITS, _SAVED_BITS_PER_ROOT_CONTACT = 4.0, 0.6


class State(NamedTuple):
    regions: Regions
    fits: Fits


class Setting(NamedTuple):
    images: Images
    rates: Rates
    blocks: Blocks
    breadth: Breadth
    distribute: Distributor


def fitted(setting: Setting, regions: Regions, maps: Int64s) -> State:
    fits = fit_regions(setting.images, setting.rates, regions.boxes, regions.labels, maps)
    return State(regions, fits)


def state_of_leaves(
    setting: Setting, cuts: Uint8s, boxes: Int64s, names: Int64s, maps: Int64s
) -> State:
    """Make a state from a name for each leaf, and a map for each name."""
    regions, names = regions_named(setting.blocks.grid, cuts, boxes, names)
    return fitted(setting, regions, maps[names])


def saved_by_merging(setting: Setting, touches: Int64s) -> Float64s:
    saved: Float64s = _SAVED_BITS + _SAVED_BITS_PER_ROOT_CONTACT * np.sqrt(touches)
    return setting.rates.slope * saved
