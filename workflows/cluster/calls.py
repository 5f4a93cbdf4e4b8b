"""Make a set of calls on the workers and wait for them all, whichever workers die meanwhile."""

import pickle
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from ...pipeline.errors import ImageError
from .context import Context, within

KILLS_ITS_WORKER = "it killed its worker each time it was tried; the worker may lack memory"
_MOST_TRIES = 4


def thread_count(client: Client) -> int:
    """At least one, so that work can be queued for a cluster that has no workers yet."""
    return max(sum(client.nthreads().values()), 1)


class Caller:
    """Calls functions of one codec, from the client: tasks that wait on tasks can deadlock."""

    def __init__(self, client: Client, context: Context, codec_key: str) -> None:
        self._client, self._guard = client, partial(_guarded, context, codec_key)

    def call_each(
        self,
        work: Callable[..., Any],
        shared: object,
        calls: Sequence[tuple[Any, ...]],
        name: str = "tile",
    ) -> list[Any]:
        """`work(shared, *call)` for each call. The n-th goes to the same worker each time, if it
        can, since that worker may have kept something from the last."""
        answers: dict[int, Any] = {}
        for _ in range(_MOST_TRIES):
            left = {place: call for place, call in enumerate(calls) if place not in answers}
            futures = self._submit(name, work, shared, left)
            try:
                for place, future in futures.items():
                    if not isinstance(future.exception(), KilledWorker):
                        answers[place] = future.result()
            finally:
                if unfinished := [future for future in futures.values() if not future.done()]:
                    self._client.cancel(unfinished)
            if len(answers) == len(calls):
                return [answers[place] for place in range(len(calls))]
        raise ImageError(KILLS_ITS_WORKER)

    @property
    def threads(self) -> int:
        return thread_count(self._client)

    def _submit(
        self, name: str, work: Callable[..., Any], shared: object, calls: dict[int, tuple[Any, ...]]
    ) -> dict[int, Future[Any]]:
        # It is sent once, as a task's result: scattered data would die with its worker. And it
        # stays pickled, so that tasks on one worker's threads share nothing that they change.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
            key = f"shared-{uuid.uuid4().hex}"
            pickled = self._client.submit(bytes, pickle.dumps(shared), key=key)
        workers = sorted(self._client.nthreads())
        return {
            place: self._client.submit(
                partial(self._guard, work, call),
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
    work: Callable[..., Any],
    call: tuple[Any, ...],
    pickled: bytes,
) -> Any:
    context.ready_codec(codec_key)
    return within(context.time_limit, partial(work, pickle.loads(pickled), *call))
