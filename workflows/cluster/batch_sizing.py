"""Cut the work into batches: long enough to hide a task's cost, short enough to share evenly."""

import time
from collections import deque
from collections.abc import Iterator

from ...pipeline.sources.partitions import FILE_COST
from .batches import Batch
from .units import Unit

# Batches lengthen as a run goes on, so that the count of segments grows only slowly.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 2.0, 30.0
_SHARE_OF_AGE = 1 / 30
_MOST_UNITS, _MOST_BYTES = 4096, 1 << 26
_BATCHES_PER_THREAD = 2
_UNITS_AHEAD, _UNITS_AHEAD_PER_THREAD = 2048, 64  # This many are listed before they are needed.
# An adaptive cluster asks for a thread for each task that is waiting. Until the speed is known
# each unit is a task, so fewer are shown.
_BACKLOG, _BACKLOG_AT_UNKNOWN_SPEED, _UNITS_IN_BACKLOG = 1000, 64, 8192


class BatchSizer:
    def __init__(self, units: Iterator[Unit]) -> None:
        self._units, self._waiting = units, deque[Unit]()
        self._count, self._is_all_listed = 0, False
        # These are for units that carry their files.
        self._held_bytes, self._sends_contents = 0, False
        self._started = time.perf_counter()
        self._seen: dict[str, tuple[float, float]] = {}  # by codec: seconds, and amount of work
        self._queued_seconds, self._queued_units, self._knows_speed = 0.0, 0, False

    def has_more(self, threads: int) -> bool:
        """List further units if few are waiting, and return whether any is."""
        ahead = max(_UNITS_AHEAD, _UNITS_AHEAD_PER_THREAD * threads)
        while len(self._waiting) < ahead and self._held_bytes < _MOST_BYTES:
            if (unit := next(self._units, None)) is None:
                self._is_all_listed = True
                break
            self._waiting.append(unit)
            self._count += not unit.is_proof
            self._held_bytes += len(unit.file.content or b"")
            self._sends_contents |= unit.file.content is not None
        return bool(self._waiting)

    def depth(self, threads: int, shows_backlog: bool) -> int:
        """Return how many batches the cluster should hold."""
        usual = _BATCHES_PER_THREAD * max(threads, 1)
        is_costly = self._sends_contents or self._queued_units >= _UNITS_IN_BACKLOG
        if not shows_backlog or is_costly or (threads and not self._seen):
            return usual
        return max(usual, _BACKLOG if self._knows_speed else _BACKLOG_AT_UNKNOWN_SPEED)

    def forget(self, batch: Batch) -> None:
        """Note that a batch is no longer on the cluster."""
        self._queued_seconds -= batch.expected_seconds
        self._queued_units -= len(batch.units)

    def put_back(self, units: list[Unit]) -> None:
        self._waiting.extendleft(reversed(units))
        self._held_bytes += sum(len(unit.file.content or b"") for unit in units)

    def learn(self, unit: Unit, seconds: float) -> None:
        old_seconds, old_amount = self._seen.get(unit.codec_key, (0.0, 0.0))
        self._seen[unit.codec_key] = old_seconds + seconds, old_amount + _amount(unit)

    def next_batch(self, threads: int) -> Batch:
        """Return the next batch.

        A unit whose speed is unknown, or that is suspected of killing workers, goes alone.
        """
        age = time.perf_counter() - self._started + self._queued_seconds / threads  # at its start
        wanted = min(max(age * _SHARE_OF_AGE, _SHORTEST_SECONDS), _LONGEST_SECONDS)
        most_units = min(-(-len(self._waiting) // (2 * threads)), _MOST_UNITS)
        units, seconds, size = list[Unit](), 0.0, 0
        while self._waiting and seconds < wanted and len(units) < most_units and size < _MOST_BYTES:
            self._knows_speed = self._waiting[0].codec_key in self._seen
            goes_alone = self._waiting[0].deaths or not self._knows_speed
            if goes_alone and units:
                break
            for unit in self._next_with_its_proof():
                units.append(unit)
                spent, amount = self._seen.get(unit.codec_key, (0.0, 1.0))
                seconds += wanted if goes_alone else _amount(unit) * spent / amount
                size += unit.size
                self._held_bytes -= len(unit.file.content or b"")
        self._queued_seconds += wanted
        self._queued_units += len(units)
        return Batch(units, wanted, threads / max(self._count, 1) if self._is_all_listed else 0.0)

    def _next_with_its_proof(self) -> Iterator[Unit]:
        """Yield the next unit and its proof.

        In another batch, the proof would have to read the image again.
        """
        yield (unit := self._waiting.popleft())
        if (
            not unit.deaths
            and self._waiting
            and self._waiting[0].is_proof
            and self._waiting[0].digest == unit.digest
        ):
            yield self._waiting.popleft()


def _amount(unit: Unit) -> float:
    return (unit.size + FILE_COST) * len(unit.targets)
