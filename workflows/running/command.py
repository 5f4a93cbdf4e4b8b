"""`run`: encode, decode, measure and store whatever a job's store lacks."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ...pipeline.errors import RunError, and_more
from ...pipeline.files.locations import PathLike
from ...pipeline.metrics import METRICS
from ...pipeline.statistics.summary import analyse
from ...pipeline.store.results_group import publish
from ...pipeline.store.rows import state_of, stored_rows, table_of
from ..cluster.progress import progress_bar
from ..cluster.units import Missing, Unit
from ..cluster.workers import Workers, check_one_cluster
from ..jobs.arguments import Origin, job_from
from ..jobs.job import Job, usual_anchor
from ..jobs.versions import installation
from ..stores.reporting import refresh_report
from .measuring import measure_missing
from .planning import Plan, corpus_of, plan_job, stored_anchor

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
    results: pd.DataFrame = field(repr=False)  # this run's rows, as in results.csv
    summary: dict[str, Any] = field(repr=False)  # of those rows, as in summary.json
    unmeasured: int = 0  # results on which an added metric failed


class Finished(NamedTuple):
    outcome: Outcome
    plan: Plan
    stored: pd.DataFrame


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
    outcome, plan, _ = run_job(job, origin, client, progress)
    is_reported = report is not False and refresh_report(plan.store, job.report_folder)
    return replace(outcome, report=job.report_folder) if is_reported else outcome


def run_job(job: Job, origin: Origin, client: "Client | None", progress: bool) -> Finished:
    anchor = stored_anchor(job)
    with closing(Workers(job, client)) as workers:
        plan = plan_job(job, origin, corpus_of(job, origin, workers), workers)
        known = state_of(plan.store), stored_rows(plan.store)
        missing = Missing(plan, known[1])
        try:
            encode_missing(job, plan, missing, workers, progress)
            if plan.metrics and missing.results:
                known = state_of(plan.store), stored_rows(plan.store)
            measured = measure_missing(job, plan, known[1], workers, progress)
        except (KeyboardInterrupt, RunError):
            with suppress(RunError):
                publish(plan.store)
            raise
    stored = publish(plan.store, known)
    table = table_of(plan.view, stored)
    compared = (
        table_of(replace(plan.view, labels={**plan.view.labels, **anchor}), stored)
        if anchor
        else table
    )
    if not (is_anchored := job.chosen_anchor in set(compared["codec"])) and anchor:
        _log.warning("the anchor %s has no results for these images", job.anchor)
    _warn_of_changed_data(table)
    reused = plan.view.asked - missing.rows
    failures = plan.view.asked - int((table["status"] == "ok").sum())
    outcome = Outcome(
        encoded=missing.rows - failures,
        reused=reused,
        failed=failures,
        off_target=int((~table["on_target"] & (table["status"] == "ok")).sum()),
        skipped=plan.corpus.skipped,
        store=plan.store.location,
        report=None,
        results=table[plan.view.shown],
        summary=analyse(
            compared,
            job.chosen_anchor if is_anchored else usual_anchor(job.specs),
            plan.view.scales,
        ).summary,
        unmeasured=measured.failed,
    )
    return Finished(outcome, plan, stored)


def encode_missing(
    job: Job,
    plan: Plan,
    missing: Missing,
    workers: Workers,
    progress: bool,
    metrics: Collection[str] = tuple(METRICS),
    note_time: Callable[[Unit, float], None] = lambda unit, seconds: None,
) -> None:
    if not missing.results:
        return
    # Imported here, so that a run with nothing to do never loads Dask.
    from ..cluster.context import Context
    from ..cluster.dispatch import Dispatcher

    versions = {label.codec_key: label.version for label in plan.run.labels.values()}
    with progress_bar("Encoding", missing.results, progress) as advance:
        topic, choices = (
            workers.runner.watch.topic,
            (job.reading, job.time_limit, job.fan_out, tuple(metrics)),
        )
        context = Context(plan.store, plan.codecs, versions, installation(), *choices, topic)
        dispatcher = Dispatcher(workers.runner, context, advance, note_time)
        dispatcher.run(missing.units(), missing.unit_count, workers.may_grow)


def _warn_of_changed_data(table: pd.DataFrame) -> None:
    noted = table[table["notes"] != ""].drop_duplicates(["image", "notes"])
    pairs = {
        (note, image): None
        for image, notes in zip(noted["image"], noted["notes"], strict=True)
        for note in notes.partition("off target")[0].split("; ")
        if note
    }
    examples = dict(reversed(pairs.keys()))
    for note, count in Counter(note for note, _ in pairs).items():
        _log.warning("%s%s: %s", examples[note], and_more(count - 1), note)
