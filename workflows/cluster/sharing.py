"""Decide when one image is better distributed over the workers than left to one of them.

Sharing costs round trips, so while there are images for all, each worker takes its own. The
bytes are the same either way.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...codec.core.arrays import Int64s
from ...codec.core.distributing import in_process, joined
from ...codec.specs import METHODS
from ...codec.tiles import is_kept
from ...pipeline.adapters.fern import FernCodec
from ...pipeline.adapters.interface import Codec, Coded
from ...pipeline.images.picture import Facts, Picture
from .calls import Caller
from .units import Unit

Snapshot = TypeVar("Snapshot")
Columns = TypeVar("Columns", bound=tuple[Any, ...])
# Sending a round costs Dask's own time, and some five trips to the scheduler and back. On two
# workers it saves half of the round, so it pays safely only for one that is a few times as long.
_ROUND_SECONDS_THAT_PAY, _ROUND_TRIPS_THAT_PAY = 0.25, 20
_SAMPLED_SHARE = 1 / 16


class Shared(NamedTuple):
    unit: Unit
    picture: Facts
    distributes_trials: bool  # whether to distribute trials, rather than tiles


class BetterShared(Exception):  # noqa: N818 - advice, not an error
    def __init__(self, distributes_trials: bool) -> None:
        super().__init__()
        self.distributes_trials = distributes_trials


def _shortest_round_that_pays(round_trip: float) -> float:
    return _ROUND_SECONDS_THAT_PAY + _ROUND_TRIPS_THAT_PAY * round_trip


def encoder_unless_shared(
    codec: Codec, picture: Picture, fan_out: str, workers_per_unit: float, round_trip: float = 0.0
) -> Callable[[str], Coded]:
    """Return a picture's encoder.

    This, or that encoder, raises BetterShared to hand the image back.
    """
    if not isinstance(codec, FernCodec):
        return codec.encoder(picture)
    layout = codec.layout(picture.facts)
    if codec.parsed.improves and fan_out == "trials":
        raise BetterShared(distributes_trials=True)
    # Tiles are cheaper to distribute, so trials must be able to keep twice as many workers busy.
    may_pay = codec.parsed.improves and METHODS[codec.parsed.name].is_mostly_trials
    if may_pay and fan_out == "auto" and workers_per_unit > 2 * layout.tile_count - 1:
        return codec.encoder(picture, _HandBackIfSlow(_shortest_round_that_pays(round_trip)))
    if layout.tile_count > 1 and (not is_kept(layout) or workers_per_unit > 0.5):
        raise BetterShared(distributes_trials=False)
    return codec.encoder(picture)


class ClusterDistributor:
    """Distributes a codec's work over a cluster. How items are divided never changes the answer."""

    def __init__(self, caller: Caller, always: bool) -> None:
        self._caller, self._always = caller, always
        self._seconds_per_item: dict[object, float] = {}

    def __call__(
        self,
        work: Callable[[Snapshot, Int64s], Columns],
        shared: Snapshot,
        items: Int64s,
    ) -> Callable[[], Columns]:
        def answer_from(answers: list[tuple[Columns, float]]) -> Columns:
            self._seconds_per_item[work] = sum(seconds for _, seconds in answers) / len(items)
            return joined([answer for answer, _ in answers])

        expected = self._seconds_per_item.get(work, math.inf) * len(items)
        pays = expected >= _shortest_round_that_pays(self._caller.runner.watch.round_trip)
        if not (self._always or pays):
            return partial(answer_from, [_timed(shared, work, items)])
        parts = np.array_split(items, min(self._caller.runner.watch.threads(), len(items)))
        wait = self._caller.start_each(
            _timed, shared, [(work, part) for part in parts], work.__name__
        )
        return lambda: answer_from(wait())


def _timed(shared: Any, work: Callable[[Any, Int64s], Any], items: Int64s) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(shared, items), time.perf_counter() - start


class _HandBackIfSlow:
    """A `Distributor` that works here, unless the start of a search shows that sharing would pay.

    A shared image starts again, so the search must also make up for the work that is lost. Only
    the searches are judged: they come first, and are longer than the rounds of trials after them.
    """

    def __init__(self, seconds_that_pay: float) -> None:
        self._seconds_that_pay, self._lost_seconds = seconds_that_pay, 0.0
        self._search: object = None

    def __call__(
        self,
        work: Callable[[Snapshot, Int64s], Columns],
        shared: Snapshot,
        items: Int64s,
    ) -> Callable[[], Columns]:
        self._search, sampled = self._search or work, int(len(items) * _SAMPLED_SHARE)
        if work is not self._search or not sampled:
            return in_process(work, shared, items)
        start = time.process_time()
        first = work(shared, items[:sampled])
        expected = (time.process_time() - start) / _SAMPLED_SHARE
        if expected > self._seconds_that_pay + self._lost_seconds:
            raise BetterShared(distributes_trials=True)
        rest = work(shared, items[sampled:])
        self._lost_seconds += time.process_time() - start
        return partial(joined, [first, rest])
