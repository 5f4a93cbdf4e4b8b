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
from ...pipeline.store.runs import Label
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
    """What a run did. A result is one image under one codec at one target."""

    encoded: int  # results made by this run
    reused: int  # results that the store had already
    failed: int
    off_target: int  # results that are only the nearest to their target
    skipped: int  # hidden files, and files that are not images
    store: str
    report: str | None  # its folder, if one was written
    summary: dict[str, Any] = field(repr=False)  # of this run's rows, as in summary.json
    unmeasured: int  # results on which an added metric failed
    _table: Table = field(repr=False, compare=False)
    _columns: list[str] = field(repr=False, compare=False)

    @cached_property
    def results(self) -> pd.DataFrame:
        """This run's rows, as in results.csv. They are read into memory when first asked for."""
        return self._table.whole()[self._columns]


class Filled(NamedTuple):
    """A store after a plan has been carried out."""

    contents: Contents
    reused: int | None  # This is None if there was nothing to do, so that every result was.
    unmeasured: int


class FinishedRun(NamedTuple):
    outcome: Outcome
    plan: Plan
    contents: Contents  # of the whole store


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
    """Encode a source, or run a job file, on a Dask cluster. docs/python.md has the arguments.

    An image that fails becomes a failed row. UsageError means that nothing was done; RunError
    that the run could not go on, and that running it again will resume it.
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


def _outcome_of(job: Job, plan: Plan, filled: Filled, anchor: Mapping[str, Label]) -> Outcome:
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
