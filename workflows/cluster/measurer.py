"""Keep the workers supplied with measurements, and find any that kills or hangs its worker."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

from distributed import KilledWorker

from ...pipeline.errors import ImageError
from ...pipeline.images.reading import with_content
from ...pipeline.results import Key
from ...pipeline.store.measurements import Measurement, write_measurements
from ...pipeline.store.root import DamageError
from ...pipeline.store.segments import read_bitstreams
from .calls import KILLS_ITS_WORKER
from .metric_tasks import MetricContext, MetricReport, measure_batch
from .runner import Runner
from .units import Wanted
from .workers import batches_of

_SAVING_SECONDS = 10
_WEIGHT_PER_PIXEL = 4  # as if it were bytes to read, so that a task lasts some seconds
_TRIES_ALONE = 2


class Measurer:
    def __init__(
        self, runner: Runner, context: MetricContext, advance: Callable[[int], None]
    ) -> None:
        self._runner, self._context, self._advance = runner, context, advance
        self._store = context.store
        self._unsaved, self._saved = list[Measurement](), time.monotonic()
        self._faults = dict[Key, tuple[str, str]]()
        self._left, self._suspects = list[Wanted](), deque[Wanted]()

    def measure(self, wanted: list[Wanted]) -> dict[Key, tuple[str, str]]:
        """Return the image and the fault of each result on which a metric failed."""
        self._left = wanted
        try:
            while self._left or self._suspects:
                if self._left:
                    self._measure_in_batches()
                else:
                    self._measure_alone(self._suspects.popleft())
        finally:
            write_measurements(self._store, self._unsaved)
        return self._faults

    def _measure_in_batches(self) -> None:
        wanted, self._left, threads = self._left, [], self._runner.watch.threads()
        batches = batches_of(wanted, threads, lambda each: _WEIGHT_PER_PIXEL * each.pixels)
        works = ((batch, partial(measure_batch, self._context, batch)) for batch in batches)
        for batch, report in self._runner.in_order(works, tries=1):
            if isinstance(report, KilledWorker):
                # Dask blames a death on every task that the worker held, so each is tried alone.
                singles = (each._replace(metrics=[key]) for each in batch for key in each.metrics)
                self._suspects.extend(singles)
            else:
                self._take(report)

    def _measure_alone(self, wanted: Wanted) -> None:
        task = self._runner.submit(partial(measure_batch, self._context, [wanted]))
        try:
            self._take(self._runner.checked_result(task, _TRIES_ALONE))
        except KilledWorker:
            self._fail(wanted, KILLS_ITS_WORKER)

    def _take(self, report: MetricReport) -> None:
        self._unsaved += report.measurements
        self._advance(len(report.measurements))
        for wanted, fault in report.faults:
            self._fail(wanted, fault)
        self._left += report.untouched
        for wanted in report.unseen:
            self._send_with_its_data(wanted)
        self._runner.restart(report.stuck_worker)
        if time.monotonic() - self._saved > _SAVING_SECONDS:
            write_measurements(self._store, self._unsaved)
            self._unsaved, self._saved = [], time.monotonic()

    def _send_with_its_data(self, wanted: Wanted) -> None:
        """This is for workers that share no folder with this process, and goes one at a time."""
        try:
            (data,) = read_bitstreams(self._store, [wanted.place])
            sent = wanted._replace(file=with_content(wanted.file), data=data)
        except (ImageError, DamageError) as error:
            self._fail(wanted, str(error))
        else:
            self._measure_alone(sent)

    def _fail(self, wanted: Wanted, fault: str) -> None:
        self._faults[wanted.key] = wanted.image, fault
        self._advance(len(wanted.metrics))
