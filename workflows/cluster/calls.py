"""Make a set of calls on the workers and wait for them all, whichever workers die meanwhile."""

import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import dask
from distributed import Future, KilledWorker

from ...codec.tiled import Stopwatch, current_stopwatch, working_time
from ...pipeline.errors import TransientError
from .context import Context
from .watch import Watch

KILLS_ITS_WORKER = "it killed its worker each time it was tried; the worker may lack memory"
_MOST_TRIES = 4
_LARGE_BYTES = 1 << 16  # of an array that is worth leaving out while it does not change
_Futures = dict[int, Future[Any]]
_Sent = tuple[Future[tuple[bytes, ...]], int]  # a parcel of parts, and a place in it


class Caller:
    """Calls functions of one codec, from the client: tasks that wait on tasks can deadlock."""

    def __init__(self, watch: Watch, context: Context, codec_key: str) -> None:
        self.watch, self._guard = watch, partial(_guarded, context, codec_key)
        self._sent: dict[bytes, _Sent] = {}  # the parts of the latest shared object

    def call_each(
        self, work: Callable[..., Any], shared: object, calls: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        return self.start_each(work, shared, calls, "tile")()

    def start_each(
        self, work: Callable[..., Any], shared: object, calls: Sequence[tuple[Any, ...]], name: str
    ) -> Callable[[], list[Any]]:
        """`work(shared, *call)` for each call. The n-th goes to the same worker each time, if it
        can, since that worker may have kept something from the last.

        Returns a function that waits for the answers. The running stopwatch is charged the
        workers' times, in place of the wait.
        """
        stopwatch = current_stopwatch()
        with _uncharged(stopwatch):
            guarded = partial(self._guard, stopwatch.account, work)
            submit = partial(self._submit, name, guarded, _parts_of(shared))
            futures = submit(dict(enumerate(calls)))
        return partial(self._answers, futures, lambda left: submit({n: calls[n] for n in left}))

    def _answers(self, futures: _Futures, submit: Callable[[set[int]], _Futures]) -> list[Any]:
        stopwatch, answers = current_stopwatch(), dict[int, Any]()
        with _uncharged(stopwatch):
            for tries_left in reversed(range(_MOST_TRIES)):
                try:
                    for place, future in futures.items():
                        with suppress(KilledWorker):
                            answers[place], seconds = self.watch.result(future)
                            stopwatch.seconds += seconds
                finally:
                    if unfinished := [future for future in futures.values() if not future.done()]:
                        self.watch.cancel(unfinished)
                if not (left := futures.keys() - answers.keys()):
                    return [answers[place] for place in sorted(answers)]
                self._sent = {}  # which may have died too
                futures = submit(left) if tries_left else {}
        raise TransientError(KILLS_ITS_WORKER)

    def _submit(
        self,
        name: str,
        work: Callable[..., Any],
        parts: list[bytes],
        calls: dict[int, tuple[Any, ...]],
    ) -> _Futures:
        client, workers = self.watch.client, sorted(self.watch.workers())
        parcels, places = zip(*self._send(parts), strict=True)
        return {
            place: client.submit(
                partial(work, call, places),
                *parcels,
                key=f"{name.strip('_')}-{uuid.uuid4().hex}",
                workers=[workers[place % len(workers)]] if workers else None,
                allow_other_workers=bool(workers),
            )
            for place, call in calls.items()
        }

    def _send(self, parts: list[bytes]) -> list[_Sent]:
        """Only those that have changed since the last time. They go as one task's result, since
        scattered data would die with its worker."""
        sent = {part: self._sent[part] for part in parts if part in self._sent}
        if changed := tuple(set(parts) - sent.keys()):
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
                parcel = self.watch.client.submit(
                    partial(tuple, changed), key=f"shared-{uuid.uuid4().hex}", priority=1
                )
            sent |= {part: (parcel, place) for place, part in enumerate(changed)}
        self._sent = sent
        return [sent[part] for part in parts]


def _parts_of(shared: object) -> list[bytes]:
    """A pickle, and then its large arrays."""
    arrays = list[bytes]()

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        is_large = buffer.raw().nbytes >= _LARGE_BYTES
        arrays.extend([bytes(buffer.raw())] if is_large else [])
        return not is_large

    return [pickle.dumps(shared, 5, buffer_callback=stays_inside), *arrays]


@contextmanager
def _uncharged(stopwatch: Stopwatch) -> Iterator[None]:
    start = working_time()
    yield
    stopwatch.seconds -= working_time() - start


def _guarded(
    context: Context,
    codec_key: str,
    account: int,
    work: Callable[..., Any],
    call: tuple[Any, ...],
    places: tuple[int, ...],
    *parcels: tuple[bytes, ...],
) -> tuple[Any, float]:
    """Each task unpickles a copy, so that one worker's threads share nothing that they change."""
    context.ready_codec(codec_key)
    pickled, *arrays = (parcel[place] for parcel, place in zip(parcels, places, strict=True))
    shared, stopwatch = pickle.loads(pickled, buffers=map(bytearray, arrays)), Stopwatch(account)
    timed = stopwatch.running()(partial(work, shared, *call))
    return context.within(context.time_limit, "coding part of an image", timed), stopwatch.seconds
