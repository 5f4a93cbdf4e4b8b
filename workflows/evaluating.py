"""`evaluate`: run a job, and compare each of its labels with the accepted run."""

import json
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..pipeline.errors import RunError, UsageError
from ..pipeline.images.writing import make_folder, write_file
from ..pipeline.locations import PathLike
from ..pipeline.report.junit import junit_xml
from ..pipeline.statistics.regression import loss_since
from ..pipeline.store.history import Record, append_to_history, read_history, reference_for
from ..pipeline.store.root import Store, open_store
from ..pipeline.store.rows import table_of, view_of
from ..pipeline.store.runs import read_runs
from .job import Gates, Job
from .job_sources import is_job_file, job_from
from .running import Finished, run_job
from .stores import refresh_report

if TYPE_CHECKING:
    from distributed import Client


def evaluate(
    job_file: PathLike,
    *,
    accept: bool = False,
    client: "Client | None" = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Returns what evaluation.json holds. Its `verdict` is "pass", "regression" or "broken"."""
    if not is_job_file(str(job_file)):
        raise UsageError(f"{job_file}: expected a job file, ending in .yaml")
    job, origin = job_from(job_file, {})
    record = _blank_record(job)
    try:
        finished = run_job(job, origin, client, progress)
    except RunError as error:
        record["error"] = str(error)
        with suppress(RunError, UsageError):  # the store may be what broke, or not be there yet
            record = append_to_history(open_store(job.store), record)
    else:
        store = finished.plan.store
        record |= _judged(finished, job.gates, read_history(store), accept)
        record = append_to_history(store, record)
        refresh_report(store, job.report_folder)
    make_folder(folder := Path(job.report_folder))
    write_file(folder / "evaluation.json", json.dumps(record, indent=2, allow_nan=False).encode())
    write_file(folder / "junit.xml", junit_xml(record))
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
    labels = _labels_judged(finished, gates, history)
    verdicts = {each["verdict"] for each in labels.values()}
    error = _failures_in(outcome.results) if outcome.failed > gates.failed else ""
    is_accepted = not error and (accept or not any(each["accepted"] for each in history))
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


def _labels_judged(finished: Finished, gates: Gates, history: list[Record]) -> dict[str, Record]:
    run, bd_rates = finished.plan.run, finished.outcome.summary["bd_rate"]
    tables, labels = _Tables(finished.plan.store, finished.stored), {}
    for label, facts in run.labels.items():
        reference, loss, is_same = reference_for(label, history), None, False
        if reference:
            before, now = tables.rows(reference["run"], label), tables.rows(run.name, label)
            loss = loss_since(before, now, gates.metric)
            is_same = reference["labels"][label]["codec_key"] == facts.codec_key
        labels[label] = asdict(facts) | {
            "against": reference and reference["name"],
            "loss": loss,
            "bd_rate": bd_rates.get(label, {}).get(gates.metric),
            **_verdict_on(loss, is_same, gates),
        }
    return labels


class _Tables:
    """The rows of any run that a store has recorded."""

    def __init__(self, store: Store, stored: pd.DataFrame) -> None:
        self._store, self._stored, self._runs = store, stored, read_runs(store)
        self._tables: dict[str, pd.DataFrame] = {}

    def rows(self, run: str, label: str) -> pd.DataFrame:
        if run not in self._tables:
            view = view_of(self._store, [each for each in self._runs if each.name == run])
            self._tables[run] = table_of(view, self._stored)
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


def _failures_in(results: pd.DataFrame) -> str:
    failures = results[results["status"] != "ok"]
    examples = [f"{row.image} ({row.codec}): {row.error}" for row in failures.head(1).itertuples()]
    return "; the first: ".join([f"{len(failures):,} results failed", *examples])
