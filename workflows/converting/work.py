"""The client's side of a conversion's partitions."""

from collections.abc import Iterator, Sequence

from ...pipeline.adapters.measuring import key_of_proofs
from ...pipeline.conversion.auditing import Audit
from ...pipeline.conversion.choosing import Chooser
from ...pipeline.conversion.closing import is_deleted
from ...pipeline.conversion.destination import Destination
from ...pipeline.metrics import METRICS
from ...pipeline.sources.interface import Source
from ...pipeline.sources.inventory import Inventory
from ...pipeline.sources.partitions import SourcePartition, weight_of
from ...pipeline.sources.survey import Survey
from ...pipeline.store.root import Store, open_or_create_store
from ...pipeline.store.rows import StoredRows
from ..cluster.context import Context
from ..cluster.units import Assignment
from ..cluster.work import Work
from ..cluster.workers import Workers
from ..jobs.arguments import Origin
from ..jobs.versions import installation
from ..running.command import fill_store
from ..running.planning import labelled_codecs, plan_job
from .goals import ConvertingGoal
from .job import ConversionJob


class ChoosingWork(Work):
    """The work of choosing outputs.

    `scratch` is where the store goes that holds results between tasks, if the job names none.
    """

    needs_finishing = True

    def __init__(self, job: ConversionJob, origin: Origin, survey: Survey, scratch: str) -> None:
        labels, codecs = labelled_codecs(job, origin, job.reading)
        exact_labels, exact_codecs = labelled_codecs(
            job.made_exact(), origin, job.reading.for_labels()
        )
        specs = {name: spec for name, spec in job.specs.items() if spec}
        self._job, self._origin, self._survey = job, origin, survey
        proof_key = "" if job.strip else key_of_proofs(job.reading)
        coding = job.rules, job.target, labels, exact_labels, specs, proof_key, job.reading
        self._chooser = Chooser(*coding, takes_all=job.all)
        self.stored, self.inventory = StoredRows(Store(job.store or scratch)), Inventory()
        self.units_per_image, self._stored_images = len(codecs), Inventory()
        self.context = Context(
            self.stored.store,
            codecs | exact_codecs,
            {each.codec_key: each.version for each in (*labels.values(), *exact_labels.values())},
            installation(),
            job.reading,
            job.time_limit,
            job.fan_out,
            metrics=tuple(METRICS) if job.store else ("psnr",),
            keeps_results=bool(job.store),
            needs_scores=job.target.kind == "ssimulacra2",
            exact_labels={label.codec_key: exact_labels[name] for name, label in labels.items()},
        )

    def do(self, partitions: Sequence[SourcePartition], workers: Workers, progress: bool) -> None:
        """Do the partitions.

        A store of the user's own is filled first, just as `run` would fill it.
        """
        if self._job.store:
            plan = plan_job(self._job, self._origin, self._survey, self._job.splitting)
            self.stored = fill_store(self._job, plan, workers, progress).contents.stored
            self._stored_images = plan.inventory
        elif partitions:
            open_or_create_store(self.stored.store.location)
            self.stored.refresh()
        super().do(partitions, workers, progress)


class ConvertingWork(ChoosingWork):
    def __init__(
        self,
        job: ConversionJob,
        origin: Origin,
        survey: Survey,
        destination: Destination,
        audit: Audit,
    ) -> None:
        super().__init__(job, origin, survey, destination.own_store)
        self._publisher, self._audit = destination.publisher, audit

    def pending(self) -> Iterator[SourcePartition]:
        """Yield the partitions that need work, each with the weight of that work."""
        for partition in self._audit.partitions:
            if stale := self._stale(partition, self._survey.sources_in(partition)):
                yield partition._replace(weight=sum(map(weight_of, stale)))

    def assignment_for(self, partition: SourcePartition) -> Assignment:
        sources = self._survey.sources_in(partition)
        taken = [*self._survey.taken_names, *(source.entry.name for source in sources)]
        goal = ConvertingGoal(self._chooser, self._job.splitting, self._publisher, partition, taken)
        stale = self._stale(partition, sources)
        segments = self.stored.segments_of(self._stored_images.digests(stale))
        return Assignment(stale, goal, segments=sorted(segments))

    def take(self, assignment: Assignment, value: object) -> None:
        """Do nothing, since the worker has put everything in the partition's record."""

    def _stale(self, partition: SourcePartition, sources: Sequence[Source]) -> list[Source]:
        record = self._audit.record_of(partition)
        origins = map(self._publisher.options.origin_of, sources)
        return [
            source
            for source, origin in zip(sources, origins, strict=True)
            if not (record.is_current(origin, source.entry) or is_deleted(source, origin, record))
        ]
