"""Call a codec's functions on the workers, with an object that the calls share."""

import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from typing import Any

import dask
from distributed import Future, KilledWorker

from ...codec.core.stopwatch import Stopwatch, current_stopwatch, working_time
from ...pipeline.errors import TransientError
from .context import Context
from .runner import Runner, Task

KILLS_ITS_WORKER = "it killed its worker each time it was tried; the worker may lack memory"
_LARGE_BYTES = 1 << 16  # An array of this size is sent again only when it has changed.
_Sent = tuple[Future[tuple[bytes, ...]], int]  # a parcel of parts, and a position in it


class Caller:
    """Calls functions of one codec, from the client: tasks that wait on tasks can deadlock."""

    def __init__(self, runner: Runner, context: Context, codec_key: str) -> None:
        self.runner, self._guard = runner, partial(_guarded, context, codec_key)
        self._sent: dict[bytes, _Sent] = {}  # the parts of the latest shared object
        self._upsets = runner.upsets

    def call_each(
        self, work: Callable[..., Any], shared: object, calls: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        return self.start_each(work, shared, calls, "tile")()

    def start_each(
        self, work: Callable[..., Any], shared: object, calls: Sequence[tuple[Any, ...]], name: str
    ) -> Callable[[], list[Any]]:
        """Start `work(shared, *call)` for each call, and return a function that waits for them.

        The n-th call goes to the same worker each time, if it can, since that worker may have kept
        something from the last.
        """
        stopwatch = current_stopwatch()
        with _uncharged(stopwatch):
            guarded, parts = partial(self._guard, stopwatch.account, work), _parts_of(shared)
            workers = cycle(sorted(self.runner.watch.workers()))
            tasks = [
                Task(
                    partial(self._prepared, guarded, parts, call),
                    name.strip("_"),
                    next(workers, None),
                )
                for call in calls
            ]
            return partial(self._answers, list(map(self.runner.start, tasks)))

    def _answers(self, tasks: Sequence[Task[tuple[Any, float]]]) -> list[Any]:
        stopwatch = current_stopwatch()
        with _uncharged(stopwatch):
            try:
                timed = [self.runner.result(task) for task in tasks]
            except KilledWorker:
                raise TransientError(KILLS_ITS_WORKER) from None
            finally:
                self.runner.cancel(tasks)
        stopwatch.seconds += sum(seconds for _, seconds in timed)
        return [answer for answer, _ in timed]

    def _prepared(
        self, work: Callable[..., Any], parts: list[bytes], call: tuple[Any, ...]
    ) -> tuple[Callable[..., Any], Sequence[Future[Any]]]:
        parcels, positions = zip(*self._send(parts), strict=True)
        return partial(work, call, positions), parcels

    def _send(self, parts: list[bytes]) -> list[_Sent]:
        """Send the parts that have changed since the last time, or that may have been lost.

        They go as one task's result, since scattered data would die with its worker.
        """
        known = self._sent if self._upsets == self.runner.upsets else {}
        sent = {part: known[part] for part in parts if part in known}
        if changed := tuple(set(parts) - sent.keys()):
            watch = self.runner.watch
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
                parcel = watch.client.submit(
                    partial(tuple, changed),
                    key=f"shared-{uuid.uuid4().hex}",
                    priority=1,
                    workers=watch.usable_workers() or None,
                )
            sent |= {part: (parcel, position) for position, part in enumerate(changed)}
        self._sent, self._upsets = sent, self.runner.upsets
        return [sent[part] for part in parts]


def _parts_of(shared: object) -> list[bytes]:
    """Return an object's pickle, and then its large arrays."""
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
    """Run one call under the time limit.

    Each task unpickles a copy, so that one worker's threads share nothing that they change.
    """
    context.ready_codec(codec_key)
    pickled, *arrays = (parcel[place] for parcel, place in zip(parcels, places, strict=True))
    shared, stopwatch = pickle.loads(pickled, buffers=map(bytearray, arrays)), Stopwatch(account)
    timed = stopwatch.running()(partial(work, shared, *call))
    return context.within(context.time_limit, "coding part of an image", timed), stopwatch.seconds
