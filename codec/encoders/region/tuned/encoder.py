"""The region coder at its best: every choice is made by distortion + slope x bits.

A draft merges the leaves of a pruned quadtree. Each refinement then decodes the code so far,
takes its domains from that, and goes through the steps below.
"""

import math
from functools import cache, partial

import numpy as np

from ....core.arrays import Int16s
from ....core.lru_cache import LruCache
from ....core.samples import SAMPLE_UNIT
from ....core.spreading import Spread
from ....formats.region_tuned import FORMAT, write_plane
from ....formats.shared.spatial.alphabet import RULES
from ....formats.shared.spatial.attractor import solve
from ....formats.shared.spatial.model import Code
from ....formats.shared.spatial.regions import partition_of, unmerged
from ....rate.search import Goal, find_setting
from ...interface import Tile
from ...spatial.grids import grid_for
from ...spatial.tile import PlaneDraft, SpatialEncoder
from ...spatial.tuned.blocks import likely_domain, search_blocks
from ...spatial.tuned.costs import mean_quantiser_for, rates_at
from ...spatial.tuned.effort import BREADTHS
from ...spatial.tuned.prices import expected_prices, learnt_prices
from ...spatial.tuned.proposer import TunedProposer
from ...spatial.tuned.pruning import pruned
from ...spec import Spec
from .merging import merged
from .moments import Images
from .reshaping import reshaped
from .searching import searched_again, united
from .state import Setting, State, fitted

SEARCHING_STEPS = (searched_again, united)
SHAPING_STEPS = (reshaped, merged)

# Blocks only seed the regions, which are searched for again, so they get less effort.
_BLOCK_EFFORT = {"fast": "fast", "normal": "fast", "best": "normal"}
# A region is searched for several times, so each search can look at fewer of its pixels.
_BREADTHS = {**BREADTHS, "normal": BREADTHS["normal"]._replace(reach=48, points=48, finalists=1)}
# These were tuned on Kodak images. A draft prunes at less than the slope and merges at more,
# which makes it about as large as its refinement will be.
_PRUNING_SLOPE, _MERGING_SLOPE, _REFINING_SLOPE = 0.6, 2.0, 0.75
# The attractor moves as maps change, so until the last refinement the original has a say in
# the domains. Being nearly the decoder's, they pass on less error than the original's would.
_ATTRACTOR_SHARE, _DOMAIN_ERROR_SHARE = 0.7, 0.3

_SLOPE_PER_SIZE = 1.5  # in logarithms, once the regions have had time to follow
_SIZE_GOAL = Goal(window=0.01, pace=0.35, lowest=-4.0, highest=4.0, finest_step=0.002)


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, spread: Spread) -> None:
        effort, self._refinements = spec.word("effort"), spec.integer("refinements")
        grid = grid_for(plane, spec)
        blocks = search_blocks(plane, grid, BREADTHS[_BLOCK_EFFORT[effort]], spread)
        images, rates = Images(plane, likely_domain(plane)), rates_at(1.0, expected_prices())
        self._setting = Setting(images, rates, blocks, _BREADTHS[effort], spread)
        self._latest = LruCache[State](2)

    def draft(self, slope: float) -> PlaneDraft:
        return self._drafted(self._first_state(slope), slope)

    def refined(self, draft: PlaneDraft, slope: float, most_bytes: int | None) -> PlaneDraft:
        state, slope = self._first_state(slope), slope * _REFINING_SLOPE
        for left in reversed(range(self._refinements)):
            setting = self._setting_after(draft.code, slope, _ATTRACTOR_SHARE if left else 1.0)
            state = fitted(setting, state.regions, state.fits.maps)
            for step in SEARCHING_STEPS:
                state = step(setting, state)
            if most_bytes and not left:
                return self._shaped_to_fit(setting, state, most_bytes)
            state = _shaped(setting, state)
            draft = self._drafted(state, slope)
            if most_bytes:
                slope *= min(max(len(draft.stream) / most_bytes, 0.5), 2) ** _SLOPE_PER_SIZE
        return draft

    def _first_state(self, slope: float) -> State:
        return self._latest.get(slope, lambda: self._merged_leaves(slope))

    def _merged_leaves(self, slope: float) -> State:
        best = pruned(self._setting.blocks, rates_at(slope * _PRUNING_SLOPE, expected_prices()))
        setting = self._setting._replace(rates=rates_at(slope * _MERGING_SLOPE, expected_prices()))
        leaves = unmerged(setting.blocks.grid, best.shape)
        return merged(setting, fitted(setting, leaves, best.maps))

    def _setting_after(self, code: Code, slope: float, attractor_share: float) -> Setting:
        rates = rates_at(slope, learnt_prices(code))
        target, likely = self._setting.images
        blend = likely + np.float32(attractor_share) * (solve(code).domain - likely)
        domain = np.rint(blend).astype(np.int16)
        rates = rates._replace(domain_error=rates.domain_error * _DOMAIN_ERROR_SHARE)
        return self._setting._replace(images=Images(target, domain), rates=rates)

    def _shaped_to_fit(self, setting: Setting, state: State, most_bytes: int) -> PlaneDraft:
        @cache
        def draft_at(log_factor: float) -> PlaneDraft:
            slope = setting.rates.slope * math.exp(log_factor)
            other = setting._replace(rates=setting.rates._replace(slope=slope))
            shaped = _shaped(other, fitted(other, state.regions, state.fits.maps))
            return self._drafted(shaped, slope)

        def room_at(log_factor: float) -> float:
            return math.log(most_bytes / max(len(draft_at(log_factor).stream), 1))

        return draft_at(find_setting(room_at, 0.0, _SIZE_GOAL))

    def _drafted(self, state: State, slope: float) -> PlaneDraft:
        areas, sums = state.fits.moments[:, :2].T
        means = np.rint(SAMPLE_UNIT * sums / areas).astype(np.int64)
        code = Code(partition_of(state.regions), state.fits.maps.copy(), means, RULES)
        write = partial(write_plane, state.regions, mean_quantiser_for(slope))
        return PlaneDraft(code, write(code), write, TunedProposer(self._setting.breadth))


def _shaped(setting: Setting, state: State) -> State:
    for step in SHAPING_STEPS:
        state = step(setting, state)
    return state


def tile_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    return SpatialEncoder(tile, spec, FORMAT, Encoder)
