"""Record what a job asks for in its store."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...pipeline.adapters.external import ExternalCodec
from ...pipeline.adapters.fern import FernCodec
from ...pipeline.adapters.interface import Codec
from ...pipeline.adapters.measuring import codec_key
from ...pipeline.errors import UsageError
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics.added import AddedMetric, key_of
from ...pipeline.sources.listed import Corpus
from ...pipeline.sources.listing import list_corpus, with_pages
from ...pipeline.sources.masks import with_masks
from ...pipeline.sources.sampling import draw
from ...pipeline.store.root import Store, open_or_create_store
from ...pipeline.store.rows import View, view_of
from ...pipeline.store.runs import (
    Added,
    Label,
    Listing,
    Run,
    read_listing,
    read_runs,
    record_run,
    write_listing,
)
from ..cluster.digests import listing_of
from ..cluster.workers import Workers
from ..jobs.arguments import Origin
from ..jobs.job import Job
from ..jobs.versions import library_versions

_log = logging.getLogger("fernpack")


@dataclass(frozen=True)
class Plan:
    store: Store
    run: Run
    corpus: Corpus
    listing: Listing  # of the corpus, in its order
    codecs: dict[str, Codec]  # by codec key
    metrics: dict[str, AddedMetric]  # by key
    reading: Reading

    @cached_property
    def view(self) -> View:
        return view_of(self.store, [self.run])


def stored_anchor(job: Job) -> dict[str, Label]:
    """The job's anchor, if that is none of its own codecs but a label of its store."""
    if job.anchor is None or job.anchor in job.codecs:
        return {}
    store = Store(job.store)
    runs = (
        [run for run in read_runs(store) if run.reading == job.reading.record]
        if store.is_marked()
        else []
    )
    if job.anchor not in (labels := view_of(store, runs).labels):
        known = ", ".join({**job.codecs, **labels})
        raise UsageError(
            f"the anchor {job.anchor!r} is not one of the codecs, here or in the store: {known}"
        )
    return {job.anchor: labels[job.anchor]}


def corpus_of(job: Job, origin: Origin, workers: Workers) -> Corpus:
    corpus = list_corpus(job.source, origin.folder, job.column, workers.read_each)
    corpus = with_pages(corpus, workers.read_each) if job.reading.native else corpus
    corpus = with_masks(corpus, job.masks) if job.masks else corpus
    if job.sample is None:
        return corpus
    places = draw(corpus.images, job.sample, np.ones(len(corpus.images))).places
    return replace(corpus, images=[corpus.images[place] for place in places])


def _labelled_codecs(job: Job, origin: Origin) -> tuple[dict[str, Label], dict[str, Codec]]:
    """The labels by name, and their codecs by key."""
    codecs = job.codecs_by_label(origin.folder)
    labels = {name: _label_of(codec, job) for name, codec in codecs.items()}
    for codec in codecs.values():
        if isinstance(codec, ExternalCodec):
            codec.trust()
    return labels, {labels[name].codec_key: codec for name, codec in codecs.items()}


def plan_job(job: Job, origin: Origin, corpus: Corpus, workers: Workers) -> Plan:
    labels, codecs = _labelled_codecs(job, origin)
    metrics = job.metrics_by_name(origin.folder)
    added = {
        name: Added(v := each.version(), key_of(v), each.scale) for name, each in metrics.items()
    }
    store = open_or_create_store(job.store)
    earlier = read_runs(store)
    listed = [run.listing for run in earlier if run.source == corpus.source]
    latest = read_listing(store, listed[-1]) if listed else None
    listing = listing_of(corpus, latest, workers)
    run = Run(
        source=corpus.source,
        listing=write_listing(store, listing, latest),
        labels=labels,
        anchor=job.anchor,
        reading=job.reading.record,
        skipped=corpus.skipped,
        command=origin.command,
        versions=library_versions(),
        metrics=added,
    )
    _warn_of_replaced_rows(store, earlier, run, listing)
    run = record_run(store, run, earlier)
    by_key = {added[name].key: each for name, each in metrics.items()}
    return Plan(store, run, corpus, listing, codecs, by_key, job.reading)


def _label_of(codec: Codec, job: Job) -> Label:
    key, targets = codec_key(codec, job.reading), codec.targets(job.targets)
    is_masked = isinstance(codec, FernCodec) and codec.is_masked
    return Label(codec.spec, codec.version(), key, codec.suffix, targets, is_masked)


def _warn_of_replaced_rows(store: Store, earlier: list[Run], run: Run, listing: Listing) -> None:
    kept = "the earlier results stay in the store, and return when their run is repeated"
    if earlier and earlier[-1].reading != run.reading:
        _log.warning(
            "images are read in another way than last time, so the table starts anew; %s", kept
        )
    elif earlier and earlier[-1].source != run.source:
        before = view_of(store, earlier).images.set_index("image")["digest"]
        now = pd.Series(listing["digest"], listing["image"], dtype=object)
        if count := int((before.reindex(now.index).fillna(now) != now).sum()):
            _log.warning(
                "%d images take the names of another source's in the table; %s", count, kept
            )
