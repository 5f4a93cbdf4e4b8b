"""`run`: encode, decode, measure and store whatever a job's store lacks."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ...pipeline.errors import RunError, and_more
from ...pipeline.extensions.functions import Function
from ...pipeline.files.locations import PathLike
from ...pipeline.sources.interface import Splitting
from ...pipeline.statistics.summary import analyse
from ...pipeline.store.contents import Contents
from ...pipeline.store.results_group import publish
from ...pipeline.store.rows import StoredRows
from ...pipeline.store.runs import NamedCodec
from ...pipeline.store.table import Table, table_of
from ..cluster.workers import Workers, check_one_cluster
from ..jobs.arguments import Origin, job_from
from ..jobs.job import Job, usual_anchor
from ..stores.reporting import refresh_report
from .added_metrics import measure_missing
from .encoding import RunWork
from .planning import Plan, plan_job, stored_anchor, survey_for

if TYPE_CHECKING:
    from distributed import Client

Numbers = float | Sequence[float] | None

_log = logging.getLogger("fernpack")


@dataclass(frozen=True)
class Outcome:
    """What `run` did. A result is one image under one codec at one target.

    Attributes:
        encoded: How many results this run made.
        reused: How many results the store had already.
        failed: How many results failed.
        off_target: How many results are only the nearest that their codec came to the target.
        skipped: How many files were passed over, because they are hidden or are not images.
        store: Where the store is.
        report: The report's folder, or None if none was written.
        summary: The averages and BD-rates of this run's results, as in summary.json.
        unmeasured: On how many results an added metric failed.
        results: This run's results as a DataFrame, with the columns of results.csv.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> again = workflows.run("photos", codecs="webp", bpp=1, store="both.zarr")
        >>> again.encoded, again.reused == len(again.results)
        (0, True)
    """

    encoded: int
    reused: int
    failed: int
    off_target: int
    skipped: int
    store: str
    report: str | None
    summary: dict[str, Any] = field(repr=False)
    unmeasured: int
    _table: Table = field(repr=False, compare=False)
    _columns: list[str] = field(repr=False, compare=False)

    @cached_property
    def results(self) -> pd.DataFrame:
        """This run's rows, as in results.csv. They are read into memory when first asked for."""
        return self._table.whole()[self._columns]


class Filled(NamedTuple):
    """A store after a plan has been carried out."""

    contents: Contents
    reused: int | None  # This is None if there was nothing to do, so every result was reused.
    unmeasured: int


class FinishedRun(NamedTuple):
    outcome: Outcome
    plan: Plan
    contents: Contents  # the contents of the whole store


def run(
    source: PathLike | None = None,
    *,
    column: str | None = None,
    sample: int | None = None,
    codecs: Sequence[str] | Mapping[str, Any] | None = None,
    bpp: Numbers = None,
    ratio: Numbers = None,
    psnr: Numbers = None,
    ssimulacra2: Numbers = None,
    quality: Numbers = None,
    lossless: bool | None = None,
    max_error: Numbers = None,
    metrics: Sequence[str] | Mapping[str, Any] | None = None,
    store: PathLike | None = None,
    anchor: str | None = None,
    masks: PathLike | None = None,
    grey: bool | None = None,
    value_range: tuple[float, float] | None = None,
    native: bool | None = None,
    bits: int | None = None,
    nodata: float | None = None,
    max_side: int | None = None,
    min_side: int | None = None,
    model: str | Function | None = None,
    tile: int | None = None,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    wait: float | None = None,
    fan_out: str | None = None,
    time_limit: float | None = None,
    report: PathLike | bool = False,
    client: "Client | None" = None,
    progress: bool = False,
) -> Outcome:
    """Encode every image of a source with each codec at each target, and measure the results.

    The work runs on a Dask cluster. Every bitstream and measurement is kept in a Zarr store, so a
    second run does only what is new. An image that fails becomes a failed row, and raises nothing.
    An argument that is None takes its value from the job file, or else its default.

    Args:
        source: A folder, glob, image, archive, Parquet file, list of paths, Zarr array, fsspec URL
            or named data set; or a job file that ends in .yaml. The default is "sample".
        column: The column of a Parquet or CSV file that holds the images.
        sample: Take only this many images, at random but the same each time.
        codecs: Specs such as "auto" or "avif:speed=4", as a list or as a mapping from the labels
            that they should have. The default is "auto".
        bpp, ratio: Size targets, in bits for each pixel or as compression ratios. Each kind of
            target takes a number or a list of numbers.
        psnr, ssimulacra2: Quality targets, in decibels or as scores from 0 to 100.
        quality: Fixed settings of each codec's quality, from 0 to 100.
        lossless: Whether to add a lossless target.
        max_error: Targets that bound the change of every sample, in its own units.
        metrics: Metrics to add to PSNR, SSIM and MS-SSIM, such as "ssimulacra2".
        store: The path or URL of the store. The default is "results.zarr".
        anchor: The label of the codec that the others are compared with.
        masks: A folder with a mask of objects for each image.
        grey: Whether to code only the luma of colour images.
        value_range: The lowest and highest values, between which deep samples are scaled to 8 bits.
        native: Whether to keep each image's depth, bands and alpha, instead of reading it as 8-bit
            grey or sRGB.
        bits: How many bits the samples use, if that is fewer than their type has.
        nodata: The value that marks missing samples, in place of any that the images declare.
        max_side, min_side: Shrink each image so that its longer side, or its shorter side, has at
            most this many pixels.
        model: Your own model, as "FILE.py:FUNCTION" or a callable, whose answers on each original
            and on its decoded image are compared.
        tile: The side in pixels of the square tiles of a .fern file.
        wait: How many seconds to wait for a cluster that does none of the work.
        time_limit: How many seconds one step on one image may take. The default is 1800.
        fan_out: Whether workers share the "trials" of one image's improvement, or take whole
            "images". The default, "auto", does whichever is quicker.
        report: A folder to write the HTML report into, or True for the job's usual folder.
        workers: How many processes the local cluster has. The default is one for each core.
        scheduler: The address or scheduler file of a Dask cluster, to use in place of a local one.
        client: A Dask client, to use in place of `workers` or `scheduler`.
        progress: Whether to show a progress bar.

    Returns:
        An `Outcome`, with counts, a summary and the table of results.

    Raises:
        UsageError: The request is wrong, and nothing was done.
        RunError: The work could not go on. The same call resumes it.

    Example:
        >>> from fernpack import workflows
        >>> outcome = workflows.run("photos", codecs=["auto", "webp"], bpp=[0.5, 1], store="a.zarr")
        >>> outcome.failed
        0
        >>> sorted(set(outcome.results["target"]))
        ['bpp=0.5', 'bpp=1']
    """
    arguments = {
        key: value
        for key, value in locals().items()
        if key in Job.model_fields and key not in ("source", "report")
    }
    check_one_cluster(client, workers, scheduler)
    folder = None if isinstance(report, bool) else report
    job, origin = job_from(source, arguments | {"report": folder}, Job)
    outcome, plan, contents = run_job(job, origin, client, progress)
    is_reported = report is not False and refresh_report(plan.store, job.report_folder, contents)
    return replace(outcome, report=job.report_folder) if is_reported else outcome


def run_job(job: Job, origin: Origin, client: "Client | None", progress: bool) -> FinishedRun:
    anchor, is_native = stored_anchor(job), job.reading.native
    splitting = Splitting(pages=is_native, mapped_chunks=is_native)
    with closing(Workers(job, client)) as workers:
        plan = plan_job(job, origin, survey_for(job, origin, splitting, workers), splitting)
        filled = fill_store(job, plan, workers, progress)
    if not plan.inventory.images:
        raise plan.survey.no_images(plan.inventory.skipped)
    return FinishedRun(_outcome_of(job, plan, filled, anchor), plan, filled.contents)


def fill_store(job: Job, plan: Plan, workers: Workers, progress: bool) -> Filled:
    """Make and measure the results that a plan's store lacks."""
    stored = StoredRows(plan.store)
    stored.refresh()
    work = RunWork(job, plan, stored)
    try:
        work.do(pending := work.pending(), workers, progress)
        plan.settle()
        # The index has not been refreshed, so it holds just what was there before.
        earlier = table_of(plan.view, stored) if pending and work.may_reuse else ()
        reused = _counts_in(earlier)["ok"] if pending else None
        unmeasured = measure_missing(job, plan, stored, workers, progress)
    except (KeyboardInterrupt, RunError):
        with suppress(RunError):
            plan.inventory.flush()
            publish(plan.store, stored)
        raise
    return Filled(publish(plan.store, stored), reused, unmeasured)


def _outcome_of(job: Job, plan: Plan, filled: Filled, anchor: Mapping[str, NamedCodec]) -> Outcome:
    contents = filled.contents
    is_all = all(run == plan.run for run in contents.runs)
    view = contents.view if is_all else plan.view
    table = compared = contents.table if is_all else table_of(view, contents.stored)
    if anchor:
        compared = table_of(replace(view, labels={**view.labels, **anchor}), contents.stored)
    is_anchored = any((piece["codec"] == job.chosen_anchor).any() for piece in compared)
    if anchor and not is_anchored:
        _log.warning("the anchor %s has no results for these images", job.anchor)
    _warn_of_changed_data(table)
    counts = _counts_in(table)
    reused = counts["ok"] if filled.reused is None else min(filled.reused, counts["ok"])
    chosen_anchor = job.chosen_anchor if is_anchored else usual_anchor(job.specs)
    return Outcome(
        encoded=counts["ok"] - reused,
        reused=reused,
        failed=view.images.count() * view.results_per_image - counts["ok"],
        off_target=counts["off_target"],
        skipped=plan.survey.skipped + plan.inventory.skipped,
        store=plan.store.location,
        report=None,
        summary=analyse(compared, chosen_anchor, view.scales, view.agreement).summary,
        unmeasured=filled.unmeasured,
        _table=table,
        _columns=view.shown,
    )


def _counts_in(table: Iterable[pd.DataFrame]) -> Counter[str]:
    counts = Counter[str]()
    for piece in table:
        rows = piece[piece["status"] == "ok"]
        counts["ok"] += len(rows)
        counts["off_target"] += int((~rows["on_target"]).sum())
    return counts


def failures_in(outcome: Outcome) -> Iterator[tuple[str, str, str]]:
    """Yield the image, the codec and the error of each failure that differs from the others."""
    for piece in outcome._table:
        failures = piece[piece["status"] != "ok"].drop_duplicates(["image", "error"])
        yield from failures[["image", "codec", "error"]].itertuples(index=False, name=None)


def _warn_of_changed_data(table: Table) -> None:
    counts, examples = Counter[str](), dict[str, str]()
    for piece in table:
        noted = piece[piece["notes"] != ""]
        pairs = dict.fromkeys(
            (note, image)
            for image, notes in zip(noted["image"], noted["notes"], strict=True)
            for note in notes.partition("off target")[0].split("; ")
            if note
        )
        for note, image in pairs:
            counts[note] += 1
            examples.setdefault(note, image)
    for note, count in counts.items():
        _log.warning("%s%s: %s", examples[note], and_more(count - 1), note)
