"""What each run asked for. Segments know results by content; runs give them their names."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from typing import Any, TypeVar

from ..images.viewing import Reading
from ..metrics import Scale
from .root import Store

_DROPS = "drops"


@dataclass(frozen=True)
class NamedCodec:
    """A codec as one run names it."""

    spec: str
    version: str
    codec_key: str
    suffix: str
    targets: list[str]
    is_masked: bool


@dataclass(frozen=True)
class Added:
    """An added metric as one run names it."""

    version: str
    key: str
    scale: Scale


@dataclass(frozen=True)
class Run:
    source: str
    listing: str  # its name under `listings`
    labels: dict[str, NamedCodec]
    anchor: str | None  # if the job named one
    reading: dict[str, Any]
    skipped: int  # files that are no images, apart from those inside archives
    command: str = field(compare=False)
    versions: dict[str, str] = field(compare=False)
    time: str = field(
        compare=False, default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds")
    )
    # its name under `runs`, which sorts in the order of the runs
    name: str = field(compare=False, default="")
    metrics: dict[str, Added] = field(default_factory=dict)
    agreement: float | None = None  # the share of a model's answers that the job wants kept


Built = TypeVar("Built", NamedCodec, Added, Run)


def read_runs(store: Store) -> list[Run]:
    """Return the runs that are not damaged, oldest first, without the labels dropped since."""
    drops, runs = read_drops(store), []
    for run in store.records_in("runs"):
        labels = undropped(run["labels"], run["name"], drops)
        metrics = run.get("metrics", {})
        run["labels"] = {name: _built(NamedCodec, facts, store) for name, facts in labels.items()}
        run["metrics"] = {name: _built(Added, facts, store) for name, facts in metrics.items()}
        store.check_known(run["reading"], (each.name for each in fields(Reading)))
        runs.append(_built(Run, run, store))
    return runs


def _built(kind: type[Built], record: dict[str, Any], store: Store) -> Built:
    store.check_known(record, (each.name for each in fields(kind)))
    return kind(**record)


def read_drops(store: Store) -> list[dict[str, Any]]:
    return store.records_in(_DROPS)


def undropped(
    labels: Mapping[str, Any], run: str, drops: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    gone = {label for drop in drops if run <= drop["until"] for label in drop["labels"]}
    return {name: facts for name, facts in labels.items() if name not in gone}


def record_drop(store: Store, labels: Sequence[str], runs: Sequence[Run]) -> None:
    """Record that some labels are to be left out of every run so far."""
    keys = {run.labels[name].codec_key for run in runs for name in labels if name in run.labels}
    drop = {"labels": list(labels), "until": runs[-1].name, "codec_keys": sorted(keys)}
    store.ensure_group(_DROPS)
    store.write_record(f"{_DROPS}/{next_name(store.names_in(_DROPS))}", drop)


def dead_keys(store: Store) -> set[str]:
    """Return the keys of the codecs that were dropped, and that no other label has."""
    dropped = {key for drop in read_drops(store) for key in drop["codec_keys"]}
    return dropped - {label.codec_key for run in read_runs(store) for label in run.labels.values()}


def record_run(store: Store, run: Run, earlier: Sequence[Run]) -> Run:
    """Add a run, unless it only repeats the latest."""
    if earlier and earlier[-1] == run:
        return earlier[-1]
    named = replace(run, name=next_name([run.name for run in earlier]))
    rewrite_run(store, named)
    return named


def rewrite_run(store: Store, run: Run) -> None:
    store.write_record(f"runs/{run.name}", asdict(run))


def next_name(earlier: Sequence[str]) -> str:
    """Name the next run.

    A name has a count, since clocks disagree, and a random part, since counts may collide.
    """
    return f"{max(map(number_in, earlier), default=0) + 1:08}-{uuid.uuid4().hex[:8]}"


def number_in(name: str) -> int:
    """Return the count that `next_name` gave, or 0 for a name that it did not make."""
    count = name.partition("-")[0]
    return int(count) if count.isdecimal() else 0
