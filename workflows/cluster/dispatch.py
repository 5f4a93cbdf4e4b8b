"""Distribute images over the workers in batches, and deal with whatever comes back."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from dask.utils import format_bytes
from distributed import KilledWorker

from ...pipeline.errors import ImageError, RunError, TransientError
from ...pipeline.files.locations import exists
from ...pipeline.images.reading import with_content
from ...pipeline.results import Key, Result, failed
from ...pipeline.store.segments import write_segment
from .batch_sizing import BatchSizer
from .batches import Batch, BatchReport, get_ready, run_batch
from .calls import KILLS_ITS_WORKER
from .context import Context, TimeLimitError
from .runner import Runner, Task
from .shared_image import SharedCoder
from .sharing import Shared
from .units import Unit, codec_keys_in

# Dask blames a death on every task that the worker held. So after its first a unit gets a task
# of its own, after its second it runs with nothing beside it, and only then can it be at fault.
_DEATHS_BEFORE_ISOLATION, _DEATHS_BEFORE_FAILURE = 2, 3
_MOST_DEATHS_IN_STARTING = 5  # each try keeps what it has compiled, and so gets further


class Dispatcher:
    def __init__(
        self,
        runner: Runner,
        context: Context,
        advance: Callable[[int], None],
        note_time: Callable[[Unit, float], None],
    ) -> None:
        self._runner, self._context, self._advance = runner, context, advance
        self._note_time = note_time
        self._running: dict[Task[BatchReport], Batch] = {}
        self._isolated: deque[Unit] = deque()
        self._shared: deque[Shared] = deque()
        self._started: set[str] = set()  # the keys of the codecs that a worker has survived loading
        self._sends_files = False

    def run(self, units: Iterator[Unit], may_grow: bool) -> None:
        """Code all the units.

        `may_grow` says that the cluster may add workers if it sees more work.
        """
        sizer = BatchSizer(units)
        try:
            while sizer.has_more(1) or self._running or self._isolated or self._shared:
                self._step(sizer, may_grow and not self._sends_files)
        finally:
            self._runner.cancel(self._running)

    def _step(self, sizer: BatchSizer, shows_backlog: bool) -> None:
        threads = sum(self._runner.watch.workers().values())
        while sizer.has_more(threads) and len(self._running) < sizer.depth(threads, shows_backlog):
            self._submit(sizer.next_batch(max(threads, 1)))
        if self._running:
            for task in self._runner.wait_for_any(self._running):
                if task in self._running:
                    self._collect(task, sizer)
        elif self._isolated:
            self._submit(Batch([self._isolated.popleft()], 0.0, 0.0))
        elif self._shared:
            self._share(self._shared.popleft())

    def _submit(self, batch: Batch) -> None:
        sent = replace(batch, units=self._sendable(batch.units))
        task = self._runner.submit(partial(run_batch, self._context, sent), "run_batch")
        kept = [unit._replace(file=unit.file.without_content()) for unit in sent.units]
        self._running[task] = replace(batch, units=kept)

    def _sendable(self, units: list[Unit]) -> list[Unit]:
        """Add the files' contents, if the workers cannot read those themselves."""
        if not self._sends_files:
            return units
        sendable = []
        for unit in units:
            with suppress(ImageError):  # The workers may reach it after all.
                unit = unit._replace(file=with_content(unit.file))
            sendable.append(unit)
        return sendable

    def _after_unseen(self, units: list[Unit], sizer: BatchSizer) -> None:
        """Deal with units whose files a worker could not find.

        Either a file is gone, or the workers share no folder with this process.
        """
        for unit in units:
            try:
                if unit.file.is_array and not exists(unit.file.location):
                    raise TransientError("the array was deleted during the run")
                with_content(unit.file)
            except ImageError as error:
                self._fail(unit, error)
            else:
                self._sends_files = True
                sizer.put_back([unit])

    def _collect(self, task: Task[BatchReport], sizer: BatchSizer) -> None:
        batch = self._running.pop(task)
        sizer.forget(batch)
        try:
            report = self._runner.checked_result(task, tries=1)
        except KilledWorker:
            self._after_death(batch.units, sizer)
            return
        self._started.update(unit.codec_key for unit in batch.units)
        for unit, seconds in report.timings:
            sizer.learn(unit, seconds)
            self._note_time(unit, seconds)
        self._save(report.unsaved)
        self._advance(report.finished - len(report.unsaved))
        self._shared.extend(report.shared)
        self._after_unseen(report.unseen, sizer)
        sizer.put_back(report.untouched)
        self._runner.restart(report.stuck_worker)

    def _after_death(self, units: list[Unit], sizer: BatchSizer) -> None:
        """Deal with the units of a worker that died.

        No image is blamed until a worker is known to survive without one.
        """
        if not (keys := codec_keys_in(units) - self._started):
            self._suspect(units, sizer)
            return
        self._runner.cancel(self._running)
        for batch in self._running.values():
            sizer.forget(batch)
            sizer.put_back(batch.units)
        sizer.put_back(units)
        self._running.clear()
        self._start_alone(keys)
        self._started |= keys

    def _start_alone(self, keys: set[str]) -> None:
        task = self._runner.submit(partial(get_ready, self._context, keys))
        try:
            self._runner.checked_result(task, _MOST_DEATHS_IN_STARTING)
        except KilledWorker as death:
            limit = death.last_worker.memory_limit
            memory = format_bytes(limit) if limit else "no limit"
            raise RunError(
                "workers die before they reach an image, most likely for lack of memory: "
                f"each has {memory}, and should have 1 GB"
            ) from None

    def _suspect(self, units: list[Unit], sizer: BatchSizer) -> None:
        for unit in (unit._replace(deaths=unit.deaths + 1) for unit in units):
            if unit.deaths < _DEATHS_BEFORE_ISOLATION:
                sizer.put_back([unit])
            elif unit.deaths < _DEATHS_BEFORE_FAILURE:
                self._isolated.append(unit)
            else:
                self._fail(unit, TransientError(KILLS_ITS_WORKER))

    def _share(self, shared: Shared) -> None:
        # A tile's task reads a remote file itself, since it needs only a part.
        bare = shared.unit._replace(file=shared.unit.file.without_content())
        for unit in self._sendable([bare]):
            coder = SharedCoder(self._runner, self._context, shared._replace(unit=unit))
            with closing(coder):
                for target in unit.targets:
                    self._save([self._shared_result(coder, unit.key(target), shared)])

    def _shared_result(self, coder: SharedCoder, key: Key, shared: Shared) -> Result:
        try:
            return coder.result(key)
        except RunError:
            raise
        except Exception as error:
            self._runner.restart(error.worker if isinstance(error, TimeLimitError) else "")
            return failed(key, error, shared.picture.content)

    def _fail(self, unit: Unit, error: Exception) -> None:
        self._save([failed(unit.key(target), error) for target in unit.targets])

    def _save(self, results: list[Result]) -> None:
        if results:
            write_segment(self._context.store, results)
            self._advance(len(results))
