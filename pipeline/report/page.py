"""The report's page: a template, with its data and its plotting library inside it."""

import json
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from ..errors import printable
from ..statistics.bounded import is_bounded
from ..statistics.summary import Analysis
from ..store.contents import Contents
from ..store.history import Record
from .answer import answer_in, lead_metric
from .gallery import gallery
from .speeds import TIMES, frontier, speed_points
from .styles import Style, published_styles
from .tables import bounded_rows, delta_rows, published_rows
from .wording import caveats, name_of, title_of

_EXTREMES = 3  # how many of the best images, and of the worst, come first and have pictures
_MOST_PLOTTED_RESULTS = 100_000  # beyond this, single images have no curves
_MOST_TRACES, _MOST_LISTED, _MOST_EVALUATIONS = 12, 200, 400


def page(
    contents: Contents, analysis: Analysis, history: list[Record], styles: Mapping[str, Style]
) -> dict[str, bytes]:
    """index.html and its pictures, by name."""
    files: dict[str, bytes] = {}
    table, summary = contents.table, analysis.summary
    images = _image_table(table, analysis)
    succeeded = table[table["status"] == "ok"]
    lossy = succeeded[~is_bounded(succeeded)]
    extremes = [images["names"][place] for place in images["extremes"]]
    candidates = extremes or succeeded["image"].unique()
    published = summary.get("published")
    styles = {**styles, **published_styles(published["published"] if published else ())}
    data = {
        "anchor": name_of(summary["anchor"]),
        "labels": [
            (label, styles[label]._asdict())
            for label in (*contents.view.labels, *(published or {}).get("published", ()))
        ],
        "metrics": [
            (name, title_of(name))
            for name in dict.fromkeys(
                [lead_metric(summary), *contents.view.metrics, *summary["metrics"]]
            )
        ],
        "lead_metric": lead_metric(summary),
        "leader": summary["leaders"].get(lead_metric(summary), {}).get("codec"),
        "curves": list(summary["curves"].items()),
        "published": published and published | {"curves": list(published["curves"].items())},
        "speed": {name: _speeds(summary, name) for name in summary["metrics"]},
        "images": images,
        "points": _points(lossy, analysis) if len(lossy) <= _MOST_PLOTTED_RESULTS else None,
        "gallery": gallery(contents, list(candidates[: 2 * _EXTREMES]), files),
        "traces": _traces(succeeded),
        "history": history[-_MOST_EVALUATIONS:],
    }
    is_evaluated = history and contents.runs and history[-1]["run"] in (contents.runs[-1].name, "")
    html = _template().render(
        data=data,
        summary=summary,
        styles=styles,
        answer=answer_in(summary),
        verdict=history[-1] if is_evaluated else None,
        bounded=bounded_rows(summary["bounded"]),
        caveats=caveats(summary["bd_rate"]),
        failures=_listed(table[table["status"] != "ok"], "error"),
        notes=_listed(table[table["notes"] != ""], "notes"),
        view=contents.view,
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
    environment.filters |= {"title_of": title_of, "breakable": _breakable}
    environment.globals |= {"delta_rows": delta_rows, "published_rows": published_rows}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _breakable(text: str) -> Markup:
    """So that a label's line ends after a mark, and never inside a word."""
    return Markup("<wbr>").join(re.split("(?<=[:,/_])", text))


def _speeds(summary: dict[str, Any], metric: str) -> dict[str, Any]:
    points = speed_points(summary, metric)
    return {"points": list(points.items()), **{time: frontier(points, time) for time in TIMES}}


def _numbers(values: Any, digits: int) -> list[float | None]:
    rounded = np.asarray(values, float).round(digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)))


def _image_table(table: pd.DataFrame, analysis: Analysis) -> dict[str, Any]:
    """A column for each codec's BD-rate. The first that has any ranks the images."""
    metric = lead_metric(analysis.summary)
    rates = {codec: each.bd_rate[metric].values for codec, each in analysis.comparisons.items()}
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
        **{name: _numbers(rows[name], 4) for name in ("bpp", *analysis.summary["metrics"])},
    }


def _traces(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Of the first plane that was improved, for one result of each of a few images and codecs."""
    traced = rows[rows["trace"] != ""].drop_duplicates(["image", "codec"]).head(_MOST_TRACES)
    return [
        {
            "name": f"{row['image']}, {row['codec']}, {row['target']}",
            "codec": row["codec"],
            **json.loads(row["trace"])[0],
        }
        for row in traced.to_dict("records")
    ]


def _listed(rows: pd.DataFrame, column: str) -> dict[str, Any]:
    distinct = rows.drop_duplicates(["image", "codec", column])[["image", "codec", column]]
    return {
        "rows": distinct.head(_MOST_LISTED).to_numpy().tolist(),
        "more": max(len(distinct) - _MOST_LISTED, 0),
    }
