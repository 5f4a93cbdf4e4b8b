"""The usual task: a worker reads some images, codes and measures them, and writes a segment."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

from ...codec.images import DEFAULT_TILE
from ...pipeline.adapters.external import ExternalCodec
from ...pipeline.adapters.fern import FernCodec
from ...pipeline.adapters.interface import Codec, Coded
from ...pipeline.adapters.measuring import measure, succeeded
from ...pipeline.files.locations import exists
from ...pipeline.files.retries import retried
from ...pipeline.images.picture import Picture
from ...pipeline.images.reading import UNREAD, ImageFile, open_picture
from ...pipeline.results import Result, failed
from ...pipeline.store.root import Store
from ...pipeline.store.segments import write_segment
from .context import Context, TimeLimitError
from .sharing import BetterShared, Shared, encoder_unless_shared
from .units import Unit

# A task hands the rest of its batch back once it has taken this many times as long as expected.
_OVERRUN = 4
_MOST_SAVING_SECONDS = 600


@dataclass(frozen=True)
class Batch:
    units: list[Unit]
    expected_seconds: float
    workers_per_unit: float  # how many the cluster has for each unit of the whole run


@dataclass
class BatchReport:
    """What crosses the scheduler on the way back: counts, and what the worker could not do."""

    finished: int = 0  # results, failed ones too
    timings: list[tuple[Unit, float]] = field(default_factory=list)
    shared: list[Shared] = field(default_factory=list)  # to be spread over workers
    unseen: list[Unit] = field(default_factory=list)  # whose file this worker cannot find
    untouched: list[Unit] = field(default_factory=list)
    unsaved: list[Result] = field(default_factory=list)  # since this worker cannot find the store
    stuck_worker: str = ""


def run_batch(context: Context, batch: Batch) -> BatchReport:
    codecs = {key: context.ready_codec(key) for key in {unit.codec_key for unit in batch.units}}
    work = _BatchWork(context, batch, codecs)
    for file, units in groupby(batch.units, key=lambda unit: unit.file):
        work.do_image(file, list(units))
    work.report.finished = len(work.results)
    save = partial(_saved, context.store, work.results)
    if work.results and not context.or_stop(_MOST_SAVING_SECONDS, "writing the store", save):
        work.report.unsaved = work.results
    return work.report


def get_ready(context: Context, codec_keys: set[str]) -> BatchReport:
    for key in codec_keys:
        context.ready_codec(key)
    return BatchReport()


def _saved(store: Store, results: list[Result]) -> bool:
    """Unless this worker cannot find the store."""
    if is_found := store.is_marked():
        write_segment(store, results)
    return is_found


class _BatchWork:
    def __init__(self, context: Context, batch: Batch, codecs: dict[str, Codec]) -> None:
        self._context, self._batch, self._codecs = context, batch, codecs
        self._deadline = time.perf_counter() + _OVERRUN * batch.expected_seconds
        self.results: list[Result] = []
        self.report = BatchReport()

    def do_image(self, file: ImageFile, units: Sequence[Unit]) -> None:
        if self.report.stuck_worker or (self.results and time.perf_counter() > self._deadline):
            self.report.untouched.extend(units)
            return
        start = time.perf_counter()
        with ExitStack() as stack:
            try:
                opening = open_picture(file, self._context.reading, units[0].digest)
                limit, doing = self._context.time_limit, f"reading {file.location}"
                picture = self._context.within(limit, doing, partial(stack.enter_context, opening))
            except Exception as error:
                self._not_opened(file, units, error)
                return
            for unit in units:
                self._do_unit(picture, unit)
                if not (self.report.shared and self.report.shared[-1].unit.digest == unit.digest):
                    seconds = time.perf_counter() - start
                    self.report.timings.append((unit._replace(file=ImageFile("")), seconds))
                start = time.perf_counter()

    def _not_opened(self, file: ImageFile, units: Sequence[Unit], error: Exception) -> None:
        may_be_unseen = file.content is None and not units[0].digest.startswith(UNREAD)
        if may_be_unseen and not isinstance(error, TimeLimitError) and not exists(file.location):
            self.report.unseen.extend(units)
            return
        for unit in units:
            self._fail(unit, unit.targets, error)

    def _do_unit(self, picture: Picture, unit: Unit) -> None:
        context, codec = self._context, self._codecs[unit.codec_key]
        if self.report.stuck_worker:
            self.report.untouched.append(unit)
            return
        side = codec.tile if isinstance(codec, FernCodec) else DEFAULT_TILE
        limit = context.time_limit * -(-picture.width // side) * -(-picture.height // side)
        limit *= 2 if isinstance(codec, ExternalCodec) else 1  # which ends its programs itself
        waiting = list(unit.targets)
        try:
            sharing = context.fan_out, self._batch.workers_per_unit
            within = partial(context.within, limit, f"coding {unit.file.location}")
            encode = within(partial(encoder_unless_shared, codec, picture, *sharing))
            while waiting:
                with self._recording_failure(unit, waiting[0]):
                    coded = within(partial(retried, encode, waiting[0]))
                    if len(waiting) == 1:
                        del encode  # Its searches are large, and measuring needs the memory.
                    self._measure(picture, unit, waiting[0], coded, within)
                del waiting[0]
        except BetterShared as advice:
            rest = unit._replace(targets=tuple(waiting))
            self.report.shared.append(Shared(rest, picture.facts, advice.spreads_trials))
        except Exception as error:
            self._fail(unit, waiting, error)

    def _measure(
        self, picture: Picture, unit: Unit, target: str, coded: Coded, within: Callable[..., Any]
    ) -> None:
        codec, metrics = self._codecs[unit.codec_key], self._context.metrics
        measured = within(partial(retried, measure, codec, picture, coded.data, metrics))
        self.results.append(succeeded(unit.key(target), picture.facts, unit.size, coded, measured))

    @contextmanager
    def _recording_failure(self, unit: Unit, target: str) -> Iterator[None]:
        """Record an error as the failure of one target, unless it concerns the whole unit."""
        try:
            yield
        except (BetterShared, TimeLimitError):
            raise
        except Exception as error:
            self._fail(unit, [target], error)

    def _fail(self, unit: Unit, targets: Sequence[str], error: Exception) -> None:
        self.results.extend(failed(unit.key(target), error) for target in targets)
        if isinstance(error, TimeLimitError):
            self.report.stuck_worker = error.worker
