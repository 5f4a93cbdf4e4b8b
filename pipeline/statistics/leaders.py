"""Under each metric, the codec that needs the fewest bytes, and how far it leads the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .bootstrap import mean_intervals
from .comparison import CodecCurves, average_of, compare

TIMES = ("encode_seconds", "decode_seconds")


def leaders(
    summary: dict[str, Any], curves: Mapping[str, CodecCurves], rows: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    """They are ranked by BD-rate against the anchor, and the first two then compared directly."""
    found = {}
    for metric in summary["metrics"]:
        ranked = _ranked(summary, metric)
        if len(ranked) < 2:
            continue
        best, second = ranked[:2]
        deltas = compare(curves[second], curves[best]).bd_rate[metric]
        rival = second if best == summary["anchor"] else summary["anchor"]
        found[metric] = {
            "codec": best,
            "next": second,
            "against_next": average_of(deltas, mean_intervals(deltas.values[:, None])[0]),
            "images_won": int((deltas.values[deltas.reasons == 0] < 0).sum()),
            "unranked": [codec for codec in summary["bd_rate"] if codec not in ranked],
            "timed_against": rival,
            "times": _times_over(rows[best], rows[rival]),
        }
    return found


def _ranked(summary: dict[str, Any], metric: str) -> list[str]:
    """A codec that could be compared on under half as many images as another is not in it."""
    averages = {codec: each[metric] for codec, each in summary["bd_rate"].items()}
    most = max((each["images"] for each in averages.values()), default=0)
    means = {
        codec: each["mean"]
        for codec, each in averages.items()
        if 2 * each["images"] >= max(most, 1)
    }
    means = {summary["anchor"]: 0.0} | means
    return sorted(means, key=means.__getitem__)


def times_against(anchor: str, rows: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, Any]]:
    """For each other codec, its mean times over the anchor's, and how many images those are of."""
    return {
        codec: {"images": _shared(own, rows[anchor])["image"].nunique()}
        | _times_over(own, rows[anchor])
        for codec, own in rows.items()
        if codec != anchor
    }


def _shared(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Return the results that succeeded, on the images for which the other codec has some too."""
    images = others["image"][others["status"] == "ok"]
    return rows[(rows["status"] == "ok") & rows["image"].isin(images)]


def _times_over(rows: pd.DataFrame, others: pd.DataFrame) -> dict[str, float]:
    """The mean time of a result, on the images that both have."""
    ours, theirs = _shared(rows, others), _shared(others, rows)
    ratios = {name: ours[name].mean() / max(theirs[name].mean(), 1e-9) for name in TIMES}
    return {name: float(ratio) for name, ratio in ratios.items() if np.isfinite(ratio)}
