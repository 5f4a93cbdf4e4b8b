"""The report's tables, as cells that the page and the Markdown file both show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import counted
from .wording import against_next, bytes_text, delta_text, interval_text, time_text

Summary = Mapping[str, Any]


class Cell(NamedTuple):
    text: str
    detail: str = ""
    is_best: bool = False
    hint: str = ""
    images: str = ""  # how many it is a mean of, in words


Rows = dict[str, list[Cell]]  # by label


def answer_rows(summary: Summary) -> Rows:
    """Return the BD-rates that the answer rests on. The marked cells are its winners."""
    winners = {metric: each["codec"] for metric, each in summary["leaders"].items()}
    return delta_rows(summary, summary["bd_rate"], True, winners)


def delta_rows(
    summary: Summary, by_codec: Summary, of_rates: bool, winners: Mapping[str, str] | None = None
) -> Rows:
    """Return rows with a column for each metric.

    The anchor is a row too, since it may be the best.
    """
    anchor = summary["anchor"]
    rows = {codec: list[Cell]() for codec in (*by_codec, anchor)}
    for metric in next(iter(by_codec.values()), ()):
        means = {codec: each[metric]["mean"] for codec, each in by_codec.items()}
        known = {codec: mean for codec, mean in means.items() if mean is not None}
        best = (min if of_rates else max)([anchor, *known], key=lambda codec: known.get(codec, 0))
        best = winners.get(metric) if winners else best if known else None
        for codec, each in by_codec.items():
            cell = _delta_cell(each[metric], summary["metrics"][metric], of_rates)
            rows[codec].append(cell._replace(is_best=codec == best))
        rows[anchor].append(Cell("the anchor", is_best=anchor == best))
    return rows


def _delta_cell(average: Summary, scale: str, of_rates: bool) -> Cell:
    hint = average.get("reason") or average.get("note") or ""
    images = counted(average["images"], "image") if "images" in average else ""
    if average["mean"] is None:
        return Cell("-", hint=hint, images=images)
    if of_rates:
        return Cell(bytes_text(average["mean"]), interval_text(average), hint=hint, images=images)
    text, _, interval = delta_text(average, "" if scale == "score" else " dB", 2).partition(" [")
    return Cell(text, interval.removesuffix("]").replace(",", " to"), hint=hint, images=images)


def head_to_head(leader: Summary) -> Cell:
    return _delta_cell(leader["against_next"], "", of_rates=True)


def time_rows(summary: Summary) -> Rows:
    """Return each codec's count of images, and its times against the anchor's."""
    return {
        codec: [Cell(f"{each['images']:,}"), *_time_cells(each)]
        for codec, each in summary["times"].items()
    }


def ranking_rows(ranking: Summary) -> Rows:
    """Return each codec's images and bytes, and its bytes and times against the next one's."""
    rows = {}
    for place, line in enumerate(lines := ranking["lines"]):
        cells = [Cell(f"{ranking['images']:,}"), Cell(f"{line['bytes']:,}")]
        if place + 1 < len(lines):
            gain, times = against_next(ranking, place)
            cells += [Cell(bytes_text(gain), is_best=place == 0), *_time_cells(times)]
        rows[line["codec"]] = cells
    return rows


def _time_cells(ratios: Mapping[str, float]) -> list[Cell]:
    names = "encode_seconds", "decode_seconds"
    return [Cell(time_text(ratios[name]) if name in ratios else "-") for name in names]


def published_rows(summary: Mapping[str, Any]) -> Rows:
    rates = summary["published"]["bd_rate"]
    averages = {
        codec: {
            name: {"mean": mean, "low": None, "note": "between mean curves"}
            for name, mean in each.items()
        }
        for codec, each in rates.items()
    }
    return delta_rows(summary, averages, True)
