"""Rate control: choose one slope for all of a picture's tiles, so that the file meets a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..container.packing import Container, pack, packed_size
from ..decoding.describing import formats_in
from ..errors import TargetError
from ..metrics.psnr import psnr_of
from ..metrics.ssimulacra2 import fault_with
from .interface import NO_SLOPE, Forecast, Round, Tiles
from .search import SearchGoal, find_setting, start_from
from .targets import DEFAULT_QUALITY, Target, fault_with_target, slope_of_quality

_LOG_SLOPES = math.log(0.01), math.log(1e8)
# Drafts stop just short of a size target, so that finishing has some bytes to spend.
_SPARE_SHARE = 0.003
_SIZE_GOAL = SearchGoal(0.012, 0.6, *_LOG_SLOPES)  # in log bytes
_PSNR_GOAL = SearchGoal(0.12, -2.5, *_LOG_SLOPES)  # in dB
_ROUGH_PSNR_WINDOW, _SCORE_WINDOW = 0.3, 0.5
_SCORE_GOAL = SearchGoal(0, -0.4, *_LOG_SLOPES, finest_step=0.002)  # in log loss
_ABOVE_ANY_SCORE = 101  # A loss is counted from here, so that a perfect score has a logarithm too.
_SEAM_LIMIT_PER_ROOT_SLOPE = 1.0


class Encoded(NamedTuple):
    data: bytes
    missed: str  # why the file is not on target, naming the nearest value; empty if it is
    traces: Sequence[Sequence[Sequence[Round]]]  # [tile][plane]: the rounds of improvement


class _File(NamedTuple):
    container: Container
    traces: Sequence[Sequence[Sequence[Round]]]

    def encoded(self, missed: str = "") -> Encoded:
        return Encoded(pack(self.container), missed, self.traces)


def encode_to_target(tiles: Tiles, target: Target | None) -> Encoded:
    """Return the file that meets a target, or else the nearest one."""
    if fault := fault_with_target(tiles.layout.depth, target):
        raise TargetError(fault)
    if target is None and tiles.is_paper:
        return _finished(tiles, NO_SLOPE).encoded()
    if target and target.kind == "max_error":
        return _File(Container(tiles.layout, 0, tiles.bounded(float(target.value))), []).encoded()
    if target is None or target.kind == "quality":
        slope = slope_of_quality(target.value if target else DEFAULT_QUALITY) * _scale_of(tiles)
        return _finished(tiles, slope).encoded()
    return {"psnr": _to_psnr, "ssimulacra2": _to_score}.get(target.kind, _to_size)(tiles, target)


def _to_size(tiles: Tiles, target: Target) -> Encoded:
    layout = tiles.layout
    most_bytes = target.most_bytes(layout.pixels, layout.raw_bytes)
    aim = max(most_bytes - int(most_bytes * _SPARE_SHARE), 1)

    @cache
    def sizes_at(log_slope: float) -> list[int]:
        return [draft.size for draft in tiles.draft(math.exp(log_slope), measured=False)]

    def margin_at(log_slope: float) -> float:
        return math.log(aim / packed_size(layout, sizes_at(log_slope)))

    start = _typical_log_slope(8 * aim / layout.pixels) + math.log(_scale_of(tiles))
    log_slope = find_setting(margin_at, start, _widened(_SIZE_GOAL, tiles))
    sizes = sizes_at(log_slope)
    limits = _shared_out(most_bytes - packed_size(layout, sizes), sizes)
    encoded = _finished(tiles, math.exp(log_slope), limits).encoded()
    size = len(encoded.data)
    if size <= most_bytes:
        return encoded
    bpp = math.ceil(8e4 * size / layout.pixels) / 1e4
    ratio = math.floor(1e3 * layout.raw_bytes / size) / 1e3
    nearest = f"the smallest file has {size} bytes, which is bpp={bpp:g} or ratio={ratio:g}"
    return encoded._replace(missed=f"{target} allows {most_bytes} bytes, but {nearest}")


def _to_psnr(tiles: Tiles, target: Target) -> Encoded:
    samples, peak = tiles.layout.pixels * tiles.layout.colours, tiles.layout.depth.peak
    samples -= tiles.gap_count() if tiles.layout.nodata else 0
    goal = _widened(_PSNR_GOAL, tiles)

    def draft_margin_at(log_slope: float) -> float:
        drafts = tiles.draft(math.exp(log_slope), measured=True)
        psnr = psnr_of(sum(draft.squared_error for draft in drafts), samples, peak)
        return psnr - target.value + _ROUGH_PSNR_WINDOW  # Finishing will add about that much.

    if forecast := _forecast_for(tiles, goal):
        psnrs = np.array([psnr_of(error, samples, peak) for error in forecast.squared_errors])
        start, goal = start_from(psnrs - target.value, goal)
    else:
        # An error of 12 slopes per bit and a bit for every 60 pixels is typical of photographs.
        typical = math.log(peak**2 * 4) - target.value / 10 * math.log(10)
        start = find_setting(draft_margin_at, typical, goal._replace(window=_ROUGH_PSNR_WINDOW))
    outcome_at = _measured(tiles, lambda file: psnr_of(tiles.squared_error(file), samples, peak))
    found = find_setting(lambda log_slope: outcome_at(log_slope)[1] - target.value, start, goal)
    return _judged(*outcome_at(found), target)


def _to_score(tiles: Tiles, target: Target) -> Encoded:
    """Search by the logarithm of the loss, 100 less the score, which is nearly a straight line."""
    if fault := fault_with(tiles.layout):
        raise TargetError(fault)

    def margin_of(score: float) -> float:
        return math.log((_ABOVE_ANY_SCORE - target.value) / (_ABOVE_ANY_SCORE - score))

    window = margin_of(min(target.value + _SCORE_WINDOW, 100))
    goal = _widened(_SCORE_GOAL._replace(window=window), tiles)
    if forecast := _forecast_for(tiles, goal):
        start, goal = start_from(
            np.array([margin_of(100 - loss) for loss in forecast.losses]), goal
        )
    else:  # An ordinary photograph scores 70 at a slope of 14.
        start = math.log(14 * _scale_of(tiles)) - margin_of(70) / goal.gradient
    outcome_at = _measured(tiles, tiles.score)
    found = find_setting(lambda log_slope: margin_of(outcome_at(log_slope)[1]), start, goal)
    return _judged(*outcome_at(found), target)


def _forecast_for(tiles: Tiles, goal: SearchGoal) -> Forecast | None:
    """Return the whole picture's forecast at a goal's sampled settings, if every tile has one."""
    layout, forecasts = tiles.layout, tiles.forecast(np.exp(goal.samples))
    if any(each is None for each in forecasts):
        return None
    errors, losses = np.array(forecasts).swapaxes(0, 1)
    areas = [math.prod(layout.shape(index)[:2]) for index in range(layout.tile_count)]
    return Forecast(errors.sum(axis=0), np.average(losses, axis=0, weights=areas))


def _measured(
    tiles: Tiles, measure: Callable[[Container], float]
) -> Callable[[float], tuple[_File, float]]:
    """Return a function that gives the file at a logarithm of the slope, with its quality."""

    @cache
    def outcome_at(log_slope: float) -> tuple[_File, float]:
        file = _finished(tiles, math.exp(log_slope))
        return file, measure(file.container)

    return outcome_at


def _judged(file: _File, value: float, target: Target) -> Encoded:
    if value >= target.value:
        return file.encoded()
    nearest = math.floor(value * 100) / 100
    return file.encoded(f"{target} is out of reach; the best is {target.kind}={nearest:g}")


def _finished(tiles: Tiles, slope: float, limits: Sequence[int] | None = None) -> _File:
    finished = tiles.finish(slope, limits or [None] * tiles.layout.tile_count)
    container = Container(tiles.layout, 0, [tile.payload for tile in finished])
    may_smooth = len(finished) > 1 and not (tiles.is_paper or tiles.layout.has_parts)
    if may_smooth and all(f.has_seams for f in formats_in(container)):
        limit = int(_SEAM_LIMIT_PER_ROOT_SLOPE * math.sqrt(slope))
        container = replace(container, seam_limit=min(limit, tiles.layout.depth.peak))
    return _File(container, [tile.traces for tile in finished])


def _scale_of(tiles: Tiles) -> float:
    """Return how many times as large squared errors and slopes are as those of 8-bit samples."""
    return (tiles.layout.depth.peak / 255) ** 2


def _widened(goal: SearchGoal, tiles: Tiles) -> SearchGoal:
    shift = math.log(_scale_of(tiles))
    return goal._replace(lowest=goal.lowest + min(shift, 0), highest=goal.highest + max(shift, 0))


def _typical_log_slope(bpp: float) -> float:
    """Return the log slope at which an ordinary photograph has a rate. The search starts there."""
    return math.log(35) - 1.5 * math.log(bpp)


def _shared_out(spare: int, sizes: Sequence[int]) -> list[int]:
    """Return each tile's size plus its share of the spare bytes.

    One byte of each is held back for a longer index entry.
    """
    usable, total = max(spare - (len(sizes) - 1), 0), sum(sizes)
    return [size + min(usable * size // total, size) for size in sizes]
