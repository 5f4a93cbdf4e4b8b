"""`report`: a store's page, figures and tables."""

import json
import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...pipeline.errors import RunError, UsageError, cause_of
from ...pipeline.files.locations import PathLike
from ...pipeline.files.outputs import Content, OutputFolder, write_file
from ...pipeline.report.csv_file import csv_blocks
from ...pipeline.report.markdown import markdown_table
from ...pipeline.statistics.published import beside_published, read_curves
from ...pipeline.statistics.summary import analyse
from ...pipeline.store import results_group
from ...pipeline.store.contents import Contents, contents_of, labels_among
from ...pipeline.store.history import Record, read_history
from ...pipeline.store.root import Store, open_store
from ..jobs.job import usual_anchor
from ..jobs.versions import fernpack_version

_log = logging.getLogger("fernpack")
_RECEIPT = ".made-from"  # in a report's folder: the state of the store that it shows


def report(
    store: PathLike,
    out: PathLike,
    *,
    anchor: str | None = None,
    codecs: str | Sequence[str] | None = None,
    curves: PathLike | Sequence[PathLike] = (),
) -> dict[str, Any]:
    """Write the report of a store: an HTML page that works offline, with its tables and figures.

    Args:
        store: The path or URL of the store.
        out: The folder to write into. The page is its index.html.
        anchor: The label of the codec that the others are compared with.
        codecs: The label or labels to show. The default is all of them.
        curves: CSV files of published curves to draw too, with the columns `codec`, `bpp` and
            `psnr` or other metrics.

    Returns:
        What the report's summary.json holds.

    Raises:
        UsageError: There is no store there, or it has no such label.
        RunError: The store cannot be read, or the folder cannot be written.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> workflows.report("both.zarr", "report", anchor="jpeg")["anchor"]
        'jpeg'
    """
    files = [curves] if isinstance(curves, str | os.PathLike) else curves
    published = {name: each for file in files for name, each in read_curves(Path(file)).items()}
    contents = contents_of(open_store(store))
    asked = [*labels_among(contents, codecs), *([anchor] if anchor and codecs else [])]
    return _write_report(contents, labels_among(contents, asked), Path(out), anchor, published)


def refresh_report(store: Store, folder: str, contents: Contents | None = None) -> bool:
    """Write a report unless it is up to date, and return whether there is one.

    The results are safe by now, so a failure is only a warning.
    """
    latest = [store.names_in(records)[-1:] for records in ("runs", "evaluations", "drops")]
    state = repr((store.readable_attributes(results_group.PATH), latest, fernpack_version()))
    try:
        receipt = Path(folder, _RECEIPT)
        is_there = Path(folder, "index.html").exists() and receipt.exists()
        if not is_there or receipt.read_text() != state:
            contents = contents or contents_of(store)
            _write_report(contents, list(contents.view.labels), Path(folder), None, {})
            write_file(receipt, state.encode())
    except (RunError, UsageError, OSError) as error:
        _log.warning("no report was written: %s", cause_of(error))
        return False
    return True


def write_verdict_alone(record: Record, folder: str) -> None:
    """Replace the page when no report can be made, so that it shows no earlier verdict."""
    from ...pipeline.report.page import verdict_page

    try:
        OutputFolder(Path(folder)).write_all({"index.html": verdict_page(record)})
        Path(folder, _RECEIPT).unlink(missing_ok=True)
    except (RunError, UsageError, OSError) as error:
        _log.warning("no page was written: %s", cause_of(error))


def _write_report(
    contents: Contents,
    labels: Sequence[str],
    folder: Path,
    anchor: str | None,
    published: dict[str, Any],
) -> dict[str, Any]:
    # The plotting libraries are slow to import.
    from ...pipeline.report.figures import figures
    from ...pipeline.report.gallery import FOLDER as PICTURES
    from ...pipeline.report.page import page
    from ...pipeline.report.styles import styles_of

    history, names = read_history(contents.store), contents.view.labels
    known = (name for run in contents.runs for name in run.labels)
    styles = styles_of([name for name in known if name in names])
    view = replace(contents.view, labels={name: names[name] for name in names if name in labels})
    if view.labels != names:
        table = contents.table.where(lambda rows: rows["codec"].isin(labels))
        contents = contents._replace(view=view, table=table)
    anchor = anchor or _default_anchor(contents)
    analysis = analyse(contents.table, anchor, view.scales, view.agreement)
    if published:
        analysis.summary["published"] = beside_published(analysis.summary, published)
    drawings = dict(figures(analysis.summary, styles))
    files: dict[str, Content] = {
        "results.csv": csv_blocks(piece[view.shown] for piece in contents.table),
        "summary.json": json.dumps(analysis.summary, indent=2, allow_nan=False).encode(),
        "bd_rate.md": markdown_table(analysis.summary).encode(),
        **drawings,
        **page(contents, analysis, history, styles, list(drawings)),
    }
    output = OutputFolder(folder)
    output.check(files)
    (folder / _RECEIPT).unlink(missing_ok=True)
    output.remove(f"{PICTURES}/*")
    output.remove("*.svg")
    output.write_all(files)
    return analysis.summary


def _default_anchor(contents: Contents) -> str:
    present = {codec for piece in contents.table for codec in piece["codec"].unique()}
    specs = {name: label.spec for name, label in contents.view.labels.items() if name in present}
    named = (run.anchor for run in reversed(contents.runs) if run.anchor in specs)
    return next(named, usual_anchor(specs))
