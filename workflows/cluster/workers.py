"""A job's cluster, which is started or reached only when there is something for it to do."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

from ...pipeline.errors import RunError, UsageError, printable
from ...pipeline.images.reading import ImageFile
from ...pipeline.sources.archives import ArchiveSource, close_archives
from ...pipeline.sources.interface import Original, Source, Splitting
from ...pipeline.sources.partitions import partitions_of
from ...pipeline.sources.survey import Survey
from ..jobs.job import Job
from ..jobs.versions import installation

if TYPE_CHECKING:
    from distributed import Client

    from .runner import Runner

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_THREADS = 16  # This process reads local files on this many threads.
_MOST_FILES_IN_A_TASK, _MOST_BYTES_IN_A_TASK = 512, 1 << 26
_TASKS_PER_THREAD = 4


def check_one_cluster(client: object, workers: object, scheduler: object) -> None:
    if client is not None and (workers or scheduler):
        raise UsageError("give one of client, workers and scheduler")


class Workers:
    def __init__(self, job: Job, client: "Client | None") -> None:
        self._job, self._client, self._open = job, client, ExitStack()
        self.may_grow = client is not None or job.scheduler is not None
        self._open.callback(close_archives)

    def close(self) -> None:
        self._open.close()

    @cached_property
    def runner(self) -> "Runner":
        # Dask is slow to import, and a rerun may have no need of it.
        from .connecting import check_workers, connected
        from .runner import Runner
        from .watch import Watch

        job = self._job
        client = self._open.enter_context(
            connected(self._client, job.scheduler, job.workers, job.wait)
        )
        watch = self._open.enter_context(closing(Watch(client, job.patience)))
        if self.may_grow:  # A local cluster runs the code that this process does.
            check_workers(watch)
        self._open.callback(watch.run_everywhere, close_archives)
        return Runner(watch)

    def threads(self) -> int:
        return self.runner.watch.threads()

    def do_each(
        self,
        work: Callable[[Item], Answer],
        items: Iterable[tuple[str, Item]],
        if_killed: Callable[[Item], Answer] | None = None,
    ) -> Iterator[tuple[Item, Answer]]:
        """Run a task for each pair of a description and an item, and yield the answers in order.

        An item on which workers keep dying ends the run, unless `if_killed` gives its answer.
        """
        from distributed import KilledWorker

        from .context import chore

        run = partial(chore, installation(), self.runner.watch.topic)
        works = (((doing, item), partial(run, doing, partial(work, item))) for doing, item in items)
        for (doing, item), answer in self.runner.in_order(works):
            if not isinstance(answer, KilledWorker):
                yield item, answer
            elif if_killed:
                yield item, if_killed(item)
            else:
                raise RunError(f"workers keep dying while {printable(doing)}; they may lack memory")

    def read_each(
        self,
        read: Callable[[ImageFile], Answer],
        files: Sequence[ImageFile],
        has_failed: Callable[[Answer], bool],
    ) -> Iterator[Answer]:
        """Read something from each file.

        The workers read archives, arrays and URLs. What they cannot, this process tries.
        """
        if all(file.is_local_file for file in files):
            yield from in_threads(read, files)
            return
        batches = batches_of(files, self.threads(), lambda file: 0)
        tasks = ((f"reading {batch[0].location}", batch) for batch in batches)
        for batch, answers in self.do_each(partial(_read_all, read), tasks):
            for file, answer in zip(batch, answers, strict=True):
                yield read(file) if has_failed(answer) else answer

    def originals_in(self, survey: Survey, splitting: Splitting) -> Iterator[Original]:
        """List a whole survey without digests. The workers list archives and remote files."""
        partitions = list(partitions_of(survey.sources.items()))
        groups = map(survey.sources_in, partitions)
        if not (survey.counts[ArchiveSource] or any(each.is_remote for each in partitions)):
            yield from (each for sources in groups for each in _listed(splitting, sources))
            return
        tasks = ((f"listing {sources[0].entry.location}", sources) for sources in groups)
        for sources, originals in self.do_each(partial(_listed, splitting), tasks):
            is_lost = len(originals) == 1 and originals[0].fault  # This process may reach it.
            yield from _listed(splitting, sources) if is_lost else originals


def batches_of(
    items: Sequence[Item], threads: int, size_of: Callable[[Item], int]
) -> Iterator[list[Item]]:
    most = min(len(items) // (_TASKS_PER_THREAD * threads), _MOST_FILES_IN_A_TASK)
    batch, size = list[Item](), 0
    for item in items:
        batch.append(item)
        size += size_of(item)
        if len(batch) >= most or size >= _MOST_BYTES_IN_A_TASK:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _read_all(read: Callable[[ImageFile], Answer], files: Sequence[ImageFile]) -> list[Answer]:
    return list(map(read, files))


def _listed(splitting: Splitting, sources: Sequence[Source]) -> list[Original]:
    return [original for source in sources for original in source.originals(splitting)]


def in_threads(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Read local or downloaded files in this process, several at a time."""
    if len(items) <= 1:
        return list(map(work, items))
    import dask.bag

    bag = dask.bag.from_sequence(range(len(items)), npartitions=min(len(items), _THREADS))
    answers = bag.map(lambda place: [work(items[place])])
    return [each for (each,) in answers.compute(scheduler="threads", num_workers=_THREADS)]
