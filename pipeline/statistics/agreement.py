"""How often a model's answer stays the same at each setting (docs/reference/statistics.md)."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from scipy.special import betaincinv

from ..metrics.models import AGREEMENT, SIMILARITY
from .bootstrap import CONFIDENCE
from .pieces import Pieces, sums_by

USUAL_SHARE = 0.95
_SHOWN_SHARES = (0.8, 0.9, USUAL_SHARE, 0.99)
_SETTING = ["codec", "target"]
_AVERAGED = ["bytes", "source_bytes", AGREEMENT, SIMILARITY]
Setting = dict[str, Any]


def agreement_summary(table: Pieces, share: float | None) -> dict[str, Any] | None:
    """Return the settings from the smallest up, and which of them keep each share of the answers.

    `share` is the one that the job asks for, if it does.
    """
    if not (settings := settings_in(table)):
        return None
    share = USUAL_SHARE if share is None else share
    choices = [_choice(settings, each) for each in sorted({*_SHOWN_SHARES, share})]
    return {"share": share, "settings": settings, "choices": choices}


def settings_in(table: Pieces) -> list[Setting]:
    """Average each codec and target over the images that all of them have a value for, if any."""
    measured = sums_by(_SETTING, _terms(table, 0))
    common = sums_by(_SETTING, _terms(table, len(measured)))
    settings = (
        _setting(codec, target, sums) for (codec, target), sums in (common or measured).items()
    )
    return sorted(settings, key=lambda each: each["bytes"])


def share_interval(share: float, count: float) -> tuple[float, float]:
    """Return Clopper and Pearson's interval, which holds even if no answer at all has changed."""
    same, tail = share * count, (1 - CONFIDENCE) / 2
    low = betaincinv(same, count - same + 1, tail) if share > 0 else 0.0
    high = betaincinv(same + 1, count - same, 1 - tail) if share < 1 else 1.0
    return float(low), float(high)


def _terms(table: Pieces, least_settings: int) -> Iterator[pd.DataFrame]:
    for piece in table:
        rows = piece[(piece["status"] == "ok") & piece[AGREEMENT].notna()]
        rows = rows[rows.groupby("image")["image"].transform("size") >= least_settings]
        yield rows[[*_SETTING, *_AVERAGED]].assign(images=1)


def _setting(codec: str, target: str, sums: dict[str, float]) -> Setting:
    count = int(sums["images"])
    means = {name: sums[name] / count for name in _AVERAGED}
    low, high = share_interval(means[AGREEMENT], count)
    known = {name: None if math.isnan(mean) else mean for name, mean in means.items()}
    return {"codec": codec, "target": target, "images": count, **known, "low": low, "high": high}


def _choice(settings: Sequence[Setting], share: float) -> dict[str, Any]:
    """Find the smallest setting that surely keeps a share, and any smaller ones that may."""
    sure = next((place for place, each in enumerate(settings) if each["low"] >= share), None)
    undecided = [place for place, each in enumerate(settings[:sure]) if each["high"] >= share]
    return {"share": share, "smallest": sure, "undecided": undecided}
