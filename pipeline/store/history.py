"""The evaluations that a store has seen, each a record of its own."""

from collections.abc import Sequence
from typing import Any

from .root import Store
from .runs import next_name, number_in, read_drops, undropped

Record = dict[str, Any]  # as evaluation.json holds it
_FOLDER = "evaluations"


def read_history(store: Store) -> list[Record]:
    """Return the sound evaluations, oldest first, without the labels dropped since each."""
    drops = read_drops(store)
    return [
        record | {"labels": undropped(record["labels"], record["run"], drops)}
        for record in store.records_in(_FOLDER)
    ]


def append_to_history(store: Store, record: Record) -> Record:
    named = {"name": next_name(_names_so_far(store)), **record}
    store.write_record(f"{_FOLDER}/{named['name']}", named)
    # The group names its latest record, so that even the loss of that one is noticed.
    store.write_attributes(_FOLDER, {"holds": _FOLDER, "latest": named["name"]})
    return named


def lost_evaluations(store: Store, history: Sequence[Record]) -> list[int]:
    """Return the numbers of the damaged or missing records that may have been the accepted one."""
    names, readable = _names_so_far(store), {record["name"] for record in history}
    accepted = next((number_in(record["name"]) for record in since_accepted(history)), 0)
    later = range(accepted + 1, max(map(number_in, names), default=0) + 1)
    damaged = {number_in(name) for name in names if name not in readable}
    found = set(map(number_in, readable))
    return [number for number in later if number in damaged or number not in found]


def _names_so_far(store: Store) -> list[str]:
    latest = store.readable_attributes(_FOLDER).get("latest")
    return sorted({*store.names_in(_FOLDER), *filter(None, [latest])})


def since_accepted(history: Sequence[Record]) -> Sequence[Record]:
    """Return the accepted evaluation and those after it."""
    accepted = [place for place, record in enumerate(history) if record["accepted"]]
    return history[accepted[-1] :] if accepted else []


def reference_for(label: str, history: Sequence[Record]) -> Record | None:
    """Return the accepted evaluation, or for a later codec the first sound one that has it."""
    sound = (each for each in since_accepted(history) if each["verdict"] != "broken")
    return next((each for each in sound if label in each["labels"]), None)
