"""What each run asked for. Segments know results by content; runs give them their names."""

import hashlib
import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from typing import Any, TypeVar

from ..images.viewing import Reading
from ..metrics import Scale
from .root import DamageError, Store

# Its columns: image, digest, location, is_array, layer, stamp, and mask (a digest); since 1.1,
# size and member.
Listing = dict[str, list[Any]]
_DROPS = "drops"


@dataclass(frozen=True)
class Label:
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
    labels: dict[str, Label]
    anchor: str | None  # if the job named one
    reading: dict[str, Any]
    skipped: int
    command: str = field(compare=False)
    versions: dict[str, str] = field(compare=False)
    time: str = field(
        compare=False, default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds")
    )
    name: str = field(compare=False, default="")  # under `runs`; sorts in the order of the runs
    metrics: dict[str, Added] = field(default_factory=dict)


Built = TypeVar("Built", Label, Added, Run)


def read_runs(store: Store) -> list[Run]:
    """Oldest first, leaving out any that is damaged, and the labels dropped since each."""
    drops, runs = read_drops(store), []
    for run in store.records_in("runs"):
        labels = undropped(run["labels"], run["name"], drops)
        metrics = run.get("metrics", {})
        run["labels"] = {name: _built(Label, facts, store) for name, facts in labels.items()}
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
    """They leave every run so far."""
    keys = {run.labels[name].codec_key for run in runs for name in labels if name in run.labels}
    drop = {"labels": list(labels), "until": runs[-1].name, "codec_keys": sorted(keys)}
    store.ensure_group(_DROPS)
    store.write_record(f"{_DROPS}/{next_name(store.names_in(_DROPS))}", drop)


def dead_keys(store: Store) -> set[str]:
    """Of the codecs that were dropped, and that no other label has."""
    dropped = {key for drop in read_drops(store) for key in drop["codec_keys"]}
    return dropped - {label.codec_key for run in read_runs(store) for label in run.labels.values()}


def record_run(store: Store, run: Run, earlier: Sequence[Run]) -> Run:
    """Add a run, unless it only repeats the latest."""
    if earlier and earlier[-1] == run:
        return earlier[-1]
    named = replace(run, name=next_name([run.name for run in earlier]))
    store.write_record(f"runs/{named.name}", asdict(named))
    return named


def next_name(earlier: Sequence[str]) -> str:
    """Counted, since clocks disagree; and random, since two writers may count alike."""
    return f"{max(map(number_in, earlier), default=0) + 1:08}-{uuid.uuid4().hex[:8]}"


def number_in(name: str) -> int:
    """Return the count that `next_name` gave, or 0 for a name that it did not make."""
    count = name.partition("-")[0]
    return int(count) if count.isdecimal() else 0


def read_listing(store: Store, name: str) -> Listing | None:
    """None if it is damaged. The next run on its source writes it again."""
    try:
        return dict(store.read_record(f"listings/{name}"))
    except DamageError:
        return None


def write_listing(store: Store, listing: Listing, latest: Listing | None) -> str:
    """Listings are named by their content, so runs on an unchanged corpus share one."""
    name = hashlib.sha256(json.dumps(listing, sort_keys=True).encode()).hexdigest()[:32]
    if listing != latest:
        store.write_record(f"listings/{name}", listing)
    return name
