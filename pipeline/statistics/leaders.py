"""Under each metric, the codec that needs the fewest bytes, and how far it leads the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .bootstrap import mean_intervals
from .comparison import Comparison, average_of, compare_codecs
from .pieces import TIMES, Pieces


def leaders(
    summary: dict[str, Any],
    table: Pieces,
    comparisons: Mapping[str, Comparison],
    totals: Mapping[str, pd.DataFrame],
) -> dict[str, Any]:
    """Rank the codecs by BD-rate against the anchor, and compare the first two directly."""
    found, anchor = {}, summary["anchor"]
    for metric, scale in summary["metrics"].items():
        ranked = _ranked(summary, metric)
        if len(ranked) < 2:
            continue
        best, second = ranked[:2]
        direct = (
            comparisons
            if second == anchor
            else compare_codecs(table, second, [best], {metric: scale})
        )
        deltas, rival = direct[best].bd_rate[metric], second if best == anchor else anchor
        found[metric] = {
            "codec": best,
            "next": second,
            "against_next": average_of(deltas, mean_intervals(deltas.values[:, None])[0]),
            "images_won": int((deltas.values[deltas.reasons == 0] < 0).sum()),
            "unranked": [codec for codec in summary["bd_rate"] if codec not in ranked],
            "timed_against": rival,
            "times": _times_over(totals[best], totals[rival]),
        }
    return found


def _ranked(summary: dict[str, Any], metric: str) -> list[str]:
    """Rank the codecs, without any that has under half as many comparable images as another."""
    averages = {codec: each[metric] for codec, each in summary["bd_rate"].items()}
    most = max((each["images"] for each in averages.values()), default=0)
    means = {
        codec: each["mean"]
        for codec, each in averages.items()
        if 2 * each["images"] >= max(most, 1)
    }
    means = {summary["anchor"]: 0.0} | means
    return sorted(means, key=means.__getitem__)


def times_against(anchor: str, totals: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, Any]]:
    """Return each other codec's mean times over the anchor's, and the count of their images."""
    return {
        codec: {"images": len(_shared(own, totals[anchor]))} | _times_over(own, totals[anchor])
        for codec, own in totals.items()
        if codec != anchor
    }


def _shared(totals: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    return totals[np.isin(totals.index, others.index)]


def _times_over(totals: pd.DataFrame, others: pd.DataFrame) -> dict[str, float]:
    """Compare the mean time of a result, on the images that both codecs have coded."""
    ours, theirs = (
        each[list(TIMES)].sum(min_count=1) / each["results"].sum()
        for each in (_shared(totals, others), _shared(others, totals))
    )
    ratios = ours / theirs.clip(lower=1e-9)
    return {name: float(ratios[name]) for name in TIMES if np.isfinite(ratios[name])}
