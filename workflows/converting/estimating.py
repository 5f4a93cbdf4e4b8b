"""`convert --sample`: what a conversion would save, and how long it would take."""

import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from ...codec.core.arrays import Float64s
from ...pipeline.conversion.choosing import Chosen, Judged, bytes_of, kept_unseen
from ...pipeline.conversion.tally import Tally, Topic
from ...pipeline.files.disk_table import DiskTable
from ...pipeline.sources.archives import ArchiveMember
from ...pipeline.sources.files import PickedImage
from ...pipeline.sources.partitions import SourcePartition, partitions_of
from ...pipeline.sources.sampling import Draw, draw
from ...pipeline.sources.survey import Survey
from ...pipeline.statistics.totals import estimated_total
from ..cluster.units import Assignment, Unit
from ..cluster.workers import Workers
from ..jobs.arguments import Origin
from .goals import ChoosingGoal
from .job import ConversionJob
from .sample_outputs import decoding_speeds, model_figures, sampled_outputs
from .work import ChoosingWork


class Estimate(NamedTuple):
    figures: dict[str, Any]
    source_bytes: int
    tally: Tally  # the tally of the sample


class _SampleWork(ChoosingWork):
    def __init__(self, job: ConversionJob, origin: Origin, sample: Survey, scratch: str) -> None:
        super().__init__(job, origin, sample, scratch)
        self.judged, self._seconds = dict[str, Judged](), defaultdict[str, float](float)

    def assignment_for(self, partition: SourcePartition) -> Assignment:
        """Assign a partition. Its images are distributed, so that each one's time is reported."""
        sources = self._survey.sources_in(partition)
        return Assignment(sources, ChoosingGoal(self._chooser, self._job.splitting), is_sparse=True)

    def take(self, assignment: Assignment, value: object) -> None:
        found = cast(list[list[Judged]] | None, value) or ()
        for source, (judged,) in zip(assignment.sources, found, strict=False):
            self.judged[source.entry.name] = judged

    def note_time(self, unit: Unit, seconds: float) -> None:
        self._seconds[unit.digest] += seconds

    def seconds_for(self, judged: Judged) -> float:
        digest = judged.parts[0].image.digest
        rows = (
            row
            for key, row in self.stored.of([digest]).items()
            if key.codec_key in self.context.codecs
        )
        stored = np.nansum([row["encode_seconds"] + row["decode_seconds"] for row in rows])
        return max(self._seconds[digest], float(stored))


def estimate(
    job: ConversionJob, origin: Origin, survey: Survey, workers: Workers, progress: bool
) -> Estimate:
    tally, metrics = Tally(), job.model_metrics(origin.folder)
    images = DiskTable(("", image) for image in _candidates(job, survey, workers, tally))
    sizes = np.fromiter((each.original.stored_size for each in images), float, len(images))
    # Half by size and half evenly, since a file's size may say much or little of its result's.
    weights = sizes + sizes.sum() / max(len(sizes), 1) + 1
    drawn = draw((each.entry.name for each in images), job.sample or 1, weights)
    places = set(drawn.places)
    sample = survey.picked((image for place, image in enumerate(images) if place in places), 0)
    with tempfile.TemporaryDirectory() as folder:
        work = _SampleWork(job, origin, sample, folder)
        partitions = [each for each in partitions_of(sample.sources.items()) if each.weight]
        work.do(partitions, workers, progress)
        judged = [work.judged[source.entry.name] for source in sample.sources]
        for each in judged:
            tally.count(each)
        outputs = list(sampled_outputs(judged, drawn, work.stored))
        trials = decoding_speeds(outputs, work.context)
        if metrics:
            trials |= model_figures(job, metrics, outputs, work, workers, progress, tally)
    may_grow = job.all or bool(job.resizing)
    figures, source_bytes = _sizes_after(judged, drawn, sizes, survey, may_grow)
    seconds = np.array(list(map(work.seconds_for, judged)))
    core_seconds = max(estimated_total(seconds, drawn, sizes).value, float(seconds.sum()))
    counts = {"images": len(sizes), "sampled": len(judged)}
    return Estimate(
        figures | {"core_seconds": round(core_seconds, 3)} | counts | trials, source_bytes, tally
    )


def _candidates(
    job: ConversionJob, survey: Survey, workers: Workers, tally: Tally
) -> Iterator[PickedImage]:
    """Yield each image that would be coded, with its share of its original's size."""
    rules = job.rules
    for original in workers.originals_in(survey, job.splitting):
        for option in rules.options(original.name) if original.is_image else ():
            tally.add_to(Topic.MATCHED, option)
        if not kept_unseen(original, rules):
            share = original._replace(
                stored_size=original.stored_size // max(len(original.images), 1)
            )
            yield from (PickedImage.of(share, image) for image in original.images)


def _sizes_after(
    judged: list[Judged], drawn: Draw, sizes: Float64s, survey: Survey, may_grow: bool
) -> tuple[dict[str, Any], int]:
    """Return the output's size with its interval, and the source's size."""
    known = sizes[drawn.places]
    before = np.where(known > 0, known, [each.original.stored_size for each in judged])
    after = np.array(list(map(_size_after, judged, before)))
    rest = survey.size - sizes.sum()  # captions, headers, and what is kept unseen
    source = rest + (sizes.sum() if sizes.all() else estimated_total(before, drawn, sizes).value)
    total = estimated_total(after, drawn, sizes)
    # An interval needs an end even if nothing can be told, so growth is held to the most seen.
    growth = (after / np.maximum(before, 1)).max(initial=1) if may_grow else 1
    most = rest + growth * (source - rest)
    ends = np.clip(rest + total.value + np.array([0, -total.margin, total.margin]), 0, most)
    return dict(zip(("bytes", "low", "high"), map(round, ends), strict=True)), round(source)


def _size_after(judged: Judged, before: float) -> float:
    if not isinstance(judged.choice, Chosen):
        return before
    size, member = bytes_of(judged.choice), judged.original.images[0].file.member
    if isinstance(member, ArchiveMember) and member.archive.kind == "tar":
        return size + (-size % tarfile.BLOCKSIZE) - (-before % tarfile.BLOCKSIZE)
    return size
