"""What can be done with a store once a run has filled it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...pipeline.errors import RunError, UsageError, counted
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
    """Count a store's results, in all and for each codec. It is safe to call while a run goes on.

    Args:
        store: The path or URL of the store.

    Returns:
        The counts that `fernpack status --json` prints. `missing` is how many results the latest
        run still lacks. `unlisted` is how many files, archives and arrays it has not yet opened,
        and each of those counts as one image in `missing`.

    Raises:
        UsageError: There is no store there.
        RunError: The store cannot be read.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> workflows.status("both.zarr")["missing"]
        0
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
    """Take some codecs' results out of a store's table and history.

    Their bitstreams stay until `compact` is called. Until then, a run that asks for such a codec
    brings its results back without encoding anything.

    Args:
        store: The path or URL of the store.
        codecs: The label or labels to drop.

    Returns:
        How many results were dropped.

    Raises:
        UsageError: There is no store there, or it has no such label.
        RunError: The store cannot be read or written.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> _ = workflows.drop("both.zarr", "jpeg")
        >>> list(workflows.status("both.zarr")["codecs"])
        ['webp']
    """
    if not codecs:
        raise UsageError("name the labels to drop")
    contents = contents_of(open_store(store))
    labels = labels_among(contents, codecs)
    record_drop(contents.store, labels, contents.runs)
    results_group.publish(contents.store)
    return sum(int(piece["codec"].isin(labels).sum()) for piece in contents.table)


def compact(store: PathLike) -> dict[str, int]:
    """Merge a store's small segments, and free the space of its dropped results.

    It is safe to kill, and to call while other runs and readers use the store.

    Args:
        store: The path or URL of the store.

    Returns:
        The counts of `segments` and `bytes`, and what they were before.

    Raises:
        UsageError: There is no store there.
        RunError: The store cannot be read or written.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> workflows.compact("both.zarr")["segments"]
        1
    """
    return compacting.compact(open_store(store))._asdict()


def export(
    store: PathLike,
    folder: PathLike,
    *,
    decoded: bool = False,
    codecs: str | Sequence[str] | None = None,
    targets: str | Sequence[str] | None = None,
) -> int:
    """Write a store's bitstreams as files, named CODEC/TARGET/IMAGE.

    Args:
        store: The path or URL of the store.
        folder: The folder to write into.
        decoded: Whether to write the decoded pictures instead, as PNG or TIFF.
        codecs: The label or labels to export. The default is all of them.
        targets: The target or targets to export, such as "bpp=1". The default is all of them.

    Returns:
        How many files were written.

    Raises:
        UsageError: There is no store there, or it has no such label or target.
        RunError: Some results could not be read. The rest have been written.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> count = workflows.export("both.zarr", "files", codecs="webp")
        >>> from pathlib import Path
        >>> len(list(Path("files").rglob("*.webp"))) == count
        True
    """
    contents = contents_of(open_store(store))
    table = selected(contents, codecs, targets)
    faults = export_results(contents, table, Path(folder), decoded)
    if faults:
        left_out = counted(len(faults), "result")
        raise RunError(
            f"{left_out} could not be written, but the rest were. The first: {faults[0]}"
        )
    return int((table["status"] == "ok").sum())
