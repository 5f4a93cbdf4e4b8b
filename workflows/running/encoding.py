"""What `run` makes of a partition: the results that its store lacks."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

from ...pipeline.files.disk_table import batched
from ...pipeline.sources.interface import Original, Source, Splitting
from ...pipeline.sources.partitions import FILE_COST, SourcePartition, partitions_of, weight_of
from ...pipeline.store.rows import StoredRows
from ...pipeline.store.runs import NamedCodec
from ..cluster.context import Context
from ..cluster.units import ORIGINALS_AT_ONCE, Assignment, Step, Unit, lacking, units_of
from ..cluster.work import Work
from ..jobs.job import Job
from ..jobs.versions import installation
from .planning import Plan

if TYPE_CHECKING:
    from ..cluster.partition_task import PartitionCoder

_SPARSE_SHARE = 1 / 8  # If less than this of a partition is lacking, only those images are read.


class RunGoal(NamedTuple):
    labels: list[NamedCodec]
    splitting: Splitting

    def units(self, original: Original, stored: StoredRows) -> Iterator[Unit]:
        return (unit for image in original.images for unit in units_of(image, self.labels))

    def carry_out(self, sources: Sequence[Source], coder: "PartitionCoder") -> list[list[Original]]:
        """Return what each source holds, for the client to enter in the listing."""
        with coder.fetching(sources):
            listed = coder.originals(sources)
            coder.code([original for originals in listed for original in originals])
        return listed


class RunWork(Work):
    needs_finishing = False

    def __init__(self, job: Job, plan: Plan, stored: StoredRows) -> None:
        labels = list(plan.run.labels.values())
        self._survey, self._goal = plan.survey, RunGoal(labels, plan.splitting)
        self.inventory, self.stored, self.units_per_image = plan.inventory, stored, len(plan.codecs)
        self.may_reuse = not stored.codec_keys.isdisjoint(plan.codecs)
        versions = {label.codec_key: label.version for label in labels}
        choices = job.reading, job.time_limit, job.fan_out
        self.context = Context(plan.store, plan.codecs, versions, installation(), *choices)

    def pending(self) -> list[SourcePartition]:
        """Return the partitions that need work, each with the weight of that work."""
        weighed = (
            partition._replace(
                weight=sum(map(self._weight_left, self._survey.sources_in(partition)))
            )
            for partition in partitions_of(self._survey.sources.items())
        )
        return [partition for partition in weighed if partition.weight]

    def assignment_for(self, partition: SourcePartition) -> Assignment | None:
        weights = [(each, self._weight_left(each)) for each in self._survey.sources_in(partition)]
        if not (sources := [source for source, weight in weights if weight]):
            return None
        if not all(map(self.inventory.has, sources)):
            return Assignment(sources, self._goal, Step.LIST if self.may_reuse else Step.CODE)
        if sum(weight for _, weight in weights) < _SPARSE_SHARE * sum(map(weight_of, sources)):
            return Assignment(sources, self._goal, is_sparse=True)
        digests = (
            unit.digest for source in sources for some in self._units(source) for unit in some
        )
        files = (source for source in sources if not source.is_container)
        listed = {source.entry.name: list(self.inventory.originals(source)) for source in files}
        segments = sorted(self.stored.segments_of(digests))
        return Assignment(sources, self._goal, Step.CODE, segments, listed)

    def take(self, assignment: Assignment, value: object) -> None:
        for source, originals in zip(
            assignment.sources, cast(list[list[Original]], value), strict=True
        ):
            if not self.inventory.has(source):
                self.inventory.add(source, originals)
                self.inventory.end(source)
        self.inventory.flush()

    def _weight_left(self, source: Source) -> int:
        if not self.inventory.has(source):
            return weight_of(source)
        left = (lacking(some, self.stored, retries=True) for some in self._units(source))
        weight = sum(unit.size + FILE_COST for units in left for unit in units)
        return min(-(-weight // self.units_per_image), weight_of(source))

    def _units(self, source: Source) -> Iterator[list[Unit]]:
        for originals in batched(self.inventory.originals(source), ORIGINALS_AT_ONCE):
            yield [unit for each in originals for unit in self._goal.units(each, self.stored)]
