"""The report's page: a template, with its data and its plotting library inside it."""

import json
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ..errors import printable
from ..metrics import METRICS
from ..statistics.bounded import is_bounded
from ..statistics.summary import Analysis
from ..store.contents import Contents
from ..store.history import Record
from .figures import COLOURS, speed_points
from .gallery import gallery
from .wording import bounded_cells, caveats, delta_text, title_of

_EXTREMES = 3  # how many of the best images, and of the worst, come first and have pictures
_MOST_PLOTTED_RESULTS = 100_000  # beyond this, single images have no curves
_MOST_TRACES, _MOST_LISTED, _MOST_EVALUATIONS = 12, 200, 400


def page(contents: Contents, analysis: Analysis, history: list[Record]) -> dict[str, bytes]:
    """index.html and its pictures, by name."""
    files: dict[str, bytes] = {}
    table, summary = contents.table, analysis.summary
    images = _image_table(table, analysis)
    succeeded = table[table["status"] == "ok"]
    lossy = succeeded[~is_bounded(succeeded)]
    extremes = [images["names"][place] for place in images["extremes"]]
    candidates = extremes or succeeded["image"].unique()
    data = {
        "anchor": summary["anchor"],
        "colours": COLOURS,
        "metrics": [(name, title_of(name)) for name in METRICS],
        "curves": list(summary["curves"].items()),
        "speed": list(speed_points(summary).items()),
        "images": images,
        "points": _points(lossy, analysis) if len(lossy) <= _MOST_PLOTTED_RESULTS else None,
        "gallery": gallery(contents, list(candidates[: 2 * _EXTREMES]), files),
        "traces": _traces(succeeded),
        "history": history[-_MOST_EVALUATIONS:],
    }
    html = _template().render(
        data=data,
        summary=summary,
        bounded=bounded_cells(summary["bounded"]),
        caveats=caveats(summary["bd_rate"]),
        failures=_listed(table[table["status"] != "ok"], "error"),
        notes=_listed(table[table["notes"] != ""], "notes"),
        labels=contents.view.labels,
        commands=dict.fromkeys(run.command for run in contents.runs[-_MOST_TRACES:]),
        latest=contents.runs[-1] if contents.runs else None,
        plotly=(resources.files("plotly") / "package_data/plotly.min.js").read_text("utf-8"),
    )
    return files | {"index.html": printable(html).encode()}


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["delta"] = delta_text
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _numbers(values: Any, digits: int) -> list[float | None]:
    rounded = np.asarray(values, float).round(digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)))


def _image_table(table: pd.DataFrame, analysis: Analysis) -> dict[str, Any]:
    """A column for each codec's BD-rate of PSNR. The first that has any ranks the images."""
    rates = {codec: each.bd_rate["psnr"].values for codec, each in analysis.comparisons.items()}
    ranked_by = next((codec for codec, each in rates.items() if np.isfinite(each).any()), "")
    ranking = rates.get(ranked_by, np.array([]))
    ranked = np.argsort(ranking)[: np.isfinite(ranking).sum()].tolist()
    sizes = table.groupby("image", sort=False)[["width", "height"]].max().loc[analysis.images]
    return {
        "names": analysis.images.tolist(),
        "widths": sizes["width"].tolist(),
        "heights": sizes["height"].tolist(),
        "rates": [(codec, _numbers(values, 2)) for codec, values in rates.items()],
        "ranked_by": ranked_by,
        "extremes": list(dict.fromkeys(ranked[:_EXTREMES] + ranked[-_EXTREMES:])),
    }


def _points(rows: pd.DataFrame, analysis: Analysis) -> dict[str, Any]:
    return {
        "image": analysis.images.get_indexer(pd.Index(rows["image"])).tolist(),
        "codec": pd.Index(analysis.summary["curves"]).get_indexer(pd.Index(rows["codec"])).tolist(),
        **{name: _numbers(rows[name], 4) for name in ("bpp", *METRICS)},
    }


def _traces(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Of the first plane that was improved, for one result of each of a few images and codecs."""
    traced = rows[rows["trace"] != ""].drop_duplicates(["image", "codec"]).head(_MOST_TRACES)
    return [
        {"name": f"{row['image']}, {row['codec']}, {row['target']}", **json.loads(row["trace"])[0]}
        for row in traced.to_dict("records")
    ]


def _listed(rows: pd.DataFrame, column: str) -> dict[str, Any]:
    distinct = rows.drop_duplicates(["image", "codec", column])[["image", "codec", column]]
    return {
        "rows": distinct.head(_MOST_LISTED).to_numpy().tolist(),
        "more": max(len(distinct) - _MOST_LISTED, 0),
    }
