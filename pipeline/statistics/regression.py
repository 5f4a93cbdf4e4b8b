"""What a codec has lost since an earlier run, in percent of bytes at equal quality."""

from typing import Any

import numpy as np
import pandas as pd

from ...codec.core.arrays import Float64s
from ..metrics import Scale
from .bjontegaard import Curves, Deltas
from .bootstrap import mean_intervals
from .bounded import is_bounded, size_losses
from .comparison import CodecCurves, average_of, compare

_USUAL_DECIBELS_PER_LOG_RATE = 3 / np.log(2)
_WORST_IMAGES = 5
_INSTANT = 1e-6  # seconds


def loss_since(
    before: pd.DataFrame, now: pd.DataFrame, metric: str, scale: Scale
) -> dict[str, Any]:
    """Compare one codec's rows in two runs, on the images whose content they share.

    An image without a BD-rate may be the one that lost most, so it gets an estimate if it can.
    One with bounded results too counts with the worse of its two losses.
    """
    names = now.drop_duplicates("digest").set_index("digest")["image"]
    shared = names.index.intersection(before["digest"].unique())
    old, new = (
        CodecCurves(rows.assign(image=rows["digest"])[~is_bounded(rows)], shared, {metric: scale})
        for rows in (before, now)
    )
    values, reasons = compare(old, new).bd_rate[metric]
    estimates = _estimates(old.curves[metric], new.curves[metric])
    is_estimated = (reasons > 0) & old.is_whole & new.is_whole & np.isfinite(estimates)
    of_sizes = size_losses(before, now).reindex(shared).to_numpy()
    values = np.fmax(np.where(is_estimated, estimates, values), of_sizes)
    if np.isnan(values).any():
        values = np.where(np.isnan(values), _of_equal_pictures(before, now).reindex(shared), values)
    losses = Deltas(values, np.where(np.isfinite(values), 0, reasons))
    worst = pd.Series(losses.values, names[shared]).nlargest(_WORST_IMAGES)
    return average_of(losses, mean_intervals(losses.values[:, None])[0]) | {
        "shared": len(shared),
        "estimated": int(is_estimated.sum()),
        "uncompared": int((np.isnan(values) & old.is_whole & new.is_whole).sum()),
        "worst": [{"image": image, "loss": loss} for image, loss in worst[worst > 0].items()],
    }


def _of_equal_pictures(before: pd.DataFrame, now: pd.DataFrame) -> "pd.Series[float]":
    """Return, by digest, the growth in bytes of images that decode as before at every target.

    These need no metric: either their bitstreams are the same, or both are lossless.
    """
    old, new = (
        rows[["digest", "target", "crc32", "bytes", "psnr"]].drop_duplicates(["digest", "target"])
        for rows in (before, now)
    )
    pairs = old.merge(new, on=["digest", "target"])
    is_same = (pairs["crc32_x"] == pairs["crc32_y"]) & (pairs["bytes_x"] > 0)
    is_lossless = np.isinf(pairs["psnr_x"]) & np.isinf(pairs["psnr_y"])
    by_image = pairs.assign(is_equal=is_same | is_lossless).groupby("digest")
    growths = 100 * (by_image["bytes_y"].sum() / by_image["bytes_x"].sum() - 1)
    return growths[by_image["is_equal"].all()].astype(float)


def slowdown_since(before: pd.DataFrame, now: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return by how many percent encoding and decoding have slowed.

    Each is a geometric mean over the images, at the targets that the two runs share.
    """
    old, new = (
        rows[rows["status"] == "ok"].drop_duplicates(["digest", "target"]) for rows in (before, now)
    )
    totals = old.merge(new, on=["digest", "target"]).groupby("digest").sum(numeric_only=True)
    slowdowns = {}
    for step, column in (("encoding", "encode_seconds"), ("decoding", "decode_seconds")):
        logs = np.log(
            (totals[f"{column}_y"] + _INSTANT) / (totals[f"{column}_x"] + _INSTANT)
        ).to_numpy()
        average = average_of(
            Deltas(logs, np.zeros(len(logs), int)), mean_intervals(logs[:, None])[0]
        )
        ends = {name: average[name] for name in ("mean", "low", "high")}
        slowdowns[step] = average | {
            name: end and 100 * float(np.expm1(end)) for name, end in ends.items()
        }
    return slowdowns


def _estimates(old: Curves, new: Curves) -> Float64s:
    """Estimate losses from the curves' centres, at the old curve's mean slope."""
    with np.errstate(invalid="ignore", divide="ignore"):
        old_rate, old_quality, new_rate, new_quality = (
            np.nansum(each, axis=1) / np.isfinite(each).sum(axis=1) for each in (*old, *new)
        )
        run, rise = (np.fmax.reduce(each, axis=1) - each[:, 0] for each in old)
        gradient = np.where(run > 0, rise / run, _USUAL_DECIBELS_PER_LOG_RATE)
    log_losses = new_rate - old_rate + (old_quality - new_quality) / gradient
    losses: Float64s = 100 * np.expm1(log_losses.clip(-9, 9))
    return losses
