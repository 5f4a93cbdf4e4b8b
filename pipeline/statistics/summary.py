"""A table's mean curves and deltas, as `summary.json` holds them."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...codec.core.arrays import Int64s
from ..errors import UsageError
from ..metrics import SCALES, Scale
from .agreement import agreement_summary
from .bootstrap import CONFIDENCE
from .bounded import bounded_rankings, bounded_table, is_bounded
from .comparison import Comparison, averaged, compare_codecs
from .leaders import leaders, times_against
from .pieces import TIMES, Pieces, numbered, sums_by, totals_by_image

_MOST_FOLDERS = 200


@dataclass(frozen=True)
class Analysis:
    summary: dict[str, Any]
    # These compare each other codec with the anchor, image by image.
    comparisons: dict[str, Comparison]


def analyse(
    table: Pieces, anchor: str, scales: Mapping[str, Scale] = SCALES, share: float | None = None
) -> Analysis:
    """Compute a table's summary.

    Only a few numbers for each image are held in memory, beside one piece of the table.

    `share` is the share of a model's answers that the job wants kept.
    """
    columns, scales = list(scales), {name: each for name, each in scales.items() if each != "share"}
    counts, codecs, lossy_codecs = _census(table)
    if codecs and anchor not in codecs:
        raise UsageError(
            f"the anchor {anchor!r} has no results; the codecs are {', '.join(codecs)}"
        )
    anchor = anchor if anchor in lossy_codecs else next(iter(lossy_codecs), anchor)
    found = totals_by_image(table, ["codec"], _is_lossy_success)
    nothing = pd.DataFrame(columns=["results", *TIMES], dtype=float)
    totals = {codec: found.get((codec,), nothing) for codec in lossy_codecs}
    others = [codec for codec in lossy_codecs if codec != anchor]
    comparisons = compare_codecs(table, anchor, others, scales)
    has_bounds = any(is_bounded(piece).any() for piece in table)
    summary = {
        "anchor": anchor,
        **counts,
        "confidence": CONFIDENCE,
        "metrics": dict(scales),
        "curves": _mean_curves(table, totals, columns),
        "bounded": bounded_table(table) if has_bounds else [],
        "bounded_rankings": bounded_rankings(table) if has_bounds else [],
        "times": times_against(anchor, totals),
        **averaged(comparisons, np.arange(counts["images"])),
        "folders": {name: averaged(comparisons, chosen) for name, chosen in _folders(table)},
    }
    summary["leaders"] = leaders(summary, table, comparisons, totals)
    if len(columns) > len(scales) and (model := agreement_summary(table, share)):
        summary["model"] = model
    return Analysis(summary, comparisons)


def _census(table: Pieces) -> tuple[dict[str, int], list[str], list[str]]:
    """Return the table's counts, its codecs, and those of them that have lossy targets."""
    counts = {"images": 0, "results": 0, "failed": 0}
    codecs, lossy_codecs = dict[str, None](), dict[str, None]()
    for piece in table:
        counts["images"] += piece["image"].nunique()
        counts["results"] += len(piece)
        counts["failed"] += int((piece["status"] != "ok").sum())
        codecs |= dict.fromkeys(piece["codec"].unique())
        lossy_codecs |= dict.fromkeys(piece["codec"][~is_bounded(piece)].unique())
    return counts, list(codecs), list(lossy_codecs)


def _is_lossy_success(rows: pd.DataFrame) -> "pd.Series[bool]":
    return (rows["status"] == "ok") & ~is_bounded(rows)


def _folders(table: Pieces) -> Iterator[tuple[str, Int64s]]:
    """Yield the images in each sub-folder; or in each top one, if there are too many to read."""
    for split in (str.rpartition, str.partition):
        if found := _folder_numbers(table, split):
            numbers, of_images = found
            for name in sorted(numbers) if len(numbers) > 1 else ():
                yield name, np.flatnonzero(of_images == numbers[name])
            return


def _folder_numbers(
    table: Pieces, split: Callable[[str, str], tuple[str, ...]]
) -> tuple[dict[str, int], Int64s] | None:
    """Number the folders, and give each image its folder's number, unless there are too many."""
    numbers, of_images = dict[str, int](), list[Int64s]()
    for piece in table:
        names = (split(name, "/")[0] if "/" in name else "." for name in piece["image"].unique())
        of_images.append(np.array([numbers.setdefault(name, len(numbers)) for name in names], int))
        if len(numbers) > _MOST_FOLDERS:
            return None
    return numbers, np.concatenate(of_images)


def _mean_curves(
    table: Pieces, totals: Mapping[str, pd.DataFrame], metrics: Collection[str]
) -> dict[str, list[dict[str, Any]]]:
    """Return each codec's mean curve.

    Every point is a mean over the same images: those that no codec failed on, if any are.
    """
    counts = [each["results"] for each in totals.values() if len(each)]
    complete = [each.index[each == each.max()].to_numpy() for each in counts]
    common = reduce(np.intersect1d, complete) if complete else np.array([], int)
    names = ["bpp", *metrics, *TIMES]
    pieces = (_terms_of_means(piece, common, names) for piece in numbered(table))
    curves: dict[str, list[dict[str, Any]]] = {codec: [] for codec in totals}
    for (codec, target), sums in sums_by(["codec", "target"], pieces).items():
        counted = {name: sums[f"count of {name}"] for name in names}
        means = {name: sums[name] / count if count else None for name, count in counted.items()}
        point = {"target": target, "images": int(sums["images"]), "lossless": int(sums["lossless"])}
        curves[codec].append(point | means)
    return {codec: sorted(each, key=lambda point: point["bpp"]) for codec, each in curves.items()}


def _terms_of_means(piece: pd.DataFrame, common: Int64s, names: list[str]) -> pd.DataFrame:
    """Return the finite values of a piece's common images, and ones to count them by."""
    rows = piece[_is_lossy_success(piece)]
    if len(common):
        places = np.searchsorted(common, rows["number"]).clip(max=len(common) - 1)
        rows = rows[common[places] == rows["number"]]
    finite = rows[names].replace([np.inf, -np.inf], np.nan)
    counts = finite.notna().astype(int).add_prefix("count of ")
    terms = pd.concat([rows[["codec", "target"]], finite, counts], axis=1)
    return terms.assign(images=1, lossless=np.isinf(rows["psnr"]).astype(int))
