"""The page's table of images, and which of them are each codec's worst and best."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...codec.core.arrays import Float64s
from ..statistics.bounded import is_bounded
from ..statistics.comparison import Comparison, combined
from ..statistics.pieces import numbered
from ..statistics.summary import Analysis
from ..store.table import Table
from .answer import lead_metric
from .wording import name_of, title_of

_MOST_IMAGES, _MOST_RESULTS = 5_000, 100_000  # A page with more would be too slow to open.
_EXTREMES = 3  # how many of the best images, and of the worst, come first


class Excerpt(NamedTuple):
    """The images that the page lists, with their rows and their deltas."""

    rows: pd.DataFrame
    images: pd.Index
    comparisons: dict[str, Comparison]
    summary: dict[str, Any]  # the summary of the whole table


def excerpt_of(table: Table, analysis: Analysis) -> Excerpt:
    """Take every image if the page can hold them, and otherwise each codec's best and worst."""
    images, results = analysis.summary["images"], analysis.summary["results"]
    share = min(_MOST_IMAGES / max(images, 1), _MOST_RESULTS / max(results, 1))
    pieces = (
        piece if share >= 1 else _extremes_of(_excerpt(piece, analysis), share)
        for piece in numbered(table)
    )
    return _excerpt(pd.concat(pieces, ignore_index=True), analysis)


def _excerpt(rows: pd.DataFrame, analysis: Analysis) -> Excerpt:
    numbers = rows["number"].unique()
    comparisons = {
        codec: combined(lambda arrays: arrays[0][numbers], [each])
        for codec, each in analysis.comparisons.items()
    }
    return Excerpt(rows, pd.Index(rows["image"].unique()), comparisons, analysis.summary)


def _extremes_of(piece: Excerpt, share: float) -> pd.DataFrame:
    orders = [_best_first(each) for _, each in _shortfalls(piece)]
    count = max(int(share * len(piece.images) / (2 * max(len(orders), 1))), 1)
    chosen = [number for order in orders for number in order[:count] + order[-count:]]
    return piece.rows[piece.rows["image"].isin(piece.images[chosen])]


class ImageTable(NamedTuple):
    data: dict[str, Any]  # for the page
    worst: dict[str, str]  # each codec's image
    notable: list[str]  # the other images, the most telling first


def image_table(excerpt: Excerpt) -> ImageTable:
    table, images, metric = excerpt.rows, excerpt.images, lead_metric(excerpt.summary)
    rates = _rates(excerpt, metric)
    ranked_by = next((codec for codec, each in rates.items() if np.isfinite(each).any()), "")
    ranked = _best_first(rates.get(ranked_by, np.array([])))
    extremes = list(dict.fromkeys(ranked[:_EXTREMES] + ranked[-_EXTREMES:]))
    sizes = table.groupby("image", sort=False)[["width", "height"]].max().loc[images]
    succeeded = table[table["status"] == "ok"]
    data = {
        "names": images.tolist(),
        "widths": sizes["width"].tolist(),
        "heights": sizes["height"].tolist(),
        "views": [*_rate_views(excerpt), *_size_views(succeeded, images)],
        "ranked_by": ranked_by,
        "extremes": extremes,
    }
    orders = {codec: _best_first(each) for codec, each in _shortfalls(excerpt)}
    notable = images[[*(order[0] for order in orders.values()), *extremes]].tolist()
    worst = {codec: images[order[-1]] for codec, order in orders.items()}
    return ImageTable(data, worst, notable + succeeded["image"].unique().tolist())


def json_numbers(values: Any, digits: int) -> list[float | None]:
    rounded = np.asarray(values, float).round(digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)))


def _rates(excerpt: Excerpt, metric: str) -> dict[str, Float64s]:
    return {codec: each.bd_rate[metric].values for codec, each in excerpt.comparisons.items()}


def _best_first(shortfalls: Float64s) -> list[int]:
    return list(map(int, np.argsort(shortfalls)[: np.isfinite(shortfalls).sum()]))


def _rate_views(excerpt: Excerpt) -> Iterator[dict[str, Any]]:
    summary, lead = excerpt.summary, lead_metric(excerpt.summary)
    for metric in dict.fromkeys([lead, *summary["metrics"]]):
        rates = _rates(excerpt, metric)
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


def _shortfalls(excerpt: Excerpt) -> Iterator[tuple[str, Float64s]]:
    """Yield, for each codec, a figure for each image that is higher where the codec does worse.

    That is its BD-rate, or for the anchor the others' gain. A codec that has none is judged by its
    PSNR, and failing that by its size against the smallest file.
    """
    rows = excerpt.rows[excerpt.rows["status"] == "ok"]
    images, is_sized = excerpt.images, is_bounded(rows)
    rates = pd.DataFrame(_rates(excerpt, lead_metric(excerpt.summary)), index=images)
    rates[excerpt.summary["anchor"]] = -rates.mean(axis=1)
    lossy, bounded = rows[~is_sized], rows[is_sized]
    errors = _by_image_and_codec(lossy, -lossy["psnr"], images)
    rivals = bounded.groupby(["target", "image"])["bytes"]
    # The mean breaks ties, as when one codec makes the smallest file of every image.
    excess = bounded["bytes"] * (1 / rivals.transform("min") + 1e-6 / rivals.transform("mean"))
    sizes = _by_image_and_codec(bounded, excess, images)
    spent = _by_image_and_codec(lossy, lossy["bpp"], images)
    for codec in rows["codec"].unique():
        known = (each[codec] for each in (rates, errors, sizes, spent) if codec in each)
        figures = (each.to_numpy(float) for each in known)
        finite = (np.where(np.isfinite(each), each, np.nan) for each in figures)
        yield codec, next(each for each in finite if np.isfinite(each).any())
