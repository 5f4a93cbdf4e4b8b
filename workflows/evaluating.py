"""`evaluate`: run a job, and compare each of its labels with the accepted run."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..pipeline.errors import RunError, SourceError, UsageError, and_more
from ..pipeline.locations import PathLike
from ..pipeline.outputs import OutputFolder
from ..pipeline.report.junit import junit_xml
from ..pipeline.statistics.regression import loss_since, slowdown_since
from ..pipeline.store.history import (
    Record,
    append_to_history,
    read_history,
    reference_for,
    since_accepted,
)
from ..pipeline.store.root import Store, open_store
from ..pipeline.store.rows import View, table_of, view_of
from ..pipeline.store.runs import Added, read_runs
from .job import Gates, Job
from .job_sources import is_job_file, job_from
from .reporting import refresh_report
from .running import Finished, Outcome, run_job
from .workers import check_one_cluster

if TYPE_CHECKING:
    from distributed import Client

_MOST_NAMED = 10


def evaluate(
    job_file: PathLike,
    *,
    accept: bool = False,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Returns what evaluation.json holds. Its `verdict` is "pass", "regression" or "broken"."""
    if not is_job_file(str(job_file)):
        raise UsageError(f"{job_file}: expected a job file, ending in .yaml")
    check_one_cluster(client, workers, scheduler)
    job, origin = job_from(job_file, {"workers": workers, "scheduler": scheduler}, Job)
    record, output = _blank_record(job), OutputFolder(Path(job.report_folder))
    output.check(["evaluation.json", "junit.xml"])
    try:
        finished = run_job(job, origin, client, progress)
    except (RunError, SourceError) as error:
        record["error"] = str(error)
        with suppress(RunError, UsageError):  # the store may be what broke, or not be there yet
            record = append_to_history(open_store(job.store), record)
    else:
        store = finished.plan.store
        record |= _judged(finished, job.gates, read_history(store), accept)
        record = append_to_history(store, record)
        refresh_report(store, job.report_folder)
    as_json = json.dumps(record, indent=2, allow_nan=False).encode()
    output.write_all({"evaluation.json": as_json, "junit.xml": junit_xml(record)})
    return record


def _blank_record(job: Job) -> Record:
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "verdict": "broken",
        "accepted": False,
        "error": "",
        **dict.fromkeys(("encoded", "reused", "failed"), 0),
        "gates": job.gates.model_dump(),
        "report": job.report_folder,
        "run": "",
        "labels": {},
    }


def _judged(finished: Finished, gates: Gates, history: list[Record], accept: bool) -> Record:
    outcome, plan = finished.outcome, finished.plan
    tables = _Tables(plan.store, finished.stored, plan.run.metrics)
    labels = _labels_judged(finished, tables, gates, history)
    verdicts = {each["verdict"] for each in labels.values()}
    error = _failures_in(outcome) if outcome.failed + outcome.unmeasured > gates.failed else ""
    is_accepted = not error and (accept or not any(each["accepted"] for each in history))
    if not error and not is_accepted:
        error = "; ".join(_what_is_gone(finished, tables, gates, history))
    worst = next((each for each in ("broken", "regression") if each in verdicts), "pass")
    return {
        "verdict": "broken" if error else "pass" if is_accepted else worst,
        "accepted": is_accepted,
        "error": error,
        **{count: getattr(outcome, count) for count in ("encoded", "reused", "failed")},
        "anchor": outcome.summary["anchor"],
        "run": plan.run.name,
        "labels": labels,
    }


def _what_is_gone(
    finished: Finished, tables: "_Tables", gates: Gates, history: list[Record]
) -> Iterator[str]:
    """Whatever the gates can no longer see."""
    since, advice = since_accepted(history), "if that is meant, run again with --accept"
    known = (label for each in since if each["verdict"] != "broken" for label in each["labels"])
    if labels := [label for label in dict.fromkeys(known) if label not in finished.plan.run.labels]:
        yield f"the job no longer has the label {_some_of(labels)}; {advice}"
    images = tables.view(since[0]["run"]).images
    names = images["image"][~images["digest"].isin(finished.plan.listing["digest"])].tolist()
    if 100 * len(names) > gates.missing * len(images):
        count = f"{len(names):,} of the accepted run's {len(images):,} images"
        yield f"{count} are gone or changed: {_some_of(names)}; {advice}"


def _some_of(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + and_more(len(names) - _MOST_NAMED)


def _labels_judged(
    finished: Finished, tables: "_Tables", gates: Gates, history: list[Record]
) -> dict[str, Record]:
    run, bd_rates = finished.plan.run, finished.outcome.summary["bd_rate"]
    labels = {}
    for label, facts in run.labels.items():
        reference, loss, slowdown, is_same = reference_for(label, history), None, None, False
        if reference:
            before, now = tables.rows(reference["run"], label), tables.rows(run.name, label)
            loss = loss_since(before, now, gates.metric, finished.plan.view.scales[gates.metric])
            slowdown = slowdown_since(before, now)
            is_same = reference["labels"][label]["codec_key"] == facts.codec_key
        labels[label] = asdict(facts) | {
            "against": reference and reference["name"],
            "loss": loss,
            "slowdown": slowdown,
            "bd_rate": bd_rates.get(label, {}).get(gates.metric),
            **_with_speed(_verdict_on(loss, is_same, gates), slowdown, gates),
        }
    return labels


class _Tables:
    """The rows of any run that a store has recorded."""

    def __init__(self, store: Store, stored: pd.DataFrame, metrics: dict[str, Added]) -> None:
        self._metrics = metrics
        self._store, self._stored, self._runs = store, stored, read_runs(store)
        self._tables: dict[str, pd.DataFrame] = {}

    def view(self, run: str) -> View:
        return view_of(self._store, [each for each in self._runs if each.name == run])

    def rows(self, run: str, label: str) -> pd.DataFrame:
        if run not in self._tables:
            self._tables[run] = table_of(
                replace(self.view(run), metrics=self._metrics), self._stored
            )
        return self._tables[run][self._tables[run]["codec"] == label]


def _verdict_on(loss: Record | None, is_same: bool, gates: Gates) -> dict[str, str]:
    if loss is None:
        return {"verdict": "new", "message": "there is no earlier run to compare it with"}
    if loss["mean"] is None:
        if is_same:
            return {"verdict": "pass", "message": "the codec has not changed"}
        reason = loss["reason"] if loss["shared"] else "it shares no image with the accepted run"
        return {"verdict": "broken", "message": f"it changed and cannot be compared: {reason}"}
    interval = "" if loss["low"] is None else f" [{loss['low']:+.2f}, {loss['high']:+.2f}]"
    message = f"{loss['mean']:+.2f}%{interval} in bytes against the accepted run"
    message += f", on {loss['images']:,} images"
    message += f" ({loss['estimated']:,} estimated, having no BD-rate)" * bool(loss["estimated"])
    if loss["mean"] <= gates.bd_rate or (loss["low"] is not None and loss["low"] <= 0):
        return {"verdict": "pass", "message": message}
    worst = ", ".join(f"{each['image']} ({each['loss']:+.1f}%)" for each in loss["worst"])
    return {
        "verdict": "regression",
        "message": f"{message}; the gate is {gates.bd_rate:g}%. Most lost: {worst}",
    }


def _with_speed(verdict: dict[str, str], slowdown: Record | None, gates: Gates) -> dict[str, str]:
    if gates.seconds is None or not slowdown:
        return verdict
    slower = [
        f"{step} takes {each['mean']:.0f}% longer, and the gate is {gates.seconds:g}%"
        for step, each in slowdown.items()
        if (each["mean"] or 0) > gates.seconds and (each["low"] is None or each["low"] > 0)
    ]
    is_regression = slower and verdict["verdict"] == "pass"
    message = "; ".join([verdict["message"], *slower])
    return {"verdict": "regression" if is_regression else verdict["verdict"], "message": message}


def _failures_in(outcome: Outcome) -> str:
    failures = outcome.results[outcome.results["status"] != "ok"]
    if failures.empty:
        return f"a metric failed on {outcome.unmeasured:,} results"
    examples = [f"{row.image} ({row.codec}): {row.error}" for row in failures.head(1).itertuples()]
    return "; the first: ".join([f"{len(failures):,} results failed", *examples])
