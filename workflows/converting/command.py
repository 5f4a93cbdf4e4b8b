"""`convert`: write a data set again, in its own kind and layout, with its images coded anew."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

from ...pipeline.conversion.auditing import Audit
from ...pipeline.conversion.closing import Closing
from ...pipeline.conversion.destination import Destination, check_outside
from ...pipeline.conversion.ledger import Head
from ...pipeline.conversion.tally import Tally, Topic
from ...pipeline.errors import and_more, counted, printable
from ...pipeline.extensions.functions import Function
from ...pipeline.files.disk_table import DiskTable
from ...pipeline.files.locations import PathLike, absolute, remove_tree
from ...pipeline.files.walking import Entry, walk
from ...pipeline.images.reading import CHANGED_DURING_THE_RUN
from ...pipeline.sources.arrays import ArraySource
from ...pipeline.sources.survey import STATE, Survey, survey_of
from ..cluster.workers import Workers, check_one_cluster
from ..jobs.arguments import Origin, job_from
from ..running.planning import check_resizable
from .advice import advice_on
from .estimating import estimate
from .job import ConversionFile, ConversionJob
from .work import ConvertingWork

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("fernpack")


@dataclass(frozen=True)
class Conversion:
    """What `convert` did, or with `sample` what it would do to those images.

    A page of a TIFF file, or a chunk of an array, counts as one image.

    Attributes:
        converted: How many images were converted.
        kept: How many images were copied as they are.
        failed: How many items could not be read or finished. The next run tries them again.
        source_bytes: The size of the whole source.
        bytes: The size of the output, without the manifest and without what is left over.
        by_codec: How many of the converted images each codec was chosen for.
        kept_because: How many images were kept for each reason.
        failures: The cause of each failure, by the item's name.
        out: Where the output is.
        estimate: With `sample`, the expected size and time of the whole conversion.
        exact: How many images were spared a lossy target, whether then converted or kept.
        exact_because: How many images were spared it for each reason.
        units: The counts `converted`, `kept` and `exact`, each split into files, pages, rows,
            chunks and arrays.
        left_over: How many files of the output no longer have an original in the source.
        pruned: How many such files this run deleted.
        restores: How many converted images come back as "bytes", "content", "lossy" or "plain".
        manifest_bytes: The size of the manifest.
        resized: How many of the converted images were resized.

    Example:
        >>> from fernpack import workflows
        >>> list(workflows.convert("photos", "archive", lossless=True).by_codec)
        ['auto']
    """

    converted: int
    kept: int
    failed: int
    source_bytes: int
    bytes: int
    by_codec: dict[str, int]
    kept_because: dict[str, int]
    failures: dict[str, str]
    out: str
    estimate: dict[str, Any] | None = None
    exact: int = 0
    exact_because: dict[str, int] = field(default_factory=dict)
    units: dict[str, dict[str, int]] = field(default_factory=dict)
    left_over: int = 0
    pruned: int = 0
    restores: dict[str, int] = field(default_factory=dict)
    manifest_bytes: int = 0
    resized: int = 0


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
    max_error: float | None = None,
    column: str | Sequence[str] | None = None,
    sample: int | None = None,
    keep: str | Sequence[str] | None = None,
    exact: str | Sequence[str] | None = None,
    lossy: str | Sequence[str] | None = None,
    prune: bool | None = None,
    strip: bool | None = None,
    keep_names: bool | None = None,
    all: bool | None = None,
    keep_exif: bool | None = None,
    store: PathLike | None = None,
    bits: int | None = None,
    nodata: float | None = None,
    max_side: int | None = None,
    min_side: int | None = None,
    model: str | Function | None = None,
    tile: int | None = None,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    wait: float | None = None,
    time_limit: float | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> Conversion:
    """Write a data set again with its images encoded, in the same layout and the same containers.

    An original is replaced only if a trial has restored it and the new file is smaller. Otherwise
    it is copied as it is. The source is never changed. Give exactly one target. An argument that
    is None takes its value from the job file, or else its default.

    Args:
        source: Any source that `run` takes, or a job file that ends in .yaml.
        out: The folder, archive or Zarr store to write. It may hold this same conversion, which is
            then brought up to date.
        codecs: Specs of the output's codecs. Each image gets the one that gives the smallest file.
            The default is "auto".
        bpp, ratio: A size target, in bits for each pixel or as a compression ratio.
        psnr, ssimulacra2: A quality target, in decibels or as a score from 0 to 100.
        quality: A fixed setting of the codec's quality, from 0 to 100.
        lossless: Whether every sample must come back exactly.
        max_error: The most by which any sample may change, in its own units.
        column: The column or columns of a Parquet or CSV file that hold the images.
        sample: Write nothing, but estimate the size and the time from this many images.
        keep: Globs of the images to copy as they are.
        exact: Globs of the images to code exactly, although the target is lossy.
        lossy: Globs of the images to code to the target, although they look like label images.
        prune: Whether to delete the outputs of originals that have gone or changed.
        strip: Whether to drop the metadata. The originals then cannot be restored.
        keep_names: Whether each output keeps its original's name and suffix.
        all: Whether to convert even the images that would not become smaller.
        keep_exif: Whether `strip` spares the EXIF data.
        store: A store in which to keep every result as well, with its metrics.
        bits: How many bits the samples use, if that is fewer than their type has.
        nodata: The value that marks missing samples, in place of any that the images declare.
        max_side, min_side: Shrink each image so that its longer side, or its shorter side, has at
            most this many pixels.
        model: Your own model, as "FILE.py:FUNCTION" or a callable, whose answers on each original
            and on its decoded image are compared.
        tile: The side in pixels of the square tiles of a .fern file.
        wait: How many seconds to wait for a cluster that does none of the work.
        time_limit: How many seconds one step on one image may take. The default is 1800.
        workers: How many processes the local cluster has. The default is one for each core.
        scheduler: The address or scheduler file of a Dask cluster, to use in place of a local one.
        client: A Dask client, to use in place of `workers` or `scheduler`.
        progress: Whether to show a progress bar.

    Returns:
        A `Conversion`. Look at its `failed`, since an item that fails raises nothing.

    Raises:
        UsageError: The request is wrong, and nothing was done.
        RunError: The work could not go on. The same call resumes it.

    Example:
        >>> from fernpack import workflows
        >>> done = workflows.convert("photos", "smaller", psnr=40)
        >>> done.failed, done.bytes < done.source_bytes
        (0, True)
    """
    arguments = {key: value for key, value in locals().items() if key in ConversionJob.model_fields}
    check_one_cluster(client, workers, scheduler)
    job, origin = job_from(arguments.pop("source"), arguments, ConversionJob, out, ConversionFile)
    survey = _survey_for(job, origin)
    destination = Destination(absolute(out), survey, job.prune)
    if job.store:
        check_outside(job.store, survey)
    survey.check_readable()
    check_resizable(job, survey)
    with closing(Workers(job, client)) as cluster:
        if job.sample is not None:
            figures, source_bytes, tally = estimate(job, origin, survey, cluster, progress)
            return replace(_outcome(job, tally, source_bytes, 0, destination), estimate=figures)
        wanted = _head_for(job, survey)
        with destination.claimed(wanted) as head:
            audit = Audit(destination, survey, wanted, head, cluster.read_each)
            work = ConvertingWork(job, origin, survey, destination, audit)
            pending = list(work.pending())
            if pending and head and head.entries is not None:
                destination.ledger.write_head(wanted)  # It is no longer whole.
            try:
                work.do(pending, cluster, progress)
                if pending:
                    destination.remove_partial_files()  # A worker that died may have left one.
                changed = _changed_since(survey, _survey_for(job, origin)) if pending else ()
                return _closed(job, survey, destination, audit, changed)
            finally:
                _warn_of_replaced(destination)


def _survey_for(job: ConversionJob, origin: Origin) -> Survey:
    suffixes = {codec.suffix for codec in job.codecs_by_label(origin.folder).values()}
    return survey_of(job.source, origin.folder, job.columns, sorted(suffixes), is_whole=True)


def _head_for(job: ConversionJob, survey: Survey) -> Head:
    return Head(survey.location, job.settings, resizes=bool(job.resizing))


def _changed_since(before: Survey, now: Survey) -> Iterator[str]:
    """Yield the originals that changed during the run. One that is gone was converted as it was."""

    def entries(survey: Survey) -> Iterator[Entry]:
        listed = [survey.path_list.file] if survey.path_list else []
        return chain((source.entry for source in survey.sources), survey.group_files, listed)

    fingerprints = DiskTable((entry.location, entry.fingerprint) for entry in entries(now))
    for entry in entries(before):
        if fingerprints.get(entry.location) not in (None, "", entry.fingerprint):
            yield entry.name or entry.location


def _closed(
    job: ConversionJob,
    survey: Survey,
    destination: Destination,
    audit: Audit,
    changed: Iterable[str],
) -> Conversion:
    """Do what follows the last partition, and return the outcome."""
    accounts = Closing(destination.publisher, survey, audit.partitions)
    accounts.write_indexes()
    accounts.settle_left_over()
    accounts.note_stale_texts()
    tally, unmended = accounts.tally, set(accounts.damaged())
    for name in changed:
        tally.fail(name, CHANGED_DURING_THE_RUN)
    for name in sorted(unmended):
        tally.fail(
            name, "the output is missing or altered, and it cannot be made again from the source"
        )
    mended = (
        name for name in audit.damaged if name not in unmended and not accounts.is_left_over(name)
    )
    if files := _some_files(mended):
        _log.warning("%s: missing or altered, and so written again", files)
    _account_for_unlisted(survey, tally)
    outcome = _outcome(job, tally, accounts.source_size, accounts.size, destination)
    if not outcome.failed:  # Otherwise the next run can use what is in it.
        remove_tree(destination.own_store)
    if not (
        outcome.converted
        or outcome.kept
        or outcome.failed
        or accounts.left_over
        or survey.counts[ArraySource]
    ):
        raise survey.no_images(len(survey.sources))
    accounts.finish(_head_for(job, survey))
    outcome = replace(outcome, manifest_bytes=destination.ledger.size())
    if job.prune:
        return replace(outcome, pruned=accounts.left_over)
    return replace(outcome, left_over=accounts.left_over)


def _account_for_unlisted(survey: Survey, tally: Tally) -> None:
    special = []
    for entry in survey.unlisted:
        if entry.fault:
            tally.fail(entry.name, entry.fault)
        elif entry.name == STATE:
            _log.warning("%s: not copied, because it is the ledger of another conversion", STATE)
        else:
            special.append(entry.name)
    if special:
        names = min(special) + and_more(len(special) - 1)
        _log.warning("%s: not copied, because only regular files can be", names)


def _warn_of_replaced(destination: Destination) -> None:
    folder = destination.folder.replaced
    with suppress(OSError):  # The folder is made only when it is needed.
        if folder and (files := _some_files(entry.name for entry in walk(folder))):
            _log.warning(
                "%s: replaced by other content. What was there is in %s, until you delete that",
                files,
                folder,
            )


def _some_files(names: Iterator[str]) -> str:
    """Name the first of some files, and count the others."""
    first, others = printable(next(names, "")), sum(1 for _ in names)
    return f"{first} and {counted(others, 'more file')}" if others else first


def _outcome(
    job: ConversionJob, tally: Tally, source_bytes: int, size: int, destination: Destination
) -> Conversion:
    for option in job.rules.options():
        if option not in tally.totals(Topic.MATCHED):
            _log.warning("%s matches no image", option)
    for remark in chain(tally.remarks(), advice_on(job, tally)):
        _log.warning("%s", remark)
    topics = Topic.CONVERTED, Topic.KEPT, Topic.EXACT
    converted, kept, exact = map(tally.totals, topics)
    return Conversion(
        converted=converted.total(),
        kept=kept.total(),
        failed=len(tally.failures),
        source_bytes=source_bytes,
        bytes=size,
        by_codec=dict(converted),
        kept_because=dict(kept),
        failures=tally.failures,
        out=destination.location,
        restores=dict(tally.totals(Topic.RESTORES)),
        resized=tally.totals(Topic.RESIZED).total(),
        exact=exact.total(),
        exact_because=dict(exact),
        units={str(topic): dict(tally.nouns(topic)) for topic in topics},
    )
