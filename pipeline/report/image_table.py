"""The page's table of images, and which of them are each codec's worst and best."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...codec.core.arrays import Float64s
from ..statistics.bounded import is_bounded
from ..statistics.summary import Analysis
from .answer import lead_metric
from .wording import name_of, title_of

MOST_PLOTTED_RESULTS = 100_000  # Beyond this, images have no curves and only one metric.
_EXTREMES = 3  # how many of the best images, and of the worst, come first


class ImageTable(NamedTuple):
    data: dict[str, Any]  # for the page
    worst: dict[str, str]  # each codec's image
    notable: list[str]  # the other images, the most telling first


def image_table(table: pd.DataFrame, analysis: Analysis) -> ImageTable:
    images, metric = analysis.images, lead_metric(analysis.summary)
    rates = _rates(analysis, metric)
    ranked_by = next((codec for codec, each in rates.items() if np.isfinite(each).any()), "")
    ranked = _best_first(rates.get(ranked_by, np.array([])))
    extremes = list(dict.fromkeys(ranked[:_EXTREMES] + ranked[-_EXTREMES:]))
    sizes = table.groupby("image", sort=False)[["width", "height"]].max().loc[images]
    succeeded = table[table["status"] == "ok"]
    data = {
        "names": images.tolist(),
        "widths": sizes["width"].tolist(),
        "heights": sizes["height"].tolist(),
        "views": [*_rate_views(analysis, len(table)), *_size_views(succeeded, images)],
        "ranked_by": ranked_by,
        "extremes": extremes,
    }
    orders = {codec: _best_first(each) for codec, each in _shortfalls(succeeded, analysis)}
    notable = images[[*(order[0] for order in orders.values()), *extremes]].tolist()
    worst = {codec: images[order[-1]] for codec, order in orders.items()}
    return ImageTable(data, worst, notable + succeeded["image"].unique().tolist())


def json_numbers(values: Any, digits: int) -> list[float | None]:
    rounded = np.asarray(values, float).round(digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)))


def _rates(analysis: Analysis, metric: str) -> dict[str, Float64s]:
    return {codec: each.bd_rate[metric].values for codec, each in analysis.comparisons.items()}


def _best_first(shortfalls: Float64s) -> list[int]:
    return list(map(int, np.argsort(shortfalls)[: np.isfinite(shortfalls).sum()]))


def _rate_views(analysis: Analysis, results: int) -> Iterator[dict[str, Any]]:
    summary, lead = analysis.summary, lead_metric(analysis.summary)
    metrics = [lead, *(summary["metrics"] if results <= MOST_PLOTTED_RESULTS else ())]
    for metric in dict.fromkeys(metrics):
        rates = _rates(analysis, metric)
        if any(np.isfinite(each).any() for each in rates.values()):
            anchor, title = name_of(summary["anchor"]), title_of(metric)
            yield {
                "name": metric,
                "title": title,
                "caption": f"Fewer or more bytes than {anchor}, at equal {title}.",
                "unit": "percent",
                "columns": [(codec, json_numbers(each, 2)) for codec, each in rates.items()],
            }


def _size_views(rows: pd.DataFrame, images: pd.Index) -> Iterator[dict[str, Any]]:
    for target, own in rows[is_bounded(rows)].groupby("target", sort=False):
        sizes = _by_image_and_codec(own, own["bytes"], images)
        yield {
            "name": target,
            "title": f"size, {target}",
            "caption": f"The bytes of each file ({target}).",
            "unit": "bytes",
            "columns": [(codec, json_numbers(each, 0)) for codec, each in sizes.items()],
        }


def _by_image_and_codec(rows: pd.DataFrame, values: Any, images: pd.Index) -> pd.DataFrame:
    means = rows.assign(value=values).groupby(["image", "codec"], sort=False)["value"].mean()
    return means.unstack().reindex(index=images, columns=rows["codec"].unique())


def _shortfalls(rows: pd.DataFrame, analysis: Analysis) -> Iterator[tuple[str, Float64s]]:
    """Yield, for each codec, a figure for each image that is higher where the codec does worse.

    That is its BD-rate, or for the anchor the others' gain. A codec that has none is judged by its
    PSNR, and failing that by its size against the smallest file.
    """
    images, is_sized = analysis.images, is_bounded(rows)
    rates = pd.DataFrame(_rates(analysis, lead_metric(analysis.summary)), index=images)
    rates[analysis.summary["anchor"]] = -rates.mean(axis=1)
    lossy, bounded = rows[~is_sized], rows[is_sized]
    errors = _by_image_and_codec(lossy, -lossy["psnr"], images)
    rivals = bounded.groupby(["target", "image"])["bytes"]
    # The mean breaks ties, as when one codec makes the smallest file of every image.
    excess = bounded["bytes"] * (1 / rivals.transform("min") + 1e-6 / rivals.transform("mean"))
    sizes, spent = (
        _by_image_and_codec(bounded, excess, images),
        _by_image_and_codec(lossy, lossy["bpp"], images),
    )
    for codec in rows["codec"].unique():
        known = (each[codec] for each in (rates, errors, sizes, spent) if codec in each)
        figures = (each.to_numpy(float) for each in known)
        finite = (np.where(np.isfinite(each), each, np.nan) for each in figures)
        yield codec, next(each for each in finite if np.isfinite(each).any())
