"""What can be done with a store once a run has filled it."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..pipeline.errors import RunError, UsageError, cause_of
from ..pipeline.locations import PathLike
from ..pipeline.outputs import OutputFolder, write_file
from ..pipeline.report.csv_file import csv_bytes
from ..pipeline.report.export import export_results
from ..pipeline.report.markdown import markdown_table
from ..pipeline.statistics.summary import analyse
from ..pipeline.store import results_group
from ..pipeline.store.checking import find_damage
from ..pipeline.store.contents import Contents, contents_of, selected
from ..pipeline.store.history import read_history
from ..pipeline.store.root import Store, open_store
from ..pipeline.store.rows import SHOWN, table_of, view_of
from .job import usual_anchor
from .versions import fernpack_version

_log = logging.getLogger("fernpack")

_RECEIPT = ".made-from"  # in a report's folder: the state of the store that it shows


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
    table, labels = selected(contents, codecs, targets), contents.view.labels
    faults = export_results(contents.store, table, labels, Path(folder), decoded)
    if faults:
        raise RunError(
            f"{len(faults)} results were left out, and the rest written. The first: {faults[0]}"
        )
    return int((table["status"] == "ok").sum())


def report(store: PathLike, out: PathLike, *, anchor: str | None = None) -> dict[str, Any]:
    """Write a store's report into the folder `out`. Returns what its summary.json holds."""
    return _write_report(open_store(store), Path(out), anchor)


def refresh_report(store: Store, folder: str) -> bool:
    """Unless it is up to date. The results are safe by now, so a failure is only a warning."""
    latest = [store.names_in(records)[-1:] for records in ("runs", "evaluations")]
    state = repr((store.readable_attributes(results_group.PATH), latest, fernpack_version()))
    try:
        receipt = Path(folder, _RECEIPT)
        is_there = Path(folder, "index.html").exists() and receipt.exists()
        if not is_there or receipt.read_text() != state:
            _write_report(store, Path(folder), None)
            write_file(receipt, state.encode())
    except (RunError, UsageError, OSError) as error:
        _log.warning("no report was written: %s", cause_of(error))
        return False
    return True


def _write_report(store: Store, folder: Path, anchor: str | None) -> dict[str, Any]:
    # The plotting libraries are slow to import.
    from ..pipeline.report.figures import figures
    from ..pipeline.report.gallery import FOLDER as PICTURES
    from ..pipeline.report.page import page

    contents = contents_of(store)
    analysis = analyse(contents.table, anchor or _default_anchor(contents))
    files = {
        "results.csv": csv_bytes(contents.table[SHOWN]),
        "summary.json": json.dumps(analysis.summary, indent=2, allow_nan=False).encode(),
        "bd_rate.md": markdown_table(analysis.summary).encode(),
        **dict(figures(analysis.summary)),
        **page(contents, analysis, read_history(store)),
    }
    output = OutputFolder(folder)
    output.check(files)
    (folder / _RECEIPT).unlink(missing_ok=True)
    output.remove(f"{PICTURES}/*")
    output.write_all(files)
    return analysis.summary


def _default_anchor(contents: Contents) -> str:
    present = set(contents.table["codec"])
    specs = {name: label.spec for name, label in contents.view.labels.items() if name in present}
    named = (run.anchor for run in reversed(contents.runs) if run.anchor in specs)
    return next(named, usual_anchor(specs))
