"""What can be done with a store once a run has filled it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...pipeline.errors import RunError, UsageError
from ...pipeline.files.locations import PathLike
from ...pipeline.report.export import export_results
from ...pipeline.statistics.pieces import sums_by
from ...pipeline.store import compacting, results_group
from ...pipeline.store.contents import contents_of, labels_among, selected
from ...pipeline.store.root import open_store
from ...pipeline.store.runs import record_drop
from ...pipeline.store.table import table_of, view_of

_COUNTS = ("results", "ok", "failed", "off_target", "bytes")


def status(store: PathLike) -> dict[str, Any]:
    """Count a store's results, in all and by codec. It can be read while a run goes on.

    `unlisted` counts the files, archives and arrays that the latest run has not reached. Each
    counts as one image in `missing`.
    """
    contents = contents_of(open_store(store))
    is_latest_run_all = len(contents.runs) <= 1
    latest = contents.view if is_latest_run_all else view_of(contents.store, contents.runs[-1:])
    done = contents.table if is_latest_run_all else table_of(latest, contents.stored)
    unlisted = sum(listing.unlisted for listing in latest.images.listings)
    by_codec = sums_by(["codec"], map(_counts, contents.table))
    return {
        "store": contents.store.location,
        "images": contents.view.images.count(),
        **{name: sum(each[name] for each in by_codec.values()) for name in _COUNTS},
        "missing": (latest.images.count() + unlisted) * latest.results_per_image - len(done),
        "unlisted": unlisted,
        "codecs": by_codec,
    }


def _counts(rows: pd.DataFrame) -> pd.DataFrame:
    is_ok = rows["status"] == "ok"
    terms = 1, is_ok, ~is_ok, is_ok & ~rows["on_target"], rows["bytes"]
    counts = pd.DataFrame(dict(zip(_COUNTS, terms, strict=True))).astype(int)
    return counts.assign(codec=rows["codec"])


def drop(store: PathLike, codecs: str | Sequence[str]) -> int:
    """Take labels out of a store's table and history. Returns how many results went with them.

    A run that asks for one brings it back, with nothing to encode until `compact` has been run.
    """
    if not codecs:
        raise UsageError("name the labels to drop")
    contents = contents_of(open_store(store))
    labels = labels_among(contents, codecs)
    record_drop(contents.store, labels, contents.runs)
    results_group.publish(contents.store)
    return sum(int(piece["codec"].isin(labels).sum()) for piece in contents.table)


def compact(store: PathLike) -> dict[str, int]:
    """Merge small segments, and free the space of dropped results. Returns the counts of
    `segments` and `bytes`, and those before. It is safe to kill, and to run beside anything."""
    return compacting.compact(open_store(store))._asdict()


def export(
    store: PathLike,
    folder: PathLike,
    *,
    decoded: bool = False,
    codecs: str | Sequence[str] | None = None,
    targets: str | Sequence[str] | None = None,
) -> int:
    """Write each bitstream as a file, or with `decoded` as a PNG or TIFF. Returns how many.

    `codecs` and `targets` choose among the store's labels and targets.
    """
    contents = contents_of(open_store(store))
    table = selected(contents, codecs, targets)
    faults = export_results(contents, table, Path(folder), decoded)
    if faults:
        raise RunError(
            f"{len(faults)} results were left out, and the rest written. The first: {faults[0]}"
        )
    return int((table["status"] == "ok").sum())
