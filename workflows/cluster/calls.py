"""Make a set of calls on the workers and wait for them all, whichever workers die meanwhile."""

import pickle
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import dask
from distributed import Future, KilledWorker

from ...codec.tiled import Stopwatch, current_stopwatch
from ...pipeline.errors import ImageError
from .context import Context
from .watch import Watch

KILLS_ITS_WORKER = "it killed its worker each time it was tried; the worker may lack memory"
_MOST_TRIES = 4


class Caller:
    """Calls functions of one codec, from the client: tasks that wait on tasks can deadlock."""

    def __init__(self, watch: Watch, context: Context, codec_key: str) -> None:
        self.watch, self._guard = watch, partial(_guarded, context, codec_key)

    def call_each(
        self,
        work: Callable[..., Any],
        shared: object,
        calls: Sequence[tuple[Any, ...]],
        name: str = "tile",
    ) -> list[Any]:
        """`work(shared, *call)` for each call. The n-th goes to the same worker each time, if it
        can, since that worker may have kept something from the last.

        The running stopwatch is charged the workers' times, in place of the wait.
        """
        stopwatch, start = current_stopwatch(), time.perf_counter()
        guarded, answers = partial(self._guard, stopwatch.account, work), dict[int, Any]()
        for _ in range(_MOST_TRIES):
            left = {place: call for place, call in enumerate(calls) if place not in answers}
            futures = self._submit(name, guarded, shared, left)
            try:
                for place, future in futures.items():
                    with suppress(KilledWorker):
                        answers[place], seconds = self.watch.result(future)
                        stopwatch.seconds += seconds
            finally:
                if unfinished := [future for future in futures.values() if not future.done()]:
                    self.watch.cancel(unfinished)
            if len(answers) == len(calls):
                stopwatch.seconds -= time.perf_counter() - start
                return [answers[place] for place in range(len(calls))]
        raise ImageError(KILLS_ITS_WORKER)

    def _submit(
        self, name: str, work: Callable[..., Any], shared: object, calls: dict[int, tuple[Any, ...]]
    ) -> dict[int, Future[Any]]:
        client, workers = self.watch.client, sorted(self.watch.workers())
        # It is sent once, as a task's result: scattered data would die with its worker. And it
        # stays pickled, so that tasks on one worker's threads share nothing that they change.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
            pickled = client.submit(bytes, pickle.dumps(shared), key=f"shared-{uuid.uuid4().hex}")
        return {
            place: client.submit(
                partial(work, call),
                pickled,
                key=f"{name.strip('_')}-{uuid.uuid4().hex}",
                workers=[workers[place % len(workers)]] if workers else None,
                allow_other_workers=bool(workers),
            )
            for place, call in calls.items()
        }


def _guarded(
    context: Context,
    codec_key: str,
    account: int,
    work: Callable[..., Any],
    call: tuple[Any, ...],
    pickled: bytes,
) -> tuple[Any, float]:
    context.ready_codec(codec_key)
    shared, stopwatch = pickle.loads(pickled), Stopwatch(account)
    timed = stopwatch.running()(partial(work, shared, *call))
    return context.within(context.time_limit, "coding part of an image", timed), stopwatch.seconds
