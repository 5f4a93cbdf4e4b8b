"""Lossless and bounded results. They lie on no curve, so they are compared by size alone."""

from typing import Any

import numpy as np
import pandas as pd

from ..adapters.interface import BOUNDED_TARGETS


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
