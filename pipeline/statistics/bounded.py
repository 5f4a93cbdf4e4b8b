"""Lossless and bounded results. They lie on no curve, so they are compared by size alone."""

from typing import Any

import numpy as np
import pandas as pd

from ..adapters.interface import BOUNDED_TARGETS
from .leaders import TIMES


def is_bounded(rows: pd.DataFrame) -> "pd.Series[bool]":
    targets = rows["target"].unique()
    return rows["target"].isin([t for t in targets if t.startswith(BOUNDED_TARGETS)])


def bounded_table(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """A line for each target and codec, over the images that the codec could take.

    `against_best` compares like with like: each file with the smallest of that image.
    """
    rows = rows[rows["status"] == "ok"]
    best = rows.groupby(["target", "image"])["bytes"].transform("min")
    groups = rows.assign(excess=np.log(rows["bytes"] / best)).groupby(
        ["target", "codec"], sort=False
    )
    lines = [_line(str(target), str(codec), each) for (target, codec), each in groups]
    targets = list(rows["target"].unique())
    return sorted(lines, key=lambda line: (targets.index(line["target"]), line["against_best"]))


def _line(target: str, codec: str, rows: pd.DataFrame) -> dict[str, Any]:
    pixels, size = rows["width"] * rows["height"], int(rows["bytes"].sum())
    return {
        "target": target,
        "codec": codec,
        "images": len(rows),
        "bytes": size,
        "bpp": float(rows["bpp"].mean()),
        "ratio": float((pixels * rows["channels"] * rows["bits"]).sum() / 8 / size),
        "of_source": size / max(int(rows["source_bytes"].sum()), 1),
        "against_best": float(np.exp(rows["excess"].mean())),
        "max_error": int(rows["max_error"].max()),
        **{name: float(rows[name].mean()) for name in ("encode_seconds", "decode_seconds")},
    }


def bounded_rankings(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """For each target, rank the codecs by their total bytes on the images that they all took."""
    rankings = []
    for target, tried in rows.groupby("target", sort=False):
        sound = tried[(tried["status"] == "ok") & tried["on_target"]]
        if sound.empty:
            continue
        shared = _on_shared_images(sound)
        totals = (
            shared.groupby("codec")[["bytes", *TIMES]].sum().sort_values("bytes", kind="stable")
        )
        count = shared["image"].nunique()
        lines = [
            {"codec": codec, "bytes": int(each["bytes"]), **{t: each[t] / count for t in TIMES}}
            for codec, each in totals.to_dict("index").items()
        ]
        rankings.append(
            {
                "target": target,
                "images": count,
                "images_left_out": tried["image"].nunique() - count,
                "codecs_left_out": [c for c in tried["codec"].unique() if c not in totals.index],
                "lines": lines,
            }
        )
    return rankings


def _on_shared_images(rows: pd.DataFrame) -> pd.DataFrame:
    """Beyond the first two, leave out a codec that would halve the images to compare on."""
    counts = rows["codec"].value_counts()
    codecs, shared = list[object](), pd.Index(rows["image"].unique())
    for codec in counts.index:
        both = shared.intersection(pd.Index(rows["image"][rows["codec"] == codec]))
        if len(both) and (len(codecs) < 2 or 2 * len(both) >= counts.iloc[0]):
            codecs, shared = [*codecs, codec], both
    return rows[rows["codec"].isin(codecs) & rows["image"].isin(shared)]


def size_losses(before: pd.DataFrame, now: pd.DataFrame) -> "pd.Series[float]":
    """By digest, the percent more bytes at the bounded targets that two runs share."""
    old, new = (
        rows[is_bounded(rows) & (rows["status"] == "ok")]
        .groupby(["digest", "target"])["bytes"]
        .first()
        for rows in (before, now)
    )
    growths = (new / old).dropna().map(np.log).astype(float)
    return (100 * growths.groupby("digest").mean().map(np.expm1)).astype(float)
