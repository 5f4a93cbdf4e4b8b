"""The report's page: a template, with its data and its plotting library inside it."""

import json
import re
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from ..errors import counted, printable
from ..statistics.bounded import is_bounded
from ..statistics.summary import Analysis
from ..store.contents import Contents
from ..store.history import Record
from . import agreement, tables
from .answer import answer_in, lead_metric
from .gallery import gallery
from .image_table import Excerpt, excerpt_of, image_table, json_numbers
from .speeds import TIMES, frontier, size_axis, size_points, speed_axis, speed_points
from .styles import Style, published_styles
from .wording import bounded_cells, caveats, name_of, target_text, title_of

_MOST_TRACES, _MOST_LISTED, _MOST_EVALUATIONS = 12, 200, 400


def page(
    contents: Contents,
    analysis: Analysis,
    history: list[Record],
    styles: Mapping[str, Style],
    figures: list[str],
) -> dict[str, bytes]:
    """Return index.html and its pictures, by name. The page links to the `figures`."""
    files: dict[str, bytes] = {}
    table, summary = contents.table, analysis.summary
    published = summary.get("published", {}).get("published", ())
    styles = {**styles, **published_styles(published)}
    excerpt = excerpt_of(table, analysis)
    data = _plot_data(contents, excerpt) | _image_data(contents, excerpt, files)
    data["labels"] = [
        (name, styles[name]._asdict()) for name in (*contents.view.labels, *published)
    ]
    data["history"] = history[-_MOST_EVALUATIONS:]
    is_evaluated = history and contents.runs and history[-1]["run"] in (contents.runs[-1].name, "")
    html = _template("page.html").render(
        data=data,
        summary=summary,
        styles=styles,
        figures=figures,
        answer=answer_in(summary),
        verdict=history[-1] if history and (is_evaluated or not contents.runs) else None,
        bounded=bounded_cells(summary["bounded"]),
        caveats=caveats(summary["bd_rate"]),
        failures=_listed((rows[rows["status"] != "ok"] for rows in table), "error"),
        notes=_listed((rows[rows["notes"] != ""] for rows in table), "notes"),
        view=contents.view,
        commands=dict.fromkeys(run.command for run in contents.runs[-_MOST_TRACES:]),
        latest=contents.runs[-1] if contents.runs else None,
        plotly=(resources.files("plotly") / "package_data/plotly.min.js").read_text("utf-8"),
    )
    return files | {"index.html": printable(html).encode()}


def verdict_page(verdict: Record) -> bytes:
    """Return a page with an evaluation's verdict alone, for when its store cannot be reported."""
    return printable(_template("verdict.html").render(verdict=verdict)).encode()


def _plot_data(contents: Contents, excerpt: Excerpt) -> dict[str, Any]:
    summary, lead = excerpt.summary, lead_metric(excerpt.summary)
    succeeded = excerpt.rows[excerpt.rows["status"] == "ok"]
    lossy, published = succeeded[~is_bounded(succeeded)], summary.get("published")
    added = (name for name in contents.view.metrics if name in summary["metrics"])
    metrics = dict.fromkeys([lead, *added, *summary["metrics"]])
    return {
        "anchor": name_of(summary["anchor"]),
        "metrics": [(name, title_of(name)) for name in metrics],
        "lead_metric": lead,
        "leader": summary["leaders"].get(lead, {}).get("codec"),
        "curves": list(summary["curves"].items()),
        "published": published and published | {"curves": list(published["curves"].items())},
        "speed": {
            name: _against_time(speed_points(summary, name), speed_axis(summary, name))
            for name in summary["metrics"]
        },
        "sizes": {
            each["target"]: _against_time(size_points(each), size_axis(each))
            for each in summary["bounded_rankings"]
        },
        "points": _points(lossy, excerpt) if len(lossy) else None,
        "traces": _traces(succeeded),
        "model": summary.get("model"),
    }


def _image_data(contents: Contents, excerpt: Excerpt, files: dict[str, bytes]) -> dict[str, Any]:
    images = image_table(excerpt)
    return {
        "images": images.data,
        "worst": list(images.worst.items()),
        "gallery": gallery(contents, excerpt.rows, images.worst.values(), images.notable, files),
    }


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "title_of": title_of,
        "breakable": _breakable,
        "counted": counted,
        "target_text": target_text,
    }
    environment.globals |= {"tables": tables, "agreement": agreement}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)


def _breakable(text: str) -> Markup:
    """Let a label's line end after a punctuation mark, and never inside a word."""
    return Markup("<wbr>").join(re.split("(?<=[:,/_])", text))


def _against_time(points: dict[str, dict[str, float]], axis: str) -> dict[str, Any]:
    frontiers = {time: frontier(points, time) for time in TIMES}
    return {"points": list(points.items()), "axis": axis, **frontiers}


def _points(rows: pd.DataFrame, excerpt: Excerpt) -> dict[str, Any]:
    return {
        "image": excerpt.images.get_indexer(pd.Index(rows["image"])).tolist(),
        "codec": pd.Index(excerpt.summary["curves"]).get_indexer(pd.Index(rows["codec"])).tolist(),
        **{name: json_numbers(rows[name], 4) for name in ("bpp", *excerpt.summary["metrics"])},
    }


def _traces(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the first improved plane's trace, for one result of a few images and codecs."""
    traced = rows[rows["trace"] != ""].drop_duplicates(["image", "codec"]).head(_MOST_TRACES)
    return [
        {
            "name": f"{row['image']}, {row['codec']}, {row['target']}",
            "codec": row["codec"],
            **json.loads(row["trace"])[0],
        }
        for row in traced.to_dict("records")
    ]


def _listed(pieces: Iterable[pd.DataFrame], column: str) -> dict[str, Any]:
    shown, count = list[list[str]](), 0
    for rows in pieces:
        distinct = rows[["image", "codec", column]].drop_duplicates()
        shown += distinct.head(_MOST_LISTED - len(shown)).to_numpy().tolist()
        count += len(distinct)
    return {"rows": shown, "more": count - len(shown)}
