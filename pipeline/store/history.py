"""The evaluations that a store has seen, each a record of its own."""

from collections.abc import Sequence
from typing import Any

from .root import Store
from .runs import next_name, read_drops, undropped

Record = dict[str, Any]  # as evaluation.json holds it


def read_history(store: Store) -> list[Record]:
    """Oldest first, leaving out any that is damaged, and the labels dropped since each."""
    drops = read_drops(store)
    return [
        record | {"labels": undropped(record["labels"], record["run"], drops)}
        for record in store.records_in("evaluations")
    ]


def append_to_history(store: Store, record: Record) -> Record:
    named = {"name": next_name(store.names_in("evaluations")), **record}
    store.write_record(f"evaluations/{named['name']}", named)
    return named


def since_accepted(history: Sequence[Record]) -> Sequence[Record]:
    """From the accepted evaluation on."""
    accepted = [place for place, record in enumerate(history) if record["accepted"]]
    return history[accepted[-1] :] if accepted else []


def reference_for(label: str, history: Sequence[Record]) -> Record | None:
    """The accepted evaluation; for a label that came later, the first sound one to have it."""
    sound = (each for each in since_accepted(history) if each["verdict"] != "broken")
    return next((each for each in sound if label in each["labels"]), None)
