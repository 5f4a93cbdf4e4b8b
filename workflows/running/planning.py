"""Record what a job asks for in its store."""

import json
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...pipeline.adapters.external import ExternalCodec
from ...pipeline.adapters.fern import FernCodec
from ...pipeline.adapters.interface import Codec
from ...pipeline.adapters.measuring import codec_key
from ...pipeline.errors import UsageError, counted
from ...pipeline.files.disk_table import DiskTable
from ...pipeline.images.readers import digest_of_all_readers
from ...pipeline.images.reading import content_digest
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics.added import AddedMetric, key_of
from ...pipeline.sources.arrays import ArraySource
from ...pipeline.sources.files import PickedImage
from ...pipeline.sources.interface import Splitting
from ...pipeline.sources.inventory import RecordedInventory
from ...pipeline.sources.masks import Masks
from ...pipeline.sources.sampling import draw
from ...pipeline.sources.survey import Survey, survey_of
from ...pipeline.store.root import Store, open_or_create_store
from ...pipeline.store.runs import Added, NamedCodec, Run, read_runs, record_run, rewrite_run
from ...pipeline.store.table import View, labels_in, view_of
from ..cluster.workers import Workers
from ..jobs.arguments import Origin
from ..jobs.job import Job
from ..jobs.versions import library_versions

_log = logging.getLogger("fernpack")


@dataclass
class Plan:
    store: Store
    run: Run
    earlier: Sequence[Run]
    survey: Survey
    splitting: Splitting
    inventory: RecordedInventory
    codecs: dict[str, Codec]  # by codec key
    metrics: dict[str, AddedMetric]  # by key

    @cached_property
    def view(self) -> View:
        """The run's images and labels. This is for use after `settle`."""
        return view_of(self.store, [self.run])

    def settle(self) -> None:
        """Complete the run's records, now that every source has been listed."""
        self.inventory.flush()
        if (repeated := self.run.listing) != self.inventory.name:
            self.run = replace(self.run, listing=self.inventory.name)
            rewrite_run(self.store, self.run)
            self.store.remove(f"listings/{repeated}")
        if self.earlier:
            self._warn_of_replaced_rows()

    def _warn_of_replaced_rows(self) -> None:
        kept = "the earlier results stay in the store, and return when their run is repeated"
        if self.earlier[-1].reading != self.run.reading:
            _log.warning(
                "images are read in another way than last time, so the table starts anew; %s", kept
            )
        elif self.earlier[-1].source != self.run.source:
            before = view_of(self.store, self.earlier).images
            pairs = ((before.get(image.image) or image, image) for image in self.view.images)
            if count := sum(content_digest(a.digest) != content_digest(b.digest) for a, b in pairs):
                shared = f"this source shares {counted(count, 'name')} with an earlier one"
                _log.warning("%s, and replaces those rows of the table; %s", shared, kept)


def stored_anchor(job: Job) -> dict[str, NamedCodec]:
    """Return the job's anchor, if that is none of its own codecs but a label of its store."""
    if job.anchor is None or job.anchor in job.codecs:
        return {}
    store = Store(job.store)
    runs = read_runs(store) if store.is_marked() else []
    labels = labels_in([run for run in runs if run.reading == job.reading.record])
    if job.anchor not in labels:
        known = ", ".join({**job.codecs, **labels})
        raise UsageError(
            f"the anchor {job.anchor!r} is not one of the codecs, here or in the store: {known}"
        )
    return {job.anchor: labels[job.anchor]}


def check_resizable(job: Job, survey: Survey) -> None:
    if job.resizing and (array := survey.first.get(ArraySource)):
        raise UsageError(
            f"{array.entry.location}: a Zarr array cannot be resized, since its chunks, "
            "coordinates and scales would no longer fit it; leave out max_side and min_side"
        )


def survey_for(job: Job, origin: Origin, splitting: Splitting, workers: Workers) -> Survey:
    """List a job's source.

    A sample or masks need every image's name, so those are listed before anything is coded.
    """
    survey = survey_of(job.source, origin.folder, job.columns).images_only()
    survey.check_readable()
    check_resizable(job, survey)
    if job.sample is None and not job.masks:
        return survey
    masks, skipped = Masks(job.masks) if job.masks else None, 0

    def picked() -> Iterator[PickedImage]:
        nonlocal skipped
        for original in workers.originals_in(survey, splitting):
            images = [each for each in original.images if not (masks and masks.holds(each))]
            skipped += len(original.images) - len(images) + (not original.is_image)
            for image in images:
                yield PickedImage.of(original, masks.attached_to(image) if masks else image)

    everything = DiskTable(("", image) for image in picked())
    if not len(everything):
        raise survey.no_images(skipped)
    return survey.picked(_sample_of(everything, job.sample), skipped)


def _sample_of(images: DiskTable[PickedImage], count: int | None) -> Iterable[PickedImage]:
    if count is None:
        return images
    places = set(draw((each.entry.name for each in images), count, np.ones(len(images))).places)
    return (image for place, image in enumerate(images) if place in places)


def labelled_codecs(
    job: Job, origin: Origin, reading: Reading
) -> tuple[dict[str, NamedCodec], dict[str, Codec]]:
    """Return the labels by name, and their codecs by key."""
    codecs = job.codecs_by_label(origin.folder)
    labels = {name: _label_of(codec, job, reading) for name, codec in codecs.items()}
    for codec in codecs.values():
        if isinstance(codec, ExternalCodec):
            codec.trust()
    return labels, {labels[name].codec_key: codec for name, codec in codecs.items()}


def _label_of(codec: Codec, job: Job, reading: Reading) -> NamedCodec:
    key, targets = codec_key(codec, reading), codec.targets(job.targets)
    is_masked = isinstance(codec, FernCodec) and codec.is_masked
    return NamedCodec(codec.spec, codec.version(), key, codec.suffix, targets, is_masked)


def _as_added(metric: AddedMetric) -> Added:
    version = metric.version()
    return Added(version, key_of(version), metric.scale)


def plan_job(job: Job, origin: Origin, survey: Survey, splitting: Splitting) -> Plan:
    labels, codecs = labelled_codecs(job, origin, job.reading)
    metrics = job.metrics_by_name(origin.folder)
    added = {name: _as_added(each) for name, each in metrics.items()}
    store = open_or_create_store(job.store)
    earlier = read_runs(store)
    previous = next((run.listing for run in earlier[::-1] if run.source == survey.location), None)
    options = json.dumps([*splitting, job.columns, digest_of_all_readers()])
    inventory = RecordedInventory(store, survey, options, previous)
    run = Run(
        source=survey.location,
        listing=inventory.name,
        labels=labels,
        anchor=job.anchor,
        reading=job.reading.record,
        skipped=survey.skipped,
        command=origin.command,
        versions=library_versions(),
        metrics=added,
        agreement=job.gates.agreement,
    )
    run, by_key = record_run(store, run, earlier), {added[n].key: m for n, m in metrics.items()}
    return Plan(store, run, earlier, survey, splitting, inventory, codecs, by_key)
