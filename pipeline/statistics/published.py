"""Published curves, and ours beside them.

Each published point is a mean over images at one setting. A BD-rate between such curves is not the
mean of the images' own, so ours are averaged in that way too before they are compared.
"""

import logging
import math
import re
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

from ..config.csv_text import decoded, parse_table
from ..errors import UsageError, cause_of
from ..metrics import as_compared
from .bjontegaard import Curves, efficient_curves, rate_deltas

_log = logging.getLogger("fernpack")

Points = list[dict[str, Any]]
_SETTINGS = ("quality=", "setting=")  # the targets that fix a setting, and not a size or a score


def read_curves(path: Path) -> dict[str, Points]:
    """Read a CSV file with the columns `codec`, `bpp`, and one for each metric."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {cause_of(error)}") from None
    table = parse_table(decoded(data)[0], str(path), lambda cell: _as_name(cell) == "bpp")
    rows = list(dropwhile(lambda row: "bpp" not in map(_as_name, row.values), table.rows))
    headings = [_as_name(cell) for row in (rows or table.rows)[:1] for cell in row.values]
    if not {"codec", "bpp"} <= set(headings):
        raise UsageError(
            f"{path}: it needs the columns codec, bpp and psnr; it has {', '.join(headings)}"
        )
    curves = dict[str, Points]()
    for row in rows[1:]:
        cells = dict(zip(headings, row.values, strict=False))
        point = {name: _number_in(cell, table.delimiter) for name, cell in cells.items()}
        if not cells.get("codec") or (point.get("bpp") or 0) <= 0:
            raise UsageError(f"{path}, line {row.line}: it needs a codec, and a bpp above 0")
        curves.setdefault(cells["codec"], []).append(point)
    if alone := [name for name, points in curves.items() if len(points) == 1]:
        _log.warning("%s: one point makes no curve: %s", path, ", ".join(alone))
    return curves


def _as_name(heading: str) -> str:
    return re.sub(r"[-\s]+", "_", heading.lower())


def _number_in(cell: str, delimiter: str) -> float | None:
    try:
        number = float(cell if delimiter == "," else cell.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def beside_published(summary: dict[str, Any], published: dict[str, Points]) -> dict[str, Any]:
    """Return our curves and the published ones, with the BD-rate of each against the anchor's."""
    columns = {
        name for points in published.values() for each in points for name in each if each[name]
    }
    if not (metrics := [name for name in summary["metrics"] if name in columns]):
        raise UsageError(
            f"the curves have no values of the store's metrics: {', '.join(summary['metrics'])}"
        )
    ours, by_target = {}, []
    for codec, points in summary["curves"].items():
        at_settings = [each for each in points if each["target"].startswith(_SETTINGS)]
        ours[codec] = at_settings if len(at_settings) > 1 else points
        by_target += [codec] if len(at_settings) < 2 else []
    theirs = {
        f"{name} (published)" if name in ours else name: points
        for name, points in published.items()
    }
    curves = {
        name: sorted(
            ({key: each.get(key) for key in ("bpp", *metrics)} for each in points), key=_rate_of
        )
        for name, points in (ours | theirs).items()
    }
    anchor = curves.get(summary["anchor"], [])
    return {
        "metrics": metrics,
        "published": list(theirs),
        "not_by_setting": by_target,
        "curves": curves,
        "bd_rate": {
            name: {each: _bd_rate(anchor, points, each, summary) for each in metrics}
            for name, points in curves.items()
            if name != summary["anchor"]
        },
    }


def _rate_of(point: dict[str, Any]) -> float:
    return float(point["bpp"])


def _bd_rate(anchor: Points, test: Points, metric: str, summary: dict[str, Any]) -> float | None:
    def curve(points: Points) -> Curves:
        pairs = [(each["bpp"], each[metric]) for each in points] or [(None, None)]
        rates, values = np.array(pairs, float).T[:, None]
        return efficient_curves(rates, as_compared(values, summary["metrics"][metric]))

    values, reasons = rate_deltas(curve(anchor), curve(test))
    return None if reasons[0] else float(values[0])
