"""Hold a finished run to its gates. Whatever cannot be read or compared is `broken`."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import pandas as pd

from ...pipeline.errors import and_more, counted
from ...pipeline.files.disk_table import DiskTable
from ...pipeline.images.reading import content_digest
from ...pipeline.statistics.agreement import settings_in
from ...pipeline.statistics.regression import loss_since, slowdown_since
from ...pipeline.store.history import (
    Record,
    lost_evaluations,
    read_history,
    reference_for,
    since_accepted,
)
from ...pipeline.store.root import Store
from ...pipeline.store.rows import StoredRows
from ...pipeline.store.runs import Added, read_runs
from ...pipeline.store.table import Table, View, table_of, view_of
from ..jobs.job import Gates
from ..running.command import FinishedRun, Outcome, failures_in

_MOST_NAMED = 10
_ADVICE = "if that is meant, run again with --accept"
_AFTER_DAMAGE = "restore the store from a backup, or check the results and run with --accept"


def judged(finished: FinishedRun, gates: Gates, accept: bool) -> Record:
    outcome, plan = finished.outcome, finished.plan
    history = read_history(plan.store)
    lost = lost_evaluations(plan.store, history)
    tables = _Tables(plan.store, finished.contents.stored, plan.run.metrics)
    labels = {
        name: _label_judged(name, finished, tables, gates, history) for name in plan.run.labels
    }
    shortfalls = {name: _shortfall(name, each, outcome, gates) for name, each in labels.items()}
    labels = {name: each | shortfalls[name] for name, each in labels.items()}
    falls_short = any(shortfalls.values())
    verdicts = {each["verdict"] for each in labels.values()}
    error = _failure_message(outcome) if outcome.failed + outcome.unmeasured > gates.failed else ""
    is_accepted = not (error or falls_short) and (accept or not (lost or since_accepted(history)))
    if lost and not (error or is_accepted):
        error = (
            f"the record of evaluation {_some_of(list(map(str, lost)))} is damaged or missing, and "
            f"may have been the accepted one; {_AFTER_DAMAGE}"
        )
    if since_accepted(history) and not (error or is_accepted):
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


def _shortfall(label: str, record: Record, outcome: Outcome, gates: Gates) -> Record:
    """Return a label's new verdict if it fails the gate `agreement`, and otherwise nothing.

    That gate is not relative to the accepted run, so accepting a run cannot satisfy it.
    """
    if gates.agreement is None:
        return {}
    settings = settings_in(outcome._table.where(lambda rows: rows["codec"] == label))
    if not settings:
        return _verdict("broken", f"{record['message']}; the model has judged no image")
    worst = min(settings, key=lambda each: each["agreement"])
    if worst["agreement"] >= gates.agreement:
        return {}
    found = f"the model's agreement at {worst['target']} is {worst['agreement']:.3f}"
    message = f"{found}, and the gate is {gates.agreement:g}; {record['message']}"
    return _verdict("broken" if record["verdict"] == "broken" else "regression", message)


class _Tables:
    """The rows of any run that a store has recorded."""

    def __init__(self, store: Store, stored: StoredRows, metrics: dict[str, Added]) -> None:
        self._metrics = metrics
        self._store, self._stored, self._runs = store, stored, read_runs(store)
        self._tables: dict[str, tuple[View, Table]] = {}

    def view(self, run: str) -> View:
        return view_of(self._store, [each for each in self._runs if each.name == run])

    def rows(self, run: str, label: str) -> pd.DataFrame | None:
        """Return None if the run, its listing or any of the label's results cannot be read."""
        if run not in self._tables:
            view = replace(self.view(run), metrics=self._metrics)
            self._tables[run] = view, table_of(view, self._stored)
        view, table = self._tables[run]
        rows = table.where(lambda piece: piece["codec"] == label)
        targets = len(view.labels[label].targets) if label in view.labels else 0
        is_whole = view.images.are_whole and 0 < view.images.count() * targets == len(rows)
        return rows.whole() if is_whole else None


def _what_is_gone(
    finished: FinishedRun, tables: _Tables, gates: Gates, history: list[Record]
) -> Iterator[str]:
    """Yield a message for each thing that the gates can no longer see."""
    since = since_accepted(history)
    known = (label for each in since if each["verdict"] != "broken" for label in each["labels"])
    if labels := [label for label in dict.fromkeys(known) if label not in finished.plan.run.labels]:
        yield f"the job no longer has the label {_some_of(labels)}; {_ADVICE}"
    images = tables.view(since[0]["run"]).images
    if not images.are_whole:
        yield f"the accepted run's record or list of images is damaged or missing; {_AFTER_DAMAGE}"
    now = DiskTable((content_digest(image.digest), True) for image in finished.plan.view.images)
    names = [image.image for image in images if not now.get(content_digest(image.digest))]
    if 100 * len(names) > gates.missing * images.count():
        count = f"{len(names):,} of the accepted run's {counted(images.count(), 'image')}"
        verb = "is" if len(names) == 1 else "are"
        yield f"{count} {verb} gone or changed: {_some_of(names)}; {_ADVICE}"


def _some_of(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + and_more(len(names) - _MOST_NAMED)


def _label_judged(
    label: str, finished: FinishedRun, tables: _Tables, gates: Gates, history: list[Record]
) -> Record:
    run, reference = finished.plan.run, reference_for(label, history)
    record = asdict(run.labels[label]) | {
        "against": reference and reference["name"],
        "loss": None,
        "slowdown": None,
        "bd_rate": finished.outcome.summary["bd_rate"].get(label, {}).get(gates.metric),
    }
    if reference is None:
        return record | _verdict("new", "there is no earlier run to compare it with")
    before, now = tables.rows(reference["run"], label), tables.rows(run.name, label)
    if before is None or now is None:
        whose = "the accepted run's" if before is None else "this run's"
        return record | _verdict(
            "broken", f"some of {whose} results cannot be read; {_AFTER_DAMAGE}"
        )
    loss = loss_since(before, now, gates.metric, finished.plan.view.scales[gates.metric])
    slowdown = slowdown_since(before, now)
    verdict = _with_speed(_verdict_on(loss, gates), slowdown, gates)
    return record | {"loss": loss, "slowdown": slowdown} | verdict


def _verdict(verdict: str, message: str) -> dict[str, str]:
    return {"verdict": verdict, "message": message}


def _verdict_on(loss: Record, gates: Gates) -> dict[str, str]:
    if loss["mean"] is None:
        reason = loss["reason"] if loss["shared"] else "it shares no image with the accepted run"
        return _verdict("broken", f"it cannot be compared: {reason}")
    interval = "" if loss["low"] is None else f" [{loss['low']:+.2f}, {loss['high']:+.2f}]"
    message = f"{loss['mean']:+.2f}%{interval} in bytes against the accepted run"
    message += f", on {counted(loss['images'], 'image')}"
    if loss["estimated"]:
        message += f" ({loss['estimated']:,} estimated, having no BD-rate)"
    if loss["mean"] > gates.bd_rate and (loss["low"] is None or loss["low"] > 0):
        worst = ", ".join(f"{each['image']} ({each['loss']:+.1f}%)" for each in loss["worst"])
        return _verdict(
            "regression", f"{message}; the gate is {gates.bd_rate:g}%. Most lost: {worst}"
        )
    if loss["uncompared"]:
        others, reasons = counted(loss["uncompared"], "other image"), "; ".join(loss["left_out"])
        return _verdict("broken", f"{message}, but {others} cannot be compared: {reasons}")
    return _verdict("pass", message)


def _with_speed(verdict: dict[str, str], slowdown: Record, gates: Gates) -> dict[str, str]:
    if gates.seconds is None or verdict["verdict"] == "broken":
        return verdict
    if any(each["mean"] is None for each in slowdown.values()):
        cause = "its times cannot be compared, as it shares no target with the accepted run"
        return _verdict("broken", f"{verdict['message']}; {cause}")
    slower = [
        f"{step} takes {each['mean']:.0f}% longer, and the gate is {gates.seconds:g}%"
        for step, each in slowdown.items()
        if each["mean"] > gates.seconds and (each["low"] is None or each["low"] > 0)
    ]
    message = "; ".join([verdict["message"], *slower])
    return _verdict("regression" if slower else verdict["verdict"], message)


def _failure_message(outcome: Outcome) -> str:
    if not outcome.failed:
        return f"a metric failed on {counted(outcome.unmeasured, 'result')}"
    examples = (f"; the first: {each[0]} ({each[1]}): {each[2]}" for each in failures_in(outcome))
    return f"{counted(outcome.failed, 'result')} failed{next(examples, '')}"
