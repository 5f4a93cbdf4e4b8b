"""What can be done with a store once a run has filled it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...pipeline.errors import RunError, UsageError
from ...pipeline.files.locations import PathLike
from ...pipeline.report.export import export_results
from ...pipeline.store import compacting, results_group
from ...pipeline.store.checking import find_damage
from ...pipeline.store.contents import contents_of, labels_among, selected
from ...pipeline.store.root import open_store
from ...pipeline.store.rows import table_of, view_of
from ...pipeline.store.runs import record_drop


def status(store: PathLike) -> dict[str, Any]:
    """Counts of a store's results, in all and by codec. It can be read while a run goes on."""
    contents = contents_of(open_store(store))
    latest = view_of(contents.store, contents.runs[-1:])
    return {
        "store": contents.store.location,
        "images": len(contents.view.images),
        **_counts(contents.table),
        "missing": latest.asked - len(table_of(latest, contents.stored)),
        "codecs": {
            codec: _counts(rows) for codec, rows in contents.table.groupby("codec", sort=False)
        },
    }


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    is_ok = rows["status"] == "ok"
    return {
        "results": len(rows),
        "ok": int(is_ok.sum()),
        "failed": int((~is_ok).sum()),
        "off_target": int((is_ok & ~rows["on_target"]).sum()),
        "bytes": int(rows["bytes"].sum()),
    }


def verify(store: PathLike) -> list[str]:
    """Check every stored byte, and return the faults. The next run mends those that it finds."""
    return find_damage(open_store(store))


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
    return int(contents.table["codec"].isin(labels).sum())


def compact(store: PathLike) -> dict[str, int]:
    """Merge small segments, and free the room of dropped results. Returns the counts of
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
    faults = export_results(contents.store, table, contents.view, Path(folder), decoded)
    if faults:
        raise RunError(
            f"{len(faults)} results were left out, and the rest written. The first: {faults[0]}"
        )
    return int((table["status"] == "ok").sum())
