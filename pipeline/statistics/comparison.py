"""Compare two codecs image by image, then average over the corpus."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...codec.core.arrays import Array, Bools, Float64s, Int64s
from ..metrics import METRICS, Scale, as_compared
from .bjontegaard import REASONS, Curves, Deltas, efficient_curves, quality_deltas, rate_deltas
from .bootstrap import FEWEST_IMAGES, MOST_RESAMPLED_IMAGES, mean_intervals
from .bounded import is_bounded
from .pieces import Pieces

_FAILED, _TOO_SMALL, _LOSSLESS, _UNMEASURED = range(len(REASONS), len(REASONS) + 4)
_REASONS = (
    *REASONS,
    "a codec failed on the image, or has no result for it",
    "the image is too small for the metric",
    "a codec is lossless at all but one point, or at all",
    "the metric was not measured on the image, or does not apply to it",
)


class CodecCurves:
    """One codec's curve for each of some images, under every metric."""

    def __init__(self, rows: pd.DataFrame, images: pd.Index, scales: Mapping[str, Scale]) -> None:
        places = images.get_indexer(pd.Index(rows["image"]))
        rows, places = rows[places >= 0], places[places >= 0]
        columns, targets = pd.factorize(rows["target"])

        def grid(values: Any) -> Float64s:
            cells = np.full((len(images), max(len(targets), 1)), np.nan)
            cells[places, columns] = values
            return cells

        # A curve that lacks some points would be compared over another range than the rest.
        succeeded = grid(rows["status"] == "ok")
        self.is_whole: Bools = (succeeded == 1).any(axis=1) & ~(succeeded == 0).any(axis=1)
        self.curves: dict[str, Curves] = {}
        self.excuses: dict[str, Int64s] = {}  # for a curve of too few points
        self.dropped: dict[str, Int64s] = {}
        for name, scale in scales.items():
            qualities = as_compared(grid(rows[name]), scale)
            self.curves[name] = efficient_curves(grid(rows["bytes"]), qualities)
            kept = np.isfinite(self.curves[name].qualities).sum(axis=1)
            excuses = [
                np.isnan(qualities).all(axis=1),
                np.isinf(qualities).any(axis=1) & (kept < 2),
            ]
            self.excuses[name] = np.select(
                excuses, [_TOO_SMALL if name in METRICS else _UNMEASURED, _LOSSLESS], 0
            )
            self.dropped[name] = (~np.isnan(qualities)).sum(axis=1) - kept


class Comparison(NamedTuple):
    """One codec against another. It holds a value or a reason for each metric and image."""

    bd_rate: dict[str, Deltas]
    bd_psnr: dict[str, Deltas]
    dropped: dict[str, Int64s]  # points left off the two curves


def compare(anchor: CodecCurves, test: CodecCurves) -> Comparison:
    comparison = Comparison({}, {}, {})
    for name in anchor.curves:
        excuses = np.maximum(anchor.excuses[name], test.excuses[name])
        excuses = np.where(anchor.is_whole & test.is_whole, excuses, _FAILED)
        curves = anchor.curves[name], test.curves[name]
        comparison.bd_rate[name] = _excused(rate_deltas(*curves), excuses)
        comparison.bd_psnr[name] = _excused(quality_deltas(*curves), excuses)
        comparison.dropped[name] = (anchor.dropped[name] + test.dropped[name]).astype(np.int16)
    return comparison


def _excused(deltas: Deltas, excuses: Int64s) -> Deltas:
    values, reasons = deltas
    reasons = np.where(excuses, excuses, reasons).astype(np.int8)
    return Deltas(np.where(excuses, np.nan, values), reasons)


def compare_codecs(
    table: Pieces, anchor: str, codecs: Sequence[str], scales: Mapping[str, Scale]
) -> dict[str, Comparison]:
    """Compare each codec with the anchor, on the lossy results of every image of a table."""
    parts: dict[str, list[Comparison]] = {codec: [] for codec in codecs}
    for piece in table if codecs else ():
        images, lossy = pd.Index(piece["image"].unique()), piece[~is_bounded(piece)]
        base, *others = (
            CodecCurves(lossy[lossy["codec"] == codec], images, scales)
            for codec in (anchor, *codecs)
        )
        for codec, curves in zip(codecs, others, strict=True):
            parts[codec].append(compare(base, curves))
    return {codec: combined(np.concatenate, parts.pop(codec)) for codec in codecs}


def combined(combine: Callable[[Any], Array], parts: Sequence[Comparison]) -> Comparison:
    """Make one comparison of several, by calling `combine` on each list of like arrays."""

    def deltas(alike: list[Deltas]) -> Deltas:
        return Deltas(*map(combine, zip(*alike, strict=True)))

    names = parts[0].bd_rate
    return Comparison(
        {name: deltas([each.bd_rate[name] for each in parts]) for name in names},
        {name: deltas([each.bd_psnr[name] for each in parts]) for name in names},
        {name: combine([each.dropped[name] for each in parts]) for name in names},
    )


def averaged(
    comparisons: dict[str, Comparison], chosen: Int64s
) -> dict[str, dict[str, dict[str, Any]]]:
    """Return the mean over the chosen images and its interval, by kind, codec and metric."""
    kinds = ("bd_rate", "bd_psnr")
    cells = [
        (kind, codec, name)
        for kind in kinds
        for codec, each in comparisons.items()
        for name in each.bd_rate
    ]

    def deltas_in(kind: str, codec: str, name: str) -> Deltas:
        return Deltas(*(each[chosen] for each in getattr(comparisons[codec], kind)[name]))

    # Cells share the work of resampling. Where there is none, one at a time takes less memory.
    groups = [cells] if len(chosen) <= MOST_RESAMPLED_IMAGES else [[cell] for cell in cells]
    columns = (np.array([deltas_in(*cell).values for cell in group]).T for group in groups if group)
    intervals = [interval for values in columns for interval in mean_intervals(values)]
    averages: dict[str, dict[str, dict[str, Any]]] = {
        kind: {codec: {} for codec in comparisons} for kind in kinds
    }
    for (kind, codec, name), interval in zip(cells, intervals, strict=True):
        each = deltas_in(kind, codec, name)
        dropped = int(comparisons[codec].dropped[name][chosen][each.reasons == 0].sum())
        averages[kind][codec][name] = average = average_of(each, interval)
        if dropped:
            average["points_dropped"] = dropped
    return averages


def average_of(deltas: Deltas, interval: Float64s) -> dict[str, Any]:
    values = deltas.values[deltas.reasons == 0]
    counts = Counter(deltas.reasons[deltas.reasons > 0].tolist())
    average: dict[str, Any] = {"mean": None, "low": None, "high": None, "images": len(values)}
    if counts:
        average["left_out"] = {_REASONS[reason]: count for reason, count in counts.most_common()}
    if not len(values):
        return average | {"reason": "; ".join(average.get("left_out", ["there are no images"]))}
    average["mean"] = float(values.mean())
    if np.isnan(interval).any():
        return average | {"note": f"an interval needs {FEWEST_IMAGES} images"}
    return average | {"low": float(interval[0]), "high": float(interval[1])}
