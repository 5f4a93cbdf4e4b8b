"""`convert`: write a data set again, in its own kind and layout, with its images coded anew."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from ..pipeline.conversion.choosing import Chooser
from ..pipeline.conversion.destination import Destination, check_outside
from ..pipeline.conversion.layout import NewLayout, Tally
from ..pipeline.conversion.originals import Originals
from ..pipeline.corpus.survey import Survey, survey_of
from ..pipeline.errors import and_more
from ..pipeline.locations import PathLike, absolute
from ..pipeline.store.root import Store
from .conversion_job import ConversionJob, code_corpus
from .estimating import estimate
from .job_sources import Origin, job_from
from .publishing import publish_layout
from .workers import Workers, check_one_cluster

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("fernpack")
_MOST_CAUSES_NAMED = 20


@dataclass(frozen=True)
class Conversion:
    """What a conversion did, or with `sample` would do to those images."""

    converted: int
    kept: int  # as they were
    failed: int  # whose bytes could not be read
    source_bytes: int  # of the whole data set
    bytes: int  # of the whole output
    by_codec: dict[str, int]  # of those converted
    kept_because: dict[str, int]
    failures: dict[str, str]  # causes by name
    out: str
    estimate: dict[str, Any] | None = None


def convert(
    source: PathLike,
    out: PathLike,
    *,
    codecs: Sequence[str] | Mapping[str, Any] | None = None,
    bpp: float | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    ssimulacra2: float | None = None,
    quality: float | None = None,
    lossless: bool | None = None,
    max_error: int | None = None,
    column: str | None = None,
    sample: int | None = None,
    keep: str | Sequence[str] | None = None,
    keep_exif: bool | None = None,
    store: PathLike | None = None,
    bits: int | None = None,
    tile: int | None = None,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    wait: float | None = None,
    time_limit: float | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> Conversion:
    """Write a source, or a job file's, again as `out`. docs/data-sets.md has the arguments.

    UsageError means that nothing was done; RunError that the work could not go on, and that
    the same call will resume it.
    """
    arguments = {key: value for key, value in locals().items() if key in ConversionJob.model_fields}
    check_one_cluster(client, workers, scheduler)
    job, origin = job_from(arguments.pop("source"), arguments, ConversionJob, out)
    survey = survey_of(job.source, origin.folder, job.column)
    destination = Destination(absolute(out), survey)
    if job.store:
        check_outside(job.store, survey)
    with closing(Workers(job, client)) as cluster:
        if job.sample is None:
            return _converted(job, origin, survey, destination, cluster, progress)
        originals = Originals(survey, job.column, job.exclusions, cluster.read_each)
        figures, source_bytes, tally = estimate(job, origin, originals, cluster, progress)
    return replace(_outcome(tally, source_bytes, 0, destination), estimate=figures)


def _converted(
    job: ConversionJob,
    origin: Origin,
    survey: Survey,
    destination: Destination,
    workers: Workers,
    progress: bool,
) -> Conversion:
    ledger, stamps = destination.claim(survey.source, job.settings), _stamps_of(survey)
    if stamps and ledger.state == stamps and ledger.files.keys() <= destination.sizes().keys():
        destination.remove_own_store()
        return Conversion(**ledger.outcome, out=destination.location)
    originals = Originals(survey, job.column, job.exclusions, workers.read_each)
    destination.record(ledger)
    layout, store = _coded(job, origin, originals, destination, workers, progress)
    source_bytes = originals.stored_bytes
    del originals  # which is large
    sizes = publish_layout(layout, stamps, destination, ledger, store, workers, progress)
    _warn_of_passed_over(survey)
    outcome = _outcome(layout.tally, source_bytes, sum(sizes.values()), destination)
    ledger.files = {name: sizes.get(name) for name in ledger.files}
    if not outcome.failed:  # else the next try needs the store
        ledger.state = stamps
        ledger.outcome = {key: value for key, value in asdict(outcome).items() if key != "out"}
    destination.record(ledger)
    if not outcome.failed:
        destination.remove_own_store()
    return outcome


def _coded(
    job: ConversionJob,
    origin: Origin,
    originals: Originals,
    destination: Destination,
    workers: Workers,
    progress: bool,
) -> tuple[NewLayout, Store]:
    own_store = destination.own_store
    plan, stored = code_corpus(job, origin, originals.corpus, own_store, workers, progress)
    originals.learn_sizes(plan.listing["size"])
    chooser = Chooser(plan.run, job.target, stored)
    store, digests = plan.store, plan.listing["digest"]
    del plan, stored  # which are large
    return NewLayout(originals, digests, chooser, job.specs, job.target), store


def _stamps_of(survey: Survey) -> str:
    """Changes whenever the source may have. Empty if nothing can be told."""
    digest, entries = hashlib.sha256(), [each for each in survey.files if each.is_readable_kind]
    for entry in entries:
        digest.update(ascii((entry.name, entry.stamp)).encode())
    return digest.hexdigest() * all(entry.stamp for entry in entries)


def _warn_of_passed_over(survey: Survey) -> None:
    if names := [entry.name for entry in survey.others if not entry.is_readable_kind]:
        others = and_more(len(names) - 1)
        _log.warning(
            "%s%s: not copied, being a hidden or closed folder or no plain file", names[0], others
        )


def _outcome(tally: Tally, source_bytes: int, size: int, destination: Destination) -> Conversion:
    for cause, (name, count) in list(tally.examples.items())[:_MOST_CAUSES_NAMED]:
        _log.warning("%s%s kept: %s", name, and_more(count - 1), cause)
    return Conversion(
        converted=tally.by_codec.total(),
        kept=tally.kept.total(),
        failed=len(tally.failures),
        source_bytes=source_bytes,
        bytes=size,
        by_codec=dict(tally.by_codec),
        kept_because=dict(tally.kept),
        failures=tally.failures,
        out=destination.location,
    )
