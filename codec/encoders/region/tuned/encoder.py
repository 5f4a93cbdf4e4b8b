"""The tuned region coder, which makes every choice by distortion + slope x bits.

A draft merges the leaves of a tree of squares and half squares. Each refinement then decodes the
code so far, takes its domains from that, and goes through the steps below.

Such a search is chaotic: the least change of slope moves its PSNR by chance. So it is run only at
slopes on a ladder, to give a *trunk*, and the sizes up to the next rung are all shaped from that.
A trunk serves less well the further it is stretched, so the step to the next is upwards.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s
from ....core.distributing import Distributor
from ....core.lru_cache import LruCache
from ....core.samples import MIDDLE, SAMPLE_UNIT
from ....core.stopwatch import SharedValue
from ....formats.region_dyadic import FORMAT, RULES, limits_of, write_plane
from ....formats.shared.spatial.alphabet import MEAN_QUANTISERS
from ....formats.shared.spatial.attractor import solve
from ....formats.shared.spatial.model import Code
from ....formats.shared.spatial.regions import partition_of
from ....rate.search import SearchGoal, find_setting
from ...interface import Tile
from ...postfilter import blank_filters
from ...spatial.grids import grid_for
from ...spatial.polishing.candidates import Judge, candidate_of, corrected_aim
from ...spatial.polishing.rounds import CodeWriter, margin_of, quantiser_that_fits
from ...spatial.search.nearby import Breadth
from ...spatial.tile import PlaneDraft, SpatialEncoder
from ...spatial.tuned.blocks import likely_domain, search_blocks
from ...spatial.tuned.costs import mean_quantiser_for, rates_at
from ...spatial.tuned.effort import BREADTHS
from ...spatial.tuned.prices import expected_prices, learnt_prices
from ...spatial.tuned.proposer import TunedProposer
from ...spec import Spec
from .images import images_of, with_domain
from .merging import merged
from .reshaping import reshaped, seeded
from .searching import searched_again, united
from .state import Setting, State, fitted

SEARCHING_STEPS = (searched_again, united)
SHAPING_STEPS = (reshaped, merged)

# The constants here were tuned on the training photographs. Blocks only seed the regions, and do
# so best with near domains. A region is searched for several times, so on fewer of its pixels.
_BLOCK_BREADTH = Breadth(reach=8, energy_for_reach=20000.0, points=32, finalists=1)
_BREADTHS = {
    **BREADTHS,
    "normal": Breadth(reach=48, energy_for_reach=40000.0, points=32, finalists=1),
}
_BITS_FOR_REACH = 200  # A region whose energy is worth this many bits is searched for in full.
_TRIAL_BREADTHS = {**_BREADTHS, "normal": _BREADTHS["normal"]._replace(reach=8)}
# A draft is cut at less than the slope and merges at more, which makes it about as large as its
# refinement will be.
_SEEDING_SLOPE, _MERGING_SLOPE, _MEANS_SLOPE, _REFINING_SLOPE = 0.6, 1.0, 0.8, 0.56
# The attractor moves as maps change, so the original has a say in the domains. Being nearly the
# decoder's, they pass on less error than the original's would.
_ATTRACTOR_SHARE, _LAST_ATTRACTOR_SHARE, _DOMAIN_ERROR_SHARE = 0.68, 0.8, 0.1
_POLISHING_ROUNDS = {"fast": 0, "normal": 3, "best": 10}
_MOST_EXCESS = 1.08
# These say how far the logarithm of the slope must move to undo a change in the logarithm of the
# size: at once, and when the regions have had time to follow.
_SLOPE_PER_SHAPED_SIZE, _SLOPE_PER_SIZE = 2.0, 1.5
# These are distances in the logarithm of the slope: between trunks, from a trunk to the nearest
# slope that it serves, and between shapings.
_TRUNK_STEP, _LEAST_STRETCH, _SHAPING_STEP = 0.2, 0.02, 0.03
# So many refinements leave less to chance, and lose more by stretching.
_REFINEMENTS_FOR_SHORT_STEPS = 8
# Shaping comes within half its window of a size, and the quantiser of the means does the rest.
_SHAPING_GOAL = SearchGoal(
    window=0.024, gradient=0.35, lowest=-6.0, highest=6.0, finest_step=_SHAPING_STEP
)
_QUANTISER_GOAL = SearchGoal(
    0.002, gradient=0.001, lowest=0, highest=MEAN_QUANTISERS - 1, finest_step=1
)


class _Drafted(NamedTuple):
    state: State
    draft: PlaneDraft


class _Trunk(NamedTuple):
    """What the refinements make, up to the last shaping."""

    setting: Setting
    state: State
    size: int  # the bytes that it was made for


class Encoder:
    def __init__(self, plane: Int16s, spec: Spec, distribute: Distributor) -> None:
        effort, self._refinements = spec.word("effort"), spec.integer("refinements")
        # A corrected aim pays only if there are many refinements in which to follow it.
        self._corrects_aim, self._is_filtered = effort == "best", spec.is_on("filter")
        grid = grid_for(plane, spec)
        self._limits = limits_of(grid)
        blocks = search_blocks(plane, grid, _BLOCK_BREADTH, distribute, limits=self._limits)
        images, rates = images_of(plane, likely_domain(plane)), rates_at(1.0, expected_prices())
        self._setting = Setting(images, rates, blocks, _BREADTHS[effort], distribute)
        self._proposer = TunedProposer(_TRIAL_BREADTHS[effort], self._limits)
        self._drafts, self._trunks = LruCache[_Drafted](2), LruCache[SharedValue[_Trunk]](2)

    def draft(self, slope: float) -> PlaneDraft:
        return self._drafts.get(slope, partial(self._merged_leaves, slope)).draft

    def refined(self, slope: float, most_bytes: int | None, is_fixed: bool) -> PlaneDraft:
        if not self._refinements:
            return self.draft(slope)
        share = 0.4 if self._refinements >= _REFINEMENTS_FOR_SHORT_STEPS else 1
        step = share * _TRUNK_STEP
        rung = math.exp(step * math.ceil((math.log(slope) + share * _LEAST_STRETCH) / step))
        trunk = self._trunks.get(rung, SharedValue).get(partial(self._trunk, rung))
        if most_bytes:
            return self._shaped_to_fit(trunk, most_bytes)
        return self._shaped(trunk.setting, trunk.state, 1 if is_fixed else slope / rung).draft

    def _merged_leaves(self, slope: float) -> _Drafted:
        seeding, merging = (
            self._setting._replace(rates=rates_at(slope * factor, expected_prices(self._limits)))
            for factor in (_SEEDING_SLOPE, _MERGING_SLOPE)
        )
        regions, fits = seeded(seeding)
        state = merged(merging, fitted(merging, regions, fits.maps))
        return _Drafted(state, self._written(state, mean_quantiser_for(slope * _MEANS_SLOPE)))

    def _trunk(self, rung: float) -> _Trunk:
        """Run the refinements at one rung's slope, steering the slope to keep the draft's size."""
        (state, draft), slope = self._merged_leaves(rung), rung * _REFINING_SLOPE
        size, aim = max(len(draft.stream), 1), self._setting.images.planes[0]
        for left in reversed(range(self._refinements)):
            share = _ATTRACTOR_SHARE if left else _LAST_ATTRACTOR_SHARE
            attractor = solve(draft.code)
            setting = self._setting_after(draft.code, attractor.domain, slope, share)
            if self._corrects_aim:
                judge = self._judge_of(size, rung)
                candidate = candidate_of(draft.code, draft.stream, judge, attractor)
                aim = corrected_aim(aim, candidate, judge)
                setting = setting._replace(images=images_of(aim, setting.images.planes[1]))
            state = fitted(setting, state.regions, state.fits.maps)
            for step in SEARCHING_STEPS:
                state = step(setting, state)
            if left:
                (state, draft), factor = self._shaped_near(setting, state, size)
                slope *= factor * _excess(draft, size) ** _SLOPE_PER_SIZE
        return _Trunk(setting, state, size)

    def _judge_of(self, size: int, slope: float) -> Judge:
        blank = blank_filters(slope, size if self._is_filtered else 0, 1)[0]
        return Judge(self._setting.images.planes[0], blank)

    def _setting_after(self, code: Code, domain: Int16s, slope: float, share: float) -> Setting:
        """Return the setting for the next refinement, which takes a share of `domain`."""
        rates, images = rates_at(slope, learnt_prices(code, self._limits)), self._setting.images
        likely = images.planes[1]
        blend = likely + np.float32(share) * (domain - likely)
        images = with_domain(images, np.rint(blend).astype(np.int16))
        rates = rates._replace(domain_error=rates.domain_error * _DOMAIN_ERROR_SHARE)
        breadth = self._setting.breadth
        energy = min(breadth.energy_for_reach, _BITS_FOR_REACH * slope)
        breadth = breadth._replace(energy_for_reach=energy)
        return self._setting._replace(images=images, rates=rates, breadth=breadth)

    def _shaped(self, setting: Setting, state: State, slope_factor: float) -> _Drafted:
        slope = setting.rates.slope * slope_factor
        if slope_factor != 1:
            setting = setting._replace(rates=setting.rates._replace(slope=slope))
            state = fitted(setting, state.regions, state.fits.maps)
        for step in SHAPING_STEPS:
            state = step(setting, state)
        return _Drafted(state, self._written(state, mean_quantiser_for(slope)))

    def _shaped_near(self, setting: Setting, state: State, size: int) -> tuple[_Drafted, float]:
        """Shape a code to about a size, and return it with the slope's factor.

        The slope is raised at once, since a code that has grown too large is never as good again.
        """
        shaped = self._shaped(setting, state, 1)
        if (excess := _excess(shaped.draft, size)) < _MOST_EXCESS:
            return shaped, 1
        factor = excess**_SLOPE_PER_SHAPED_SIZE
        return self._shaped(setting, state, factor), factor

    def _shaped_to_fit(self, trunk: _Trunk, most_bytes: int) -> PlaneDraft:
        @cache
        def shaped_at(steps: int) -> _Drafted:
            return self._shaped(trunk.setting, trunk.state, math.exp(steps * _SHAPING_STEP))

        def margin_at(log_factor: float) -> float:
            draft = shaped_at(round(log_factor / _SHAPING_STEP)).draft
            return margin_of(draft.stream, most_bytes) + _SHAPING_GOAL.window / 2

        start = math.log(trunk.size / most_bytes) / _SHAPING_GOAL.gradient
        steps = round(find_setting(margin_at, start, _SHAPING_GOAL) / _SHAPING_STEP)
        usual = mean_quantiser_for(trunk.setting.rates.slope * math.exp(steps * _SHAPING_STEP))
        state, draft = shaped_at(steps)
        draft_at = cache(lambda each: draft if each == usual else self._written(state, each))
        quantiser = quantiser_that_fits(
            lambda each: draft_at(each).stream, usual, most_bytes, _QUANTISER_GOAL
        )
        return draft_at(quantiser)

    def _written(self, state: State, quantiser: int) -> PlaneDraft:
        areas, sums = state.fits.moments[:, :2].T
        means = np.rint(MIDDLE + SAMPLE_UNIT * sums / areas).astype(np.int64)
        code = Code(partition_of(state.regions), state.fits.maps.copy(), means, RULES)
        write = CodeWriter(partial(write_plane, state.regions), quantiser)
        return PlaneDraft(code, write(code), write, self._proposer)


def _excess(draft: PlaneDraft, size: int) -> float:
    return min(max(len(draft.stream) / size, 0.5), 2)


def regions_encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    return SpatialEncoder(tile, spec, FORMAT, Encoder, _POLISHING_ROUNDS[spec.word("effort")])
