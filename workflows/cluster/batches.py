"""Code and measure some images on a worker: as a task of their own, or as part of a partition."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from ...pipeline.adapters.interface import Codec
from ...pipeline.files.locations import exists
from ...pipeline.files.retries import retried
from ...pipeline.images.content import Content
from ...pipeline.images.picture import Picture
from ...pipeline.images.reading import UNREAD, ImageFile, open_picture, with_content
from ...pipeline.remainders.proving import add_remainder, has_remainder, proven
from ...pipeline.results import FIELDS, Result, failed
from ...pipeline.store.root import Store
from ...pipeline.store.segments import write_segment
from .context import Context, TimeLimitError, in_steps
from .limits import Steps
from .sharing import BetterShared, Shared
from .unit_coding import UnitCoder
from .units import Unit, codec_keys_in

# A task hands the rest of its batch back once it has taken this many times as long as expected.
_OVERRUN = 4
_PROVED_BYTES_PER_LIMIT = 1 << 22  # A tile has about this many.
MOST_SAVING_SECONDS = 600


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
    # These images are to be distributed over the workers.
    shared: list[Shared] = field(default_factory=list)
    unseen: list[Unit] = field(default_factory=list)  # This worker cannot find their files.
    untouched: list[Unit] = field(default_factory=list)  # This worker did not start on these.
    # This worker cannot save these, since it cannot find the store.
    unsaved: list[Result] = field(default_factory=list)
    stuck_worker: str = ""


def run_batch(context: Context, batch: Batch) -> BatchReport:
    get_ready(context, codec_keys_in(batch.units))
    work = ImageCoder(context, _OVERRUN * batch.expected_seconds, batch.workers_per_unit)
    work.code(batch.units)
    work.report.finished = len(work.results)
    save = partial(_saved, context.store, work.results)
    if work.results and not context.or_stop(MOST_SAVING_SECONDS, "writing the store", save):
        work.report.unsaved = work.results
    return work.report


def get_ready(context: Context, codec_keys: set[str]) -> BatchReport:
    for key in codec_keys:
        context.ready_codec(key)
    return BatchReport()


def _saved(store: Store, results: list[Result]) -> bool:
    """Write a segment and return True, unless this worker cannot find the store."""
    if is_found := store.is_marked():
        write_segment(store, results)
    return is_found


class ImageCoder:
    """Codes images on a worker. It gathers `results`, and a `report` of what it could not do."""

    def __init__(self, context: Context, most_seconds: float, workers_per_unit: float) -> None:
        self._context, self._workers_per_unit = context, workers_per_unit
        self._deadline, self._codecs = time.perf_counter() + most_seconds, dict[str, Codec]()
        # This is the content of the image in hand, if that has been judged.
        self._content: Content | None = None
        # If a step passes its time limit, the units in hand fail and the others are handed back.
        self._in_hand, self._rest_of_image = list[Unit](), deque[tuple[Unit, Unit]]()
        self._waiting = deque[Unit]()
        self.results: list[Result] = []
        self.report = BatchReport()

    def code(self, units: Iterable[Unit], after_each: Callable[[], None] = lambda: None) -> None:
        """Code some units. `after_each` is called between one image and the next."""
        self._waiting.extend(units)
        try:
            if self._waiting and not self.report.stuck_worker:
                in_steps(self._context.topic, partial(self._code_waiting, after_each))
        except TimeLimitError as error:
            self.report.stuck_worker = error.worker
            for unit in self._in_hand:
                self._fail(unit, unit.targets, error)
        self.report.untouched += [*(unit for unit, _ in self._rest_of_image), *self._waiting]
        self._rest_of_image.clear()
        self._waiting.clear()

    def _code_waiting(self, after_each: Callable[[], None], steps: Steps) -> None:
        while self._waiting and not (self.results and time.perf_counter() > self._deadline):
            units = list(next(groupby(self._waiting, key=lambda unit: unit.file))[1])
            self._load_codecs(units)
            self._in_hand = [self._waiting.popleft() for _ in units]
            self._do_image(units, steps)
            after_each()

    def _do_image(self, units: list[Unit], steps: Steps) -> None:
        start, self._content = time.perf_counter(), None
        with ExitStack() as stack:
            limit, doing = self._context.time_limit, f"reading {units[0].file.location}"
            try:
                picture, file = steps.step(limit, doing, partial(self._opened, units, stack))
            except Exception as error:
                self._not_opened(units, error)
                return
            self._rest_of_image.extend(self._chosen(units))
            while self._rest_of_image:
                unit, coded_for_it = self._rest_of_image.popleft()
                start += self._load_codecs([coded_for_it])
                if unit.is_proof:
                    self._prove(picture, file, unit, steps)
                else:
                    self._do_unit(picture, coded_for_it, steps)
                if not (self.report.shared and self.report.shared[-1].unit.digest == unit.digest):
                    seconds = time.perf_counter() - start
                    self.report.timings.append((unit._replace(file=ImageFile("")), seconds))
                start = time.perf_counter()

    def _load_codecs(self, units: Iterable[Unit]) -> float:
        """Load the units' codecs, and return the seconds that this took, which are no image's."""
        start = time.perf_counter()
        for key in codec_keys_in(units) - self._codecs.keys():
            self._codecs[key] = self._context.ready_codec(key)
        return time.perf_counter() - start

    def _opened(self, units: Sequence[Unit], stack: ExitStack) -> tuple[Picture, ImageFile]:
        file, digest, reading = units[0].file, units[0].digest, self._context.reading
        needs_remainder = reading.is_reversible and has_remainder(file)
        if needs_remainder and file.member:  # A compressed archive is slow to read backwards.
            file = with_content(file)
        picture = stack.enter_context(open_picture(file, reading, digest))
        if needs_remainder:
            add_remainder(picture, file)
        if units[0].exact_if:
            self._content = picture.facts.content
        return picture, file

    def _chosen(self, units: Sequence[Unit]) -> Iterator[tuple[Unit, Unit]]:
        """Yield each unit with the one to code for it, which is exact if the content needs that."""
        exact_keys = set[str]()
        for unit in units:
            if self._content not in unit.exact_if:
                yield unit, unit
            elif (label := self._context.exact_labels[unit.codec_key]).codec_key not in exact_keys:
                exact_keys.add(label.codec_key)
                yield unit, Unit(*unit[:3], label.codec_key, tuple(label.targets))

    def _not_opened(self, units: Sequence[Unit], error: Exception) -> None:
        file, digest = units[0].file, units[0].digest
        if file.content is None and not digest.startswith(UNREAD) and not exists(file.location):
            self.report.unseen.extend(units)
            return
        for unit in units:
            self._fail(unit, unit.targets, error)

    def _do_unit(self, picture: Picture, unit: Unit, steps: Steps) -> None:
        codec, doing = self._codecs[unit.codec_key], f"coding {unit.file.location}"
        self._in_hand = [unit]
        try:
            resize = partial(picture.resized_as, self._context.reading_for(unit.codec_key))
            picture = steps.step(self._context.time_limit, doing, resize)
        except Exception as error:
            self._fail(unit, unit.targets, error)
            return
        coder = UnitCoder(self._context, codec, picture, unit, self._workers_per_unit)
        coder.warm_up()
        for done, target in enumerate(unit.targets):
            self._in_hand = [rest := unit._replace(targets=unit.targets[done:])]
            try:
                work = partial(coder.result_at, target)
                self.results.append(steps.step(coder.time_limit, doing, work))
            except BetterShared as advice:
                self.report.shared.append(Shared(rest, coder.facts, advice.distributes_trials))
                return
            except Exception as error:
                self._fail(unit, [target], error)

    def _prove(self, picture: Picture, file: ImageFile, unit: Unit, steps: Steps) -> None:
        """Make the result that holds a file's remainder, and says what restoring gives back."""
        self._in_hand, (target,) = [unit], unit.targets
        limit = self._context.time_limit * (1 + unit.size // _PROVED_BYTES_PER_LIMIT)
        try:
            work = partial(retried, proven, picture, file, unit.digest)
            restores, data = steps.step(limit, f"restoring {file.location} as a trial", work)
        except Exception as error:
            self._fail(unit, [target], error)
        else:
            fields = FIELDS | {"status": "ok", "method": str(restores), "bytes": len(data)}
            self.results.append(Result(unit.key(target), fields, data))

    def _fail(self, unit: Unit, targets: Sequence[str], error: Exception) -> None:
        self.results.extend(failed(unit.key(target), error, self._content) for target in targets)
