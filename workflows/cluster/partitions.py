"""Keep the workers supplied with partitions. `run`, `convert` and `evaluate` all come this way.

A partition usually goes whole to one worker. Otherwise its images are distributed over all of
them, and if the command writes anything for a partition, a last task does that.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from distributed import KilledWorker

from ...pipeline.errors import RunError, printable
from ...pipeline.sources.archives import ArchiveSource
from ...pipeline.sources.partitions import FILE_COST, SourcePartition
from .dispatch import Dispatcher
from .partition_task import PartitionReport, run_partition
from .progress import Bar
from .runner import MOST_TRIES, Task
from .unit_listing import UnitLister
from .units import Assignment, Step, Unit
from .work import Work
from .workers import Workers

_TASKS_PER_THREAD = 2
_BACKLOG = 64  # An adaptive cluster grows when it sees tasks waiting.
_EXPECTED_WORKERS = 64  # A cluster that has yet to grow is taken to reach this many.
_DISTRIBUTED_PER_THREAD = 4  # This many partitions are distributed together.
_UNEVENNESS = 1.1  # A partition may be this much more than one worker's share of the work.
_LONG_TASK_BYTES = 1 << 24  # Files of this size in all can take one worker many minutes.
_MOST_ROUNDS = 3  # An image that still lacks a result after so many rounds has failed.


@dataclass
class _Attempt:
    """A partition on its way through the cluster."""

    partition: SourcePartition
    assignment: Assignment
    handed_back: list[Unit] = field(default_factory=list)
    rounds: int = 0


class PartitionQueue:
    def __init__(self, work: Work, workers: Workers, bar: Bar) -> None:
        self._work, self._workers, self._runner, self._bar = work, workers, workers.runner, bar
        watch = self._runner.watch
        self._context = replace(work.context, topic=watch.topic, round_trip=watch.round_trip)
        self._dispatcher = Dispatcher(
            self._runner, self._context, bar.advance_distributed, work.note_time
        )
        self._waiting, self._finishing = deque[SourcePartition](), deque[_Attempt]()
        self._running = dict[Task[PartitionReport], _Attempt]()
        self._to_distribute = list[_Attempt]()
        self._total = self._left = 0  # weights
        self._has_run_whole = self._has_workers = False

    def run(self, partitions: Sequence[SourcePartition]) -> None:
        self._waiting.extend(partitions)
        self._total = self._left = sum(partition.weight for partition in partitions)
        try:
            while self._waiting or self._finishing or self._running or self._to_distribute:
                present = sum(self._runner.watch.workers().values())
                threads, self._has_workers = max(present, 1), bool(present)
                self._submit_some(threads)
                if self._to_distribute and (
                    not self._waiting or self._has_enough_to_distribute(threads)
                ):
                    self._distribute()
                elif self._running:
                    for task in self._runner.wait_for_any(self._running):
                        self._collect(task)
        finally:
            self._runner.cancel(self._running)

    def _submit_some(self, threads: int) -> None:
        depth = max(_TASKS_PER_THREAD * threads, _BACKLOG if self._workers.may_grow else 0)
        while self._finishing and len(self._running) < depth:
            self._submit(self._finishing.popleft())
        while self._waiting and len(self._running) < depth:
            if self._has_enough_to_distribute(threads):
                return
            partition = self._waiting.popleft()
            if (assignment := self._work.assignment_for(partition)) is None:
                self._bar.advance(partition.weight)
            elif assignment.is_sparse or self._is_too_large(partition, threads):
                self._to_distribute.append(_Attempt(partition, assignment))
            else:
                self._submit(_Attempt(partition, assignment))
            self._left -= partition.weight

    def _has_enough_to_distribute(self, threads: int) -> bool:
        return len(self._to_distribute) >= _DISTRIBUTED_PER_THREAD * threads

    def _is_too_large(self, partition: SourcePartition, threads: int) -> bool:
        """Whether other workers would stand idle while one did this partition.

        Local files cost little to distribute, so the last of those are, which evens out the end.
        """
        # A cluster with no workers yet is expected to get many, and any user's cluster may.
        expected = max(threads, 2) if self._has_workers else _EXPECTED_WORKERS
        if partition.has_container or partition.is_remote:
            return partition.weight > _UNEVENNESS * self._total / expected
        if self._workers.may_grow and partition.weight > _LONG_TASK_BYTES:
            expected = max(expected, _EXPECTED_WORKERS)
        return partition.weight > self._left / (2 * expected)

    def _submit(self, attempt: _Attempt) -> None:
        self._has_run_whole |= attempt.assignment.step is Step.CODE
        work = partial(run_partition, self._context, attempt.assignment)
        self._running[self._runner.submit(work, "run_partition")] = attempt

    def _collect(self, task: Task[PartitionReport]) -> None:
        attempt = self._running.pop(task)
        try:
            report = self._runner.checked_result(task, MOST_TRIES if attempt.rounds else 1)
        except KilledWorker:
            if attempt.rounds:
                name = printable(attempt.assignment.sources[0].entry.location)
                raise RunError(f"workers keep dying on {name}; they may lack memory") from None
            self._to_distribute.append(attempt)  # That finds the image to blame, if there is one.
            return
        if report.is_unreachable and attempt.rounds:
            report = self._done_here(attempt.assignment)
        self._runner.restart(report.stuck_worker)
        if report.is_unreachable:
            self._to_distribute.append(attempt)
        else:
            self._take(attempt, report)

    def _done_here(self, assignment: Assignment) -> PartitionReport:
        """Finish a partition in this process, since a worker could not reach its files."""
        return run_partition(self._context, assignment, checks_reach=False)

    def _take(self, attempt: _Attempt, report: PartitionReport) -> None:
        self._work.take(attempt.assignment, report.value)
        self._bar.advance(0, report.results)
        if attempt.assignment.step is Step.LIST:
            self._waiting.appendleft(attempt.partition)
            self._left += attempt.partition.weight
        elif report.handed_back:
            segments = [*attempt.assignment.segments, *report.segments]
            assignment = attempt.assignment._replace(segments=segments)
            self._to_distribute.append(
                replace(attempt, assignment=assignment, handed_back=report.handed_back)
            )
        elif not attempt.rounds:
            self._bar.advance(attempt.partition.weight)

    def _distribute(self) -> None:
        attempts, self._to_distribute = self._to_distribute, []
        self._bar.begin_distributed(
            sum(each.partition.weight for each in attempts if not each.rounds)
        )
        self._dispatcher.run(self._units_of(attempts), self._workers.may_grow)
        self._bar.end_distributed()
        if self._work.needs_finishing:
            self._work.stored.refresh()
            self._finishing.extend(map(self._to_finish, attempts))

    def _units_of(self, attempts: Sequence[_Attempt]) -> Iterator[Unit]:
        lister = UnitLister(self._work.inventory, self._work.stored, self._workers)
        for attempt in attempts:
            for unit in attempt.handed_back or lister.units(attempt.assignment):
                weight = (unit.size + FILE_COST) / self._work.units_per_image
                self._bar.count_distributed(weight, len(unit.targets))
                yield unit
        if not self._has_run_whole and not self._waiting:
            self._bar.expect_no_more()

    def _to_finish(self, attempt: _Attempt) -> _Attempt:
        inventory, assignment = self._work.inventory, attempt.assignment
        known = [source for source in assignment.sources if inventory.has(source)]
        digests = chain(inventory.digests(known), (unit.digest for unit in attempt.handed_back))
        segments = {*assignment.segments, *self._work.stored.segments_of(digests)}
        # An archive may be huge, and its worker has to read it all anyway.
        files = (source for source in known if not isinstance(source, ArchiveSource))
        assignment = assignment._replace(
            step=Step.FINISH if attempt.rounds + 1 < _MOST_ROUNDS else Step.GIVE_UP,
            segments=sorted(segments),
            listed={source.entry.name: list(inventory.originals(source)) for source in files},
        )
        return _Attempt(attempt.partition, assignment, rounds=attempt.rounds + 1)
