"""Keep the workers supplied with batches, and deal with whatever comes back."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from distributed import Client, Future, KilledWorker, Worker, as_completed

from ...pipeline.errors import ImageError, RunError, cause_of
from ...pipeline.images.reading import with_content
from ...pipeline.results import Key, Result, failed
from ...pipeline.store.segments import write_segment
from ..missing import Unit
from .batches import Batch, BatchReport, run_batch
from .calls import KILLS_ITS_WORKER, thread_count
from .connecting import check_workers
from .context import Context, TimeLimitError, error_text
from .pacing import Pacer
from .shared_image import SharedCoder
from .sharing import Shared

_log = logging.getLogger("fernpack")

_BATCHES_PER_THREAD = 2
# Dask blames a death on every task that the worker held. So after its first a unit gets a task
# of its own, after its second it runs with nothing beside it, and only then can it be at fault.
_DEATHS_BEFORE_ISOLATION, _DEATHS_BEFORE_FAILURE = 2, 3


class Dispatcher:
    def __init__(self, client: Client, context: Context, advance: Callable[[int], None]) -> None:
        self._client, self._context, self._advance = client, context, advance
        self._running: dict[Future[BatchReport], Batch] = {}
        self._completions = as_completed(loop=client.loop)
        self._isolated: deque[Unit] = deque()
        self._shared: deque[Shared] = deque()
        self._sends_files = False

    def run(self, units: Iterator[Unit], count: int) -> None:
        pacer = Pacer(units, count)
        if not self._client.nthreads():
            _log.warning("the cluster has no workers yet; waiting for one")
        try:
            while pacer.left or self._running or self._isolated or self._shared:
                self._step(pacer)
        except (CancelledError, OSError) as error:
            raise RunError(
                f"the cluster was lost ({cause_of(error)}); run again to go on"
            ) from error
        finally:
            with suppress(Exception):
                self._client.cancel(list(self._running))

    def _step(self, pacer: Pacer) -> None:
        threads = thread_count(self._client)
        while pacer.left and len(self._running) < _BATCHES_PER_THREAD * threads:
            self._submit(pacer.next_batch(threads))
        if self._running:
            for future in self._completions.next_batch():
                self._collect(future, pacer)
        elif self._isolated:
            self._submit(Batch([self._isolated.popleft()], 1.0, 0.0))
        elif self._shared:
            self._share(self._shared.popleft())

    def _submit(self, batch: Batch) -> None:
        sent = replace(batch, units=self._sendable(batch.units))
        # Inside a partial, the arguments are not searched for tasks.
        future = self._client.submit(partial(run_batch, self._context, sent), pure=False)
        kept = [unit._replace(file=unit.file.without_content()) for unit in sent.units]
        self._running[future] = replace(batch, units=kept)
        self._completions.add(future)

    def _sendable(self, units: list[Unit]) -> list[Unit]:
        """With their files' contents, if the workers cannot read those themselves."""
        if not self._sends_files:
            return units
        sendable = []
        for unit in units:
            try:
                sendable.append(unit._replace(file=with_content(unit.file)))
            except ImageError as error:
                self._fail(unit, error_text(error))
        return sendable

    def _collect(self, future: Future[BatchReport], pacer: Pacer) -> None:
        batch = self._running.pop(future)
        try:
            report = future.result()
        except KilledWorker:
            self._suspect(batch.units, pacer)
            return
        except (RunError, CancelledError):
            raise
        except Exception:
            check_workers(self._client)  # one with other code may not even have read its task
            raise
        finally:
            future.release()  # else Dask would run it again if its worker died
        for unit, seconds in report.timings:
            pacer.learn(unit, seconds)
        self._save(report.unsaved)
        self._advance(report.finished - len(report.unsaved))
        self._shared.extend(report.shared)
        self._sends_files |= bool(report.unseen)
        pacer.put_back(report.unseen + report.untouched)
        self._restart(report.stuck_worker)

    def _suspect(self, units: list[Unit], pacer: Pacer) -> None:
        for unit in (unit._replace(deaths=unit.deaths + 1) for unit in units):
            if unit.deaths < _DEATHS_BEFORE_ISOLATION:
                pacer.put_back([unit])
            elif unit.deaths < _DEATHS_BEFORE_FAILURE:
                self._isolated.append(unit)
            else:
                self._fail(unit, KILLS_ITS_WORKER)

    def _share(self, shared: Shared) -> None:
        for unit in self._sendable([shared.unit]):
            coder = SharedCoder(self._client, self._context, shared._replace(unit=unit))
            with closing(coder):
                for target in unit.targets:
                    self._save([self._shared_result(coder, unit.key(target))])

    def _shared_result(self, coder: SharedCoder, key: Key) -> Result:
        try:
            return coder.result(key)
        except (RunError, CancelledError, OSError):
            raise
        except Exception as error:
            self._restart(error.worker if isinstance(error, TimeLimitError) else "")
            return failed(key, error_text(error))

    def _fail(self, unit: Unit, error: str) -> None:
        self._save([failed(unit.key(target), error) for target in unit.targets])

    def _save(self, results: list[Result]) -> None:
        if results:
            write_segment(self._context.store, results)
            self._advance(len(results))

    def _restart(self, worker: str) -> None:
        """Stop work that passed its time limit. A worker with no nanny has to live with it."""
        if worker:
            with suppress(OSError):
                self._client.run(_exit_for_nanny, workers=[worker], on_error="ignore")


def _exit_for_nanny(dask_worker: Worker) -> None:
    """`Client.restart_workers` can wait for ever if the worker dies meanwhile."""
    if dask_worker.nanny:
        os._exit(1)
