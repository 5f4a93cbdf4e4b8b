"""Compare two codecs image by image, then average over the corpus."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...codec.core.arrays import Bools, Float64s, Int64s
from ..metrics import METRICS, Scale, as_compared
from .bjontegaard import REASONS, Curves, Deltas, efficient_curves, quality_deltas, rate_deltas
from .bootstrap import FEWEST_IMAGES, mean_intervals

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
    """By metric, a value or a reason for each image."""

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
        comparison.dropped[name] = anchor.dropped[name] + test.dropped[name]
    return comparison


def _excused(deltas: Deltas, excuses: Int64s) -> Deltas:
    values, reasons = deltas
    return Deltas(np.where(excuses, np.nan, values), np.where(excuses, excuses, reasons))


def averaged(
    comparisons: dict[str, Comparison], chosen: Int64s
) -> dict[str, dict[str, dict[str, Any]]]:
    """[bd_rate | bd_psnr][codec][metric]: the mean over the chosen images, with its interval."""
    kinds = ("bd_rate", "bd_psnr")
    cells = [
        (kind, codec, name)
        for kind in kinds
        for codec, each in comparisons.items()
        for name in each.bd_rate
    ]
    deltas = [
        Deltas(*(each[chosen] for each in getattr(comparisons[codec], kind)[name]))
        for kind, codec, name in cells
    ]
    values = np.array([each.values for each in deltas]).reshape(len(cells), len(chosen))
    intervals = mean_intervals(values.T)
    averages: dict[str, dict[str, dict[str, Any]]] = {
        kind: {codec: {} for codec in comparisons} for kind in kinds
    }
    for (kind, codec, name), each, interval in zip(cells, deltas, intervals, strict=True):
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
