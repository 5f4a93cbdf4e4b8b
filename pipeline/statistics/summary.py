"""A table's mean curves and deltas, as `summary.json` holds them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import UsageError
from ..metrics import SCALES, Scale
from .bootstrap import CONFIDENCE
from .bounded import bounded_rankings, bounded_table, is_bounded
from .comparison import CodecCurves, Comparison, averaged, compare
from .leaders import leaders, times_against

_MOST_FOLDERS = 200


@dataclass(frozen=True)
class Analysis:
    summary: dict[str, Any]
    images: pd.Index
    comparisons: dict[str, Comparison]  # of each codec but the anchor, image by image


def analyse(table: pd.DataFrame, anchor: str, scales: Mapping[str, Scale] = SCALES) -> Analysis:
    codecs, bounded = list(table["codec"].unique()), is_bounded(table)
    if codecs and anchor not in codecs:
        raise UsageError(
            f"the anchor {anchor!r} has no results; the codecs are {', '.join(codecs)}"
        )
    lossy = table[~bounded] if bounded.any() else table
    by_codec = {str(codec): rows for codec, rows in lossy.groupby("codec", sort=False)}
    anchor = anchor if anchor in by_codec else next(iter(by_codec), anchor)
    images = pd.Index(table["image"].unique())
    curves = {codec: CodecCurves(rows, images, scales) for codec, rows in by_codec.items()}
    comparisons = {
        codec: compare(curves[anchor], each) for codec, each in curves.items() if codec != anchor
    }
    summary = {
        "anchor": anchor,
        "images": len(images),
        "results": len(table),
        "failed": int((table["status"] != "ok").sum()),
        "confidence": CONFIDENCE,
        "metrics": dict(scales),
        "curves": _mean_curves(by_codec, images, scales),
        "bounded": bounded_table(table[bounded]),
        "bounded_rankings": bounded_rankings(table[bounded]),
        "times": times_against(anchor, by_codec),
        **averaged(comparisons, np.arange(len(images))),
        "folders": {
            name: averaged(comparisons, chosen) for name, chosen in _folders(images).items()
        },
    }
    summary["leaders"] = leaders(summary, curves, by_codec)
    return Analysis(summary, images, comparisons)


def _folders(images: pd.Index) -> dict[str, Any]:
    """The images in each sub-folder; or in each top one, if there are too many to read."""
    for split in (str.rpartition, str.partition):
        names = [split(name, "/")[0] if "/" in name else "." for name in images]
        folders = pd.Series(names, dtype=object)
        groups = folders.groupby(folders).indices
        if len(groups) <= _MOST_FOLDERS:
            return {str(name): chosen for name, chosen in groups.items()} if len(groups) > 1 else {}
    return {}


def _mean_curves(
    by_codec: dict[str, pd.DataFrame], images: pd.Index, metrics: Collection[str]
) -> dict[str, list[dict[str, Any]]]:
    """Every point is a mean over the same images, those that no codec failed on, if any are."""
    succeeded = {codec: rows[rows["status"] == "ok"] for codec, rows in by_codec.items()}
    common = images
    for rows in succeeded.values():
        counts = rows["image"].value_counts()
        if len(counts):
            common = common.intersection(counts.index[counts == counts.max()])
    curves = {}
    for codec, rows in succeeded.items():
        chosen = rows[rows["image"].isin(common)] if len(common) else rows
        by_target = chosen.groupby("target", sort=False)
        points = [_mean_point(str(target), each, metrics) for target, each in by_target]
        curves[codec] = sorted(points, key=lambda point: point["bpp"])
    return curves


def _mean_point(target: str, rows: pd.DataFrame, metrics: Collection[str]) -> dict[str, Any]:
    point: dict[str, Any] = {
        "target": target,
        "images": len(rows),
        "lossless": int(np.isinf(rows["psnr"]).sum()),
    }
    for name in ("bpp", *metrics, "encode_seconds", "decode_seconds"):
        mean = float(rows[name][np.isfinite(rows[name])].mean())
        point[name] = None if math.isnan(mean) else mean
    return point
