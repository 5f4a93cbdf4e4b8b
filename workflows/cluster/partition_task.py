"""The usual task: a worker lists and codes a whole partition, and writes what comes of it."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from ...pipeline.errors import RunError, UnreachableError
from ...pipeline.files.disk_table import batched
from ...pipeline.files.downloads import downloaded
from ...pipeline.files.locations import exists, is_url
from ...pipeline.sources.archives import ArchiveSource, close_archives
from ...pipeline.sources.interface import Original, Source, with_digests
from ...pipeline.store.root import Store
from ...pipeline.store.rows import StoredRows
from ...pipeline.store.segments import results_in, write_segment
from .batches import MOST_SAVING_SECONDS, BatchReport, ImageCoder
from .context import MOST_CHORE_SECONDS, Context, refuse_other_code
from .units import ORIGINALS_AT_ONCE, Assignment, Step, Unit, lacking, without_copies

Value = TypeVar("Value")
_SEGMENT_SECONDS, _SEGMENT_BYTES, _SEGMENT_ROWS = 30, 1 << 25, 2048


@dataclass
class PartitionReport:
    value: object = None  # from the goal
    results: int = 0  # how many were made
    # These are the segments that hold the results, if the client needs them.
    segments: list[str] = field(default_factory=list)
    # These units are to be distributed over the workers.
    handed_back: list[Unit] = field(default_factory=list)
    is_unreachable: bool = False
    stuck_worker: str = ""


def run_partition(
    context: Context, assignment: Assignment, checks_reach: bool = True
) -> PartitionReport:
    refuse_other_code(context.installation)
    # Results that nobody else will read stay on this machine, and go when the task ends.
    is_private = not (context.keeps_results or assignment.segments)
    with tempfile.TemporaryDirectory(prefix="fernpack-") if is_private else nullcontext() as folder:
        coder = PartitionCoder(context, assignment, Store(folder) if folder else context.store)
        try:
            if checks_reach:
                coder.chore("finding its files", partial(_check_reach, context.store, assignment))
            coder.report.value = assignment.goal.carry_out(assignment.sources, coder)
        except UnreachableError as error:
            if not checks_reach:
                raise RunError(str(error)) from None
            return PartitionReport(is_unreachable=True)
        if coder.report.handed_back and folder:
            copies = (results_in(Store(folder), name) for name in coder.report.segments)
            coder.report.segments = [write_segment(context.store, each) for each in copies]
    return coder.report


def _check_reach(store: Store, assignment: Assignment) -> None:
    """Check that this worker can see the store and the sources.

    A source with a fingerprint was there for the client. One remote source stands for the rest.
    """
    places = [source.entry.location for source in assignment.sources if source.entry.fingerprint]
    checked = [*places[:1], *(place for place in places[1:] if not is_url(place))]
    if not (store.is_marked() and all(map(exists, checked))):
        raise UnreachableError


@contextmanager
def fetched(sources: Sequence[Source]) -> Iterator[None]:
    """Read remote sources from local copies, within this context."""
    archives = [source.entry.location for source in sources if isinstance(source, ArchiveSource)]
    close_archives(archives)
    with downloaded([file for source in sources for file in source.files]):
        try:
            yield
        finally:
            close_archives(archives)


class PartitionCoder:
    """What a goal uses on a worker to list its sources and to code their images."""

    def __init__(self, context: Context, assignment: Assignment, store: Store) -> None:
        self.context, self._assignment = context, assignment
        self.stored, self.report = StoredRows(store), PartitionReport()
        self.stored.add(assignment.segments, with_failures=assignment.step is not Step.CODE)
        self._coder, self._saved = ImageCoder(context, math.inf, 0.0), time.monotonic()
        self._unsaved_bytes = 0
        self._weighed = 0  # how many of the results `_unsaved_bytes` includes

    def chore(self, doing: str, work: Callable[[], Value]) -> Value:
        """Do something that codes nothing, such as listing or writing a shard."""
        return self.context.or_stop(MOST_CHORE_SECONDS, doing, work)

    @contextmanager
    def fetching(self, sources: Sequence[Source]) -> Iterator[None]:
        is_coding = self._assignment.step is Step.CODE
        read = [s for s in sources if is_coding or s.entry.name not in self._assignment.listed]
        with ExitStack() as stack:
            self.chore("downloading its files", partial(stack.enter_context, fetched(read)))
            yield

    def originals(self, sources: Sequence[Source]) -> list[list[Original]]:
        """Return what each source holds, with the digests of its images."""
        known, splitting = self._assignment.listed, self._assignment.goal.splitting

        def listed(source: Source) -> list[Original]:
            return known.get(source.entry.name) or with_digests(list(source.originals(splitting)))

        doing = f"reading {sources[0].entry.location}" if sources else ""
        return self.chore(doing, lambda: list(map(listed, sources)))

    def code(self, originals: Sequence[Original]) -> bool:
        """Make the results that the goal lacks, and return False if any had to be handed back."""
        step, goal, tried = self._assignment.step, self._assignment.goal, set[object]()
        for some in batched(originals, ORIGINALS_AT_ONCE) if step is not Step.LIST else ():
            wanted = (unit for original in some for unit in goal.units(original, self.stored))
            units = list(without_copies(lacking(wanted, self.stored, retries=False), tried))
            if step is Step.FINISH:
                self.report.handed_back += units
            elif step is Step.CODE:
                self._coder.code(units, self._save_if_due)
        self._save()
        return not self.report.handed_back

    def _save_if_due(self) -> None:
        results = self._coder.results
        self._unsaved_bytes += sum(len(result.data) for result in results[self._weighed :])
        self._weighed = len(results)
        is_due = time.monotonic() - self._saved > _SEGMENT_SECONDS
        if is_due or self._unsaved_bytes > _SEGMENT_BYTES or len(results) >= _SEGMENT_ROWS:
            self._save()

    def _save(self) -> None:
        results, left = self._coder.results, self._coder.report
        if results:
            write = partial(write_segment, self.stored.store, results)
            segment = self.context.or_stop(MOST_SAVING_SECONDS, "writing the store", write)
            self.stored.add([segment])
            self.report.segments.append(segment)
            self.report.results += len(results)
        self.report.handed_back += [
            *(each.unit for each in left.shared),
            *left.unseen,
            *left.untouched,
        ]
        self.report.stuck_worker = left.stuck_worker
        self._coder.report = BatchReport(stuck_worker=left.stuck_worker)
        self._saved, self._unsaved_bytes, self._weighed = time.monotonic(), 0, 0
        results.clear()
