"""Lossless and bounded results. They lie on no curve, so they are compared by size alone."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...codec.core.arrays import Int64s
from ..adapters.interface import BOUNDED_TARGETS
from .pieces import TIMES, Pieces, sums_by, totals_by_image


def is_bounded(rows: pd.DataFrame) -> "pd.Series[bool]":
    targets = rows["target"].unique()
    return rows["target"].isin([t for t in targets if t.startswith(BOUNDED_TARGETS)])


def bounded_table(table: Pieces) -> list[dict[str, Any]]:
    """Return a line for each target and codec, over the images that the codec could take.

    `against_best` compares like with like: each file with the smallest of that image.
    """
    keys = ["target", "codec"]
    errors = pd.concat([rows.groupby(keys)["max_error"].max() for rows in _successes(table)])
    largest = errors.groupby(level=keys).max()
    sums = sums_by(keys, map(_terms_of_lines, _successes(table)))
    lines = [
        _line(target, codec, each, float(largest[target, codec]))
        for (target, codec), each in sums.items()
    ]
    targets = [line["target"] for line in lines]
    return sorted(lines, key=lambda line: (targets.index(line["target"]), line["against_best"]))


def _successes(table: Pieces) -> Iterator[pd.DataFrame]:
    return (piece[is_bounded(piece) & (piece["status"] == "ok")] for piece in table)


def _terms_of_lines(rows: pd.DataFrame) -> pd.DataFrame:
    best = rows.groupby(["target", "image"])["bytes"].transform("min")
    return rows[["target", "codec", "bytes", "source_bytes", "bpp", *TIMES]].assign(
        images=1,
        raw_bits=rows["width"] * rows["height"] * rows["channels"] * rows["bits"],
        excess=np.log(rows["bytes"] / best),
    )


def _line(target: str, codec: str, sums: Mapping[str, Any], max_error: float) -> dict[str, Any]:
    images, size = int(sums["images"]), int(sums["bytes"])
    return {
        "target": target,
        "codec": codec,
        "images": images,
        "bytes": size,
        "bpp": sums["bpp"] / images,
        "ratio": sums["raw_bits"] / 8 / size,
        "of_source": size / max(sums["source_bytes"], 1),
        "against_best": float(np.exp(sums["excess"] / images)),
        "max_error": int(max_error) if max_error.is_integer() else max_error,
        **{name: sums[name] / images for name in TIMES},
    }


def bounded_rankings(table: Pieces) -> list[dict[str, Any]]:
    """For each target, rank the codecs by their total bytes on the images that they all took."""
    tried_images, tried_codecs = Counter[str](), defaultdict[str, dict[str, None]](dict)
    for piece in table:
        for target, rows in piece[is_bounded(piece)].groupby("target", sort=False):
            tried_images[str(target)] += rows["image"].nunique()
            tried_codecs[str(target)] |= dict.fromkeys(rows["codec"].unique())
    totals, rankings = totals_by_image(table, ["target", "codec"], _is_within_bound), []
    for target, tried in tried_codecs.items():
        if sound := {codec: totals[target, codec] for codec in tried if (target, codec) in totals}:
            codecs, images = _comparable(sound)
            lines = [_ranked_line(codec, sound[codec], images) for codec in sorted(codecs)]
            rankings.append(
                {
                    "target": target,
                    "images": len(images),
                    "images_left_out": tried_images[target] - len(images),
                    "codecs_left_out": [codec for codec in tried if codec not in codecs],
                    "lines": sorted(lines, key=lambda line: line["bytes"]),
                }
            )
    return rankings


def _is_within_bound(rows: pd.DataFrame) -> "pd.Series[bool]":
    return is_bounded(rows) & (rows["status"] == "ok") & rows["on_target"]


def _ranked_line(codec: str, totals: pd.DataFrame, images: Int64s) -> dict[str, Any]:
    shared = totals[np.isin(totals.index, images)]
    times = {name: float(shared[name].mean()) for name in TIMES}
    return {"codec": codec, "bytes": int(shared["bytes"].sum()), **times}


def _comparable(totals: Mapping[str, pd.DataFrame]) -> tuple[list[str], Int64s]:
    """Return the codecs to rank, and the images that they share.

    Beyond the first two, a codec is left out if it would halve the images to compare on.
    """
    first, *others = sorted(totals, key=lambda codec: -len(totals[codec]))
    codecs, shared = [first], totals[first].index.to_numpy()
    for codec in others:
        both = shared[np.isin(shared, totals[codec].index)]
        if len(both) and (len(codecs) < 2 or 2 * len(both) >= len(totals[first])):
            codecs, shared = [*codecs, codec], both
    return codecs, shared


def size_losses(before: pd.DataFrame, now: pd.DataFrame) -> "pd.Series[float]":
    """Return each image's percent of further bytes, at the bounded targets of both runs."""
    old, new = (
        rows[is_bounded(rows) & (rows["status"] == "ok")]
        .groupby(["digest", "target"])["bytes"]
        .first()
        for rows in (before, now)
    )
    growths = (new / old).dropna().map(np.log).astype(float)
    return (100 * growths.groupby("digest").mean().map(np.expm1)).astype(float)
