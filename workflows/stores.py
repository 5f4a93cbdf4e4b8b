"""What can be done with a store once a run has filled it."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..pipeline.errors import RunError
from ..pipeline.images.writing import write_file
from ..pipeline.locations import PathLike
from ..pipeline.report.csv_file import write_csv
from ..pipeline.report.export import export_results, make_folder
from ..pipeline.statistics.summary import analyse
from ..pipeline.store.checking import find_damage
from ..pipeline.store.root import Store, open_store
from ..pipeline.store.rows import SHOWN, View, stored_rows, table_of, usable_segments, view_of
from ..pipeline.store.runs import Run, read_runs
from .job import usual_anchor


class _Contents(NamedTuple):
    store: Store
    runs: list[Run]
    view: View
    stored: pd.DataFrame
    table: pd.DataFrame


def _contents_of(location: PathLike) -> _Contents:
    store = open_store(location)
    runs = read_runs(store)
    view, stored = view_of(store, runs), stored_rows(store, usable_segments(store))
    return _Contents(store, runs, view, stored, table_of(view, stored))


def status(store: PathLike) -> dict[str, Any]:
    """Counts of a store's results, in all and by codec. It can be read while a run goes on."""
    contents = _contents_of(store)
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


def export(store: PathLike, folder: PathLike, *, decoded: bool = False) -> int:
    """Write each bitstream as a file, or with `decoded` as a PNG. Returns how many there are."""
    contents = _contents_of(store)
    faults = export_results(
        contents.store, contents.table, contents.view.labels, Path(folder), decoded
    )
    if faults:
        raise RunError(
            f"{len(faults)} results were left out, and the rest written. The first: {faults[0]}"
        )
    return int((contents.table["status"] == "ok").sum())


def report(store: PathLike, out: PathLike, *, anchor: str | None = None) -> dict[str, Any]:
    """Write a store's report into the folder `out`. Returns what its summary.json holds."""
    contents, folder = _contents_of(store), Path(out)
    analysis = analyse(contents.table, anchor or _default_anchor(contents))
    make_folder(folder)
    write_csv(folder / "results.csv", contents.table[SHOWN])
    write_file(
        folder / "summary.json", json.dumps(analysis.summary, indent=2, allow_nan=False).encode()
    )
    return analysis.summary


def _default_anchor(contents: _Contents) -> str:
    present = set(contents.table["codec"])
    specs = {name: label.spec for name, label in contents.view.labels.items() if name in present}
    named = (run.anchor for run in reversed(contents.runs) if run.anchor in specs)
    return next(named, usual_anchor(specs))
