"""Keep the workers supplied with measurements, and find any that kills or hangs its worker."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, groupby

from distributed import KilledWorker

from ...pipeline.errors import ImageError
from ...pipeline.images.reading import with_content
from ...pipeline.metrics.models import ModelMetric
from ...pipeline.results import Key
from ...pipeline.store.measurements import Measurement, write_measurements
from ...pipeline.store.root import DamageError
from ...pipeline.store.segments import read_bitstreams
from .calls import KILLS_ITS_WORKER
from .metric_tasks import MetricContext, MetricReport, measure_batch, steps_of
from .runner import Runner
from .units import Wanted
from .workers import batches_of

_SAVING_SECONDS = 10
# A pixel weighs as this many bytes to read, so that a task lasts some seconds.
_WEIGHT_PER_PIXEL = 4
_TRIES_ALONE = 2
# A model that hangs or kills its worker this often, and has never given a value, is given up.
_MOST_STOPS = 3


class Measurer:
    def __init__(
        self, runner: Runner, context: MetricContext, advance: Callable[[int], None]
    ) -> None:
        self._runner, self._context, self._advance = runner, context, advance
        self._store = context.store
        self._unsaved, self._saved = list[Measurement](), time.monotonic()
        self._faults = dict[Key, tuple[str, str]]()
        self._left, self._suspects = list[Wanted](), deque[Wanted]()
        metrics = context.metrics.items()
        self._models = {key: each.model for key, each in metrics if isinstance(each, ModelMetric)}
        self._model_stops, self._model_has_worked = list[str](), False

    def measure(self, wanted: list[Wanted]) -> dict[Key, tuple[str, str]]:
        """Return the image and the fault of each result on which a metric failed."""
        self._left, self._faults = wanted, {}
        try:
            while self._left or self._suspects:
                if self._left:
                    self._measure_in_batches()
                else:
                    self._measure_alone(self._suspects.popleft())
        finally:
            self._save()
        return self._faults

    def _measure_in_batches(self) -> None:
        wanted, self._left, threads = self._left, [], self._runner.watch.threads()
        # An image's results stay together, so that it is read, and shown to a model, only once.
        images = [list(group) for _, group in groupby(wanted, lambda each: each.image)]
        groups = batches_of(images, threads, _weight_of)
        batches = filter(None, (self._still_wanted(chain(*group)) for group in groups))
        works = ((batch, partial(measure_batch, self._context, batch)) for batch in batches)
        for batch, report in self._runner.in_order(works, tries=1):
            if isinstance(report, KilledWorker):
                # Dask blames a death on every task that the worker held, so each is tried alone.
                self._suspects.extend(s for each in batch for s in steps_of(self._context, each))
            else:
                self._take(report)

    def _measure_alone(self, wanted: Wanted) -> None:
        if not (batch := self._still_wanted([wanted])):
            return
        task = self._runner.submit(partial(measure_batch, self._context, batch))
        try:
            self._take(self._runner.checked_result(task, _TRIES_ALONE))
        except KilledWorker:
            self._fail(wanted, KILLS_ITS_WORKER, has_stopped=True)

    def _still_wanted(self, results: Iterable[Wanted]) -> list[Wanted]:
        """Fail a hopeless model's measurements at once, since each would take its time limit."""
        if self._model_has_worked or len(self._model_stops) < _MOST_STOPS:
            return list(results)
        left = []
        for each in results:
            if keys := [key for key in each.metrics if key in self._models]:
                self._fail(each._replace(metrics=keys), self._model_stops[-1])
            if keys := [key for key in each.metrics if key not in self._models]:
                left.append(each._replace(metrics=keys))
        return left

    def _take(self, report: MetricReport) -> None:
        self._unsaved += report.measurements
        self._advance(len(report.measurements))
        self._model_has_worked |= any(m.metric_key in self._models for m in report.measurements)
        for number, (wanted, fault) in enumerate(report.faults, 1):
            self._fail(wanted, fault, bool(report.stuck_worker) and number == len(report.faults))
        self._left += report.untouched
        for wanted in report.unseen:
            self._send_with_its_data(wanted)
        self._runner.restart(report.stuck_worker)
        if time.monotonic() - self._saved > _SAVING_SECONDS:
            self._save()

    def _save(self) -> None:
        write_measurements(self._store, self._unsaved)
        self._unsaved, self._saved = [], time.monotonic()

    def _send_with_its_data(self, wanted: Wanted) -> None:
        """Send one measurement with its files, for workers that cannot see them."""
        try:
            (data,) = read_bitstreams(self._store, [wanted.place])
            sent = wanted._replace(file=with_content(wanted.file), data=data)
        except (ImageError, DamageError) as error:
            self._fail(wanted, str(error))
        else:
            self._measure_alone(sent)

    def _fail(self, wanted: Wanted, fault: str, has_stopped: bool = False) -> None:
        """Record a failed measurement.

        `has_stopped` says that the measurement hung or killed its worker.
        """
        if all(key in self._models for key in wanted.metrics):
            if has_stopped:
                self._model_stops.append(fault)
            fault = f"the model {self._models[wanted.metrics[0]].title} failed: {fault}"
        self._faults[wanted.key] = wanted.image, fault
        self._advance(len(wanted.metrics))


def _weight_of(results: Sequence[Wanted]) -> int:
    return _WEIGHT_PER_PIXEL * sum(each.pixels for each in results)
