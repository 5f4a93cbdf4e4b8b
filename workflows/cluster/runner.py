"""The one way in which tasks are run on Dask, and what follows when a worker dies or falls silent.

Every task is harmless to repeat. One whose worker dies is sent again, a few times. One whose worker
stops responding is sent to another as well, and whichever attempt ends first gives the result: the
worker may only be deep in a library that keeps it from sending heartbeats.
"""

import asyncio
import os
import threading
import uuid
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

from distributed import Future, KilledWorker, Worker

from ...pipeline.errors import RunError, error_text
from .connecting import check_workers
from .watch import Watch

Item = TypeVar("Item")
Value = TypeVar("Value")
MOST_TRIES = 4
_TASKS_PER_THREAD = 3
_TICK_SECONDS = 1.0


@dataclass(eq=False)
class Task(Generic[Value]):
    # This gives the function for a worker to call, and the other tasks whose results it takes.
    prepare: Callable[[], tuple[Callable[..., Value], Sequence[Future[Any]]]]
    name: str
    preferred_worker: str | None
    attempts: list[Future[Value]] = field(default_factory=list)
    has_inputs: bool = False
    outcome: tuple[Future[Value], Value | BaseException] | None = None


class Runner:
    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.upsets = 0  # This counts the events in which data on the workers may have been lost.
        self._unfinished, self._has_news = set[Task[Any]](), threading.Event()
        self._usable_workers = watch.usable_workers()

    def submit(self, work: Callable[[], Value], name: str = "task") -> Task[Value]:
        return self.start(Task(lambda: (work, ()), name, None))

    def start(self, task: Task[Value]) -> Task[Value]:
        task.outcome = None
        self._unfinished.add(task)
        self._attempt(task)
        return task

    def wait_for_any(self, tasks: Collection[Task[Value]]) -> list[Task[Value]]:
        """Return those of the tasks that have ended, once there are any."""
        self.watch.begin_waiting()
        while True:
            self._has_news.clear()
            self._avoid_unresponsive_workers()
            if ended := [task for task in tasks if task.outcome]:
                return ended
            self.watch.check_progress()
            self._has_news.wait(_TICK_SECONDS)

    def result(self, task: Task[Value], tries: int = MOST_TRIES) -> Value:
        """Return a task's value, or raise what it raised.

        KilledWorker means that a worker died on every try, and RunError that the cluster failed.
        """
        while True:
            self.wait_for_any([task])
            assert task.outcome is not None
            (attempt, value), tries = task.outcome, tries - 1
            is_the_tasks_own = attempt.status == "error"
            self.cancel([task])
            if not isinstance(value, BaseException):
                return value
            if not isinstance(value, KilledWorker):
                raise value if is_the_tasks_own else self.watch.lost(value)
            self.upsets += 1
            if not tries:
                raise value
            self.start(task)

    def checked_result(self, task: Task[Value], tries: int = MOST_TRIES) -> Value:
        """Wait for the result of a task that deals with its expected faults itself."""
        try:
            return self.result(task, tries)
        except (RunError, KilledWorker):
            raise
        except Exception as error:
            check_workers(self.watch)  # One with other code may not even have read its task.
            raise RunError(f"a task failed: {error_text(error)}") from error

    def in_order(
        self, works: Iterable[tuple[Item, Callable[[], Value]]], tries: int = MOST_TRIES
    ) -> Iterator[tuple[Item, Value | KilledWorker]]:
        """Run many tasks, a few for each thread at a time, and yield each item with its value."""
        waiting, running = iter(works), deque[tuple[Item, Task[Value]]]()
        try:
            while True:
                count = max(_TASKS_PER_THREAD * self.watch.threads() - len(running), 0)
                running.extend((item, self.submit(work)) for item, work in islice(waiting, count))
                if not running:
                    return
                value: Value | KilledWorker
                try:
                    value = self.checked_result(running[0][1], tries)
                except KilledWorker as death:
                    value = death
                yield running.popleft()[0], value
        finally:
            self.cancel([task for _, task in running])

    def cancel(self, tasks: Iterable[Task[Any]]) -> None:
        """Let go of tasks, ended or not. Dask would run a kept one again if its worker died."""
        for task in tasks:
            self._unfinished.discard(task)
            while task.attempts:
                task.attempts.pop().release()

    def restart(self, worker: str) -> None:
        """Stop work that passed its time limit. A worker with no nanny has to live with it."""
        if worker:
            run = self.watch.client.run
            self.watch.try_to(partial(run, _exit_for_nanny, workers=[worker], on_error="ignore"))

    def _attempt(self, task: Task[Any]) -> None:
        client, usable = self.watch.client, self._usable_workers
        workers = usable or ([task.preferred_worker] if task.preferred_worker else None)
        if usable and task.preferred_worker in usable:
            workers = [task.preferred_worker]
        try:
            work, inputs = task.prepare()
            # Inside a partial, the function's arguments are not searched for tasks.
            attempt = client.submit(
                partial(work),
                *inputs,
                key=f"{task.name}-{uuid.uuid4().hex}",
                workers=workers,
                allow_other_workers=bool(workers and not usable),
            )
        except Exception as error:
            if client.status == "running":
                raise
            raise self.watch.lost(error) from error
        task.attempts.append(attempt)
        task.has_inputs = bool(inputs)
        assert client.loop is not None
        client.loop.add_callback(self._fetch, task, attempt)

    async def _fetch(self, task: Task[Any], attempt: Future[Any]) -> None:
        """Wait for an attempt on the client's event loop, so that a stuck one blocks nothing."""
        try:
            value = await attempt
        except (Exception, asyncio.CancelledError) as error:
            value = error
        if attempt not in task.attempts or task.outcome:
            return
        if isinstance(value, KilledWorker) and len(task.attempts) > 1:
            task.attempts.remove(attempt)  # Another attempt is under way.
            return
        task.outcome = attempt, value
        self._has_news.set()

    def _avoid_unresponsive_workers(self) -> None:
        """When the usable workers change, send out again whatever may not be reaching them."""
        self.watch.poll()
        if (usable := self.watch.usable_workers()) == self._usable_workers:
            return
        self._usable_workers, self.upsets = usable, self.upsets + 1
        by_worker = self.watch.ask(self.watch.client.processing)
        healthy = by_worker.keys() - self.watch.unresponsive
        running = {key for worker in healthy for key in by_worker[worker]}
        for task in [task for task in self._unfinished if not task.outcome]:
            if task.has_inputs or not any(attempt.key in running for attempt in task.attempts):
                self._attempt(task)
        self.watch.begin_waiting()


def _exit_for_nanny(dask_worker: Worker) -> None:
    """End a worker, so that its nanny starts another.

    `Client.restart_workers` can wait for ever if the worker dies meanwhile.
    """
    if dask_worker.nanny:
        os._exit(1)
