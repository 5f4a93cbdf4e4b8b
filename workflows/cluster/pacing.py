"""Cut the work into batches: long enough to hide a task's cost, short enough to share evenly."""

import time
from collections import deque
from collections.abc import Iterator

from .batches import Batch
from .units import Unit

# Batches lengthen as a run goes on, so that the count of segments grows only slowly.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 2.0, 30.0
_SHARE_OF_AGE = 1 / 30
_MOST_UNITS, _MOST_BYTES = 4096, 1 << 26
_BATCHES_PER_THREAD = 2
# An adaptive cluster asks for a thread for each task that is waiting. Until the pace is known
# each unit is a task, so fewer are shown.
_BACKLOG, _BACKLOG_AT_UNKNOWN_PACE = 1000, 64


class Pacer:
    def __init__(self, units: Iterator[Unit], count: int) -> None:
        self._units, self._returned = units, deque[Unit]()
        self.left = self._all = count
        self._started = time.perf_counter()
        self._seen: dict[str, tuple[float, float]] = {}  # by codec: seconds, and amount of work
        self._queued_seconds, self._knows_pace = 0.0, False  # of the latest unit

    def depth(self, threads: int, shows_backlog: bool) -> int:
        """How many batches the cluster should hold."""
        usual = _BATCHES_PER_THREAD * max(threads, 1)
        if not shows_backlog or (threads and not self._seen):
            return usual
        return max(usual, _BACKLOG if self._knows_pace else _BACKLOG_AT_UNKNOWN_PACE)

    def forget(self, batch: Batch) -> None:
        """It is no longer on the cluster."""
        self._queued_seconds -= batch.expected_seconds

    def put_back(self, units: list[Unit]) -> None:
        self._returned.extend(units)
        self.left += len(units)

    def learn(self, unit: Unit, seconds: float) -> None:
        old_seconds, old_amount = self._seen.get(unit.codec_key, (0.0, 0.0))
        self._seen[unit.codec_key] = old_seconds + seconds, old_amount + _amount(unit)

    def next_batch(self, threads: int) -> Batch:
        """A unit whose pace is unknown, or that is suspected of killing workers, goes alone."""
        age = time.perf_counter() - self._started + self._queued_seconds / threads  # at its start
        wanted = min(max(age * _SHARE_OF_AGE, _SHORTEST_SECONDS), _LONGEST_SECONDS)
        most_units = min(-(-self.left // (2 * threads)), _MOST_UNITS)
        units, seconds, size = list[Unit](), 0.0, 0
        while self.left and seconds < wanted and len(units) < most_units and size < _MOST_BYTES:
            unit = self._returned.popleft() if self._returned else next(self._units)
            self._knows_pace = unit.codec_key in self._seen
            goes_alone = unit.deaths or not self._knows_pace
            if goes_alone and units:
                self._returned.appendleft(unit)
                break
            units.append(unit)
            self.left -= 1
            spent, amount = self._seen.get(unit.codec_key, (0.0, 1.0))
            seconds += wanted if goes_alone else _amount(unit) * spent / amount
            size += unit.size
        self._queued_seconds += wanted
        return Batch(units, wanted, threads / self._all)


def _amount(unit: Unit) -> float:
    return (unit.size + 4096) * len(unit.targets)  # even an empty file takes some time
