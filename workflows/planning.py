"""Record what a job asks for in its store, and work out which results are missing."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..codec.core.arrays import Bools
from ..pipeline.codecs.external import ExternalCodec
from ..pipeline.codecs.fern import FernCodec
from ..pipeline.codecs.interface import Codec
from ..pipeline.corpus.listing import Corpus, list_corpus
from ..pipeline.corpus.masks import with_masks
from ..pipeline.images.reading import ImageFile, content_digest
from ..pipeline.results import Key, codec_key
from ..pipeline.store.root import Store, open_or_create_store
from ..pipeline.store.rows import View, masked_digests, view_of
from ..pipeline.store.runs import (
    Label,
    Listing,
    Run,
    read_listing,
    read_runs,
    record_run,
    write_listing,
)
from .job import Job, Origin
from .versions import library_versions

_log = logging.getLogger("fernpack")


class Unit(NamedTuple):
    """One image under one codec, at the targets that the store lacks. They share a search."""

    file: ImageFile
    size: int
    digest: str
    codec_key: str
    targets: tuple[str, ...]
    deaths: int = 0  # of workers that held it

    def key(self, target: str) -> Key:
        return Key(self.digest, self.codec_key, target)


@dataclass(frozen=True)
class Plan:
    store: Store
    run: Run
    view: View
    corpus: Corpus
    listing: Listing  # of the corpus, in its order
    codecs: dict[str, Codec]  # by codec key


def plan_job(job: Job, origin: Origin) -> Plan:
    codecs = job.codecs_by_label(origin.folder)
    labels = {
        name: Label(
            codec.spec,
            codec.version(),
            codec_key(codec, job.reading),
            codec.suffix,
            codec.targets(job.targets),
            isinstance(codec, FernCodec) and codec.is_masked,
        )
        for name, codec in codecs.items()
    }
    for codec in codecs.values():
        if isinstance(codec, ExternalCodec):
            codec.trust()
    corpus = list_corpus(job.source, origin.folder)
    corpus = with_masks(corpus, job.masks) if job.masks else corpus
    store = open_or_create_store(job.store)
    earlier = read_runs(store)
    latest = next(
        (
            read_listing(store, run.listing)
            for run in reversed(earlier)
            if run.source == corpus.source
        ),
        None,
    )
    listing = _listing_of(corpus, latest)
    reading = asdict(job.reading) | {"value_range": job.value_range and list(job.value_range)}
    run = Run(
        source=corpus.source,
        listing=write_listing(store, listing, latest),
        labels=labels,
        anchor=job.anchor,
        reading=reading,
        skipped=corpus.skipped,
        command=origin.command,
        versions=library_versions(),
    )
    _warn_of_replaced_rows(store, earlier, run, listing)
    run = record_run(store, run, earlier)
    by_key = {labels[name].codec_key: codec for name, codec in codecs.items()}
    return Plan(store, run, view_of(store, [run]), corpus, listing, by_key)


class Missing:
    """The results of a plan that a store lacks, or has only as failures."""

    def __init__(self, plan: Plan, stored: pd.DataFrame) -> None:
        self._plan = plan
        images, succeeded = (
            pd.DataFrame(plan.listing, dtype=object),
            stored[stored["status"] == "ok"],
        )
        done = dict(list(succeeded.groupby(["codec_key", "target"])["digest"]))
        self._digests: dict[str, list[str]] = {}
        self._lacking: dict[str, dict[str, Bools]] = {}
        self.rows = 0
        for label in plan.run.labels.values():
            digests = masked_digests(images) if label.is_masked else images["digest"]
            self._digests[label.codec_key], is_first_copy = (
                digests.tolist(),
                ~digests.duplicated().to_numpy(),
            )
            for target in label.targets:
                lacks = ~digests.isin(done.get((label.codec_key, target), ())).to_numpy()
                self._lacking.setdefault(label.codec_key, {})[target] = lacks & is_first_copy
                self.rows += int(lacks.sum())
        # Copies of an image, and labels for one spec, are rows of their own but share results.
        self.results = sum(
            int(lacks.sum()) for each in self._lacking.values() for lacks in each.values()
        )
        self.unit_count = sum(
            int(np.any(list(each.values()), axis=0).sum()) for each in self._lacking.values()
        )

    def units(self) -> Iterator[Unit]:
        masked = {label.codec_key for label in self._plan.run.labels.values() if label.is_masked}
        for place, image in enumerate(self._plan.corpus.images):
            for key, by_target in self._lacking.items():
                if targets := tuple(target for target, lacks in by_target.items() if lacks[place]):
                    file = image.file if key in masked else image.file._replace(mask=None)
                    yield Unit(file, image.size, self._digests[key][place], key, targets)


def _listing_of(corpus: Corpus, latest: Listing | None) -> Listing:
    """Only an image whose stamp has changed is read for its digest."""
    known = {}
    if latest:
        known = dict(
            zip(zip(latest["image"], latest["stamp"], strict=True), latest["digest"], strict=True)
        )
    digests = [image.stamp and known.get((image.name, image.stamp)) for image in corpus.images]
    unknown = [
        place for place, digest in enumerate(digests) if not digest or digest.startswith("unread")
    ]
    for place, digest in zip(
        unknown, _digests_of([corpus.images[place].file for place in unknown]), strict=True
    ):
        digests[place] = digest
    return {
        "image": [image.name for image in corpus.images],
        "digest": digests,
        "location": [image.file.location for image in corpus.images],
        "is_array": [image.file.is_array for image in corpus.images],
        "layer": [image.file.layer for image in corpus.images],
        "stamp": [image.stamp for image in corpus.images],
        "mask": _mask_digests(corpus, latest),
    }


def _mask_digests(corpus: Corpus, latest: Listing | None) -> list[str]:
    """A run without masks keeps the last one's, whose results then stay in the table."""
    if masks := [image.file.mask for image in corpus.images if image.file.mask]:
        return _digests_of(masks)
    known = dict(zip(latest["image"], latest["mask"], strict=True)) if latest else {}
    return [known.get(image.name, "") for image in corpus.images]


def _digests_of(files: list[ImageFile]) -> list[str]:
    if not files:
        return []
    import dask.bag  # slow to import, and a rerun has no need of it

    # Threads of this process: the cluster starts only if there is something to encode.
    threads = 16
    bag = dask.bag.from_sequence(range(len(files)), npartitions=min(len(files), 4 * threads))
    digests = bag.map(lambda place: content_digest(files[place]))
    return list(digests.compute(scheduler="threads", num_workers=threads))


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
