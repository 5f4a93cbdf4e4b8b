"""`convert`: write a data set again, in its own kind and layout, with its images coded anew."""

import hashlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ...pipeline.conversion.destination import Destination, check_outside
from ...pipeline.conversion.earlier import EarlierOutputs
from ...pipeline.conversion.layout import LayoutOptions, NewLayout
from ...pipeline.conversion.ledger import VERSION, Ledger
from ...pipeline.conversion.originals import Originals
from ...pipeline.conversion.tally import Tally
from ...pipeline.errors import and_more, printable
from ...pipeline.files.locations import PathLike, absolute
from ...pipeline.images.reading import CHANGED_DURING_THE_RUN
from ...pipeline.sources.listed import Listed
from ...pipeline.sources.survey import Survey, survey_of
from ...pipeline.store.root import Store
from ..cluster.digests import digests_of
from ..cluster.workers import Workers, check_one_cluster
from ..jobs.arguments import Origin, job_from
from .estimating import estimate
from .job import Coder, ConversionFile, ConversionJob
from .publishing import Publisher

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("fernpack")


@dataclass(frozen=True)
class Conversion:
    """What a conversion did, or with `sample` would do to those images.

    `converted`, `kept` and `exact` count images, of which a page or a chunk is one. `units` splits
    each of them into files, pages, rows, chunks and arrays.
    """

    converted: int
    kept: int  # as they were
    failed: int  # whose bytes could not be read
    source_bytes: int  # of the whole data set
    bytes: int  # of the output, without what is left over
    by_codec: dict[str, int]  # of those converted
    kept_because: dict[str, int]
    failures: dict[str, str]  # causes by name
    out: str
    estimate: dict[str, Any] | None = None
    exact: int = 0  # spared a lossy target, whether they were then converted or kept
    exact_because: dict[str, int] = field(default_factory=dict)
    units: dict[str, dict[str, int]] = field(default_factory=dict)
    left_over: int = 0  # files of the output whose originals are no longer in the source
    pruned: int = 0  # such files that this run deleted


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
    exact: str | Sequence[str] | None = None,
    lossy: str | Sequence[str] | None = None,
    prune: bool | None = None,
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
    job, origin = job_from(arguments.pop("source"), arguments, ConversionJob, out, ConversionFile)
    survey = survey_of(job.source, origin.folder, job.column)
    destination = Destination(absolute(out), survey, job.prune)
    if job.store:
        check_outside(job.store, survey)
    with closing(Workers(job, client)) as cluster:
        if job.sample is None:
            with destination.claimed(survey.source, job.settings) as ledger:
                converter = _Converter(job, origin, survey, destination, cluster, progress)
                return converter.convert(ledger)
        originals = _originals_of(job, survey, cluster)
        figures, source_bytes, tally = estimate(job, origin, originals, cluster, progress)
    return replace(_outcome(tally, source_bytes, 0, destination), estimate=figures)


@dataclass(frozen=True)
class _Converter:
    job: ConversionJob
    origin: Origin
    survey: Survey
    destination: Destination
    workers: Workers
    progress: bool

    def convert(self, ledger: Ledger) -> Conversion:
        destination, stamps = self.destination, _stamps_of(self.survey)
        publisher = Publisher(destination, ledger, self.workers)
        publisher.check_earlier_outputs()
        is_unchanged = bool(stamps) and ledger.state == stamps
        must_prune = self.job.prune and ledger.outcome.get("left_over")
        if is_unchanged and ledger.version == VERSION and not (publisher.damaged or must_prune):
            destination.remove_own_store()
            return replace(Conversion(**ledger.outcome, out=destination.location), pruned=0)
        # While the source is as version 1 left it, each file there is from its namesake.
        earlier = {
            name: written
            for name, written in ledger.files.items()
            if name not in publisher.damaged and (written.origin or not is_unchanged)
        }
        outcome = self._updated(publisher, EarlierOutputs(destination.folder.location, earlier))
        if not outcome.failed:  # else the next try needs the store
            ledger.state = stamps
            ledger.outcome = {key: each for key, each in asdict(outcome).items() if key != "out"}
            destination.record(ledger)
            destination.remove_own_store()
        return outcome

    def _updated(self, publisher: Publisher, earlier: EarlierOutputs) -> Conversion:
        survey = earlier.without_deleted(self.survey)
        publisher.begin()
        originals = _originals_of(self.job, survey, self.workers)
        layout, store, unstamped = self._laid_out(originals, earlier)
        source_bytes = originals.stored_bytes
        del originals  # which is large
        _account_for_passed_over(self.survey, layout)
        left_over = publisher.left_over(layout)
        if self.job.prune:
            publisher.prune(left_over)
        size = publisher.publish(layout, store, self.progress)
        for name in self._changed_since(survey, unstamped):
            layout.tally.failures.setdefault(printable(name), CHANGED_DURING_THE_RUN)
        for name in sorted(publisher.damaged):
            cause = "the output is missing or altered, and it cannot be made again from the source"
            layout.tally.failures.setdefault(printable(name), cause)
        outcome = _outcome(layout.tally, source_bytes, size, self.destination)
        if self.job.prune:
            return replace(outcome, pruned=len(left_over))
        return replace(outcome, left_over=len(left_over))

    def _changed_since(self, survey: Survey, unstamped: Mapping[Listed, str]) -> Iterator[str]:
        """Yield the originals that have changed since they were coded, or may have."""
        now = survey_of(self.job.source, self.origin.folder, self.job.column)
        stamps = {entry.location: entry.stamp for entry in now.files}
        for entry in survey.files:  # One that has been deleted since was converted as it was.
            if entry.is_readable_kind and stamps.get(entry.location) not in (None, "", entry.stamp):
                yield entry.name
        found = digests_of([image.file for image in unstamped], self.workers)
        for (image, digest), each in zip(unstamped.items(), found, strict=True):
            if each.digest != digest and not each.is_unread:
                yield image.name

    def _laid_out(
        self, originals: Originals, earlier: EarlierOutputs
    ) -> tuple[NewLayout, Store, dict[Listed, str]]:
        """Also returns the digests of the images whose storage does not tell when they change."""
        job, own_store = self.job, self.destination.own_store
        coder = Coder(job, self.origin, originals.survey, own_store, self.workers, self.progress)
        coded = coder.code(originals.all)
        originals.learn_sizes([part.size for parts in coded.parts for part in parts])
        archive_name = self.destination.archive_name
        options = LayoutOptions(job.specs, job.target, job.column, archive_name, job.prune)
        unstamped = {
            image: part.digest
            for original, parts in zip(originals.all, coded.parts, strict=True)
            for image, part in zip(original.images, parts, strict=True)
            if not (image.stamp or image.file.member)  # Members are checked as they are rewritten.
        }
        layout = NewLayout(originals, coded.parts, coded.chooser, earlier, options)
        return layout, coded.store, unstamped


def _originals_of(job: ConversionJob, survey: Survey, workers: Workers) -> Originals:
    originals = Originals(survey, job.column, job.rules, workers.read_each)
    for option in job.rules.unmatched([original.name for original in originals.all]):
        _log.warning("%s matches no image", option)
    return originals


def _stamps_of(survey: Survey) -> str:
    """Changes whenever the source may have. Empty if nothing can be told."""
    digest = hashlib.sha256()
    entries = [each for each in survey.files if each.is_readable_kind or each.fault]
    for entry in entries:
        digest.update(ascii((entry.name, entry.stamp)).encode())
    return digest.hexdigest() if all(entry.stamp for entry in entries) else ""


def _account_for_passed_over(survey: Survey, layout: NewLayout) -> None:
    """What a closed folder holds is unknown, so its earlier outputs are never left over."""
    unread = [entry for entry in survey.others if not entry.is_readable_kind]
    layout.unconverted |= {f"{entry.name}/" for entry in unread}
    faults = {entry.name: entry.fault for entry in unread if entry.fault}
    layout.tally.failures |= {printable(name): fault for name, fault in faults.items()}
    if names := [entry.name for entry in unread if entry.name not in faults]:
        others = and_more(len(names) - 1)
        _log.warning("%s%s: not copied, being a hidden folder or no plain file", names[0], others)


def _outcome(tally: Tally, source_bytes: int, size: int, destination: Destination) -> Conversion:
    for remark in tally.remarks():
        _log.warning("%s", remark)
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
        exact=tally.exact.total(),
        exact_because=dict(tally.exact),
        units={count: dict(tally.units[count]) for count in ("converted", "kept", "exact")},
    )
