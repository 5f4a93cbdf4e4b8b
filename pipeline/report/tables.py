"""The report's tables, as cells that the page and the Markdown file both show."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from .wording import BOUNDED, bounded_cells, bytes_text, delta_text, interval_text

_BOUNDED_BESTS = {
    "bytes": min,
    "bpp": min,
    "ratio": max,
    "against_best": min,
    "encode_seconds": min,
    "decode_seconds": min,
}


class Cell(NamedTuple):
    text: str
    detail: str = ""
    is_best: bool = False
    hint: str = ""


Rows = dict[str, list[Cell]]  # by label


def delta_rows(summary: Mapping[str, Any], by_codec: Mapping[str, Any], of_rates: bool) -> Rows:
    """A column for each metric. The anchor is a row too, since it may be the best."""
    anchor, rows = (
        summary["anchor"],
        {codec: list[Cell]() for codec in (*by_codec, summary["anchor"])},
    )
    for metric in next(iter(by_codec.values()), ()):
        means = {codec: each[metric]["mean"] for codec, each in by_codec.items()}
        known = [mean for mean in means.values() if mean is not None]
        best = (min if of_rates else max)([0, *known]) if known else None
        for codec, each in by_codec.items():
            is_best = means[codec] is not None and means[codec] == best
            rows[codec].append(
                _delta_cell(each[metric], summary["metrics"][metric], of_rates)._replace(
                    is_best=is_best
                )
            )
        rows[anchor].append(Cell("the anchor", is_best=best == 0))
    return rows


def _delta_cell(average: Mapping[str, Any], scale: str, of_rates: bool) -> Cell:
    hint = average.get("reason") or average.get("note") or f"on {average.get('images', 0):,} images"
    if average["mean"] is None:
        return Cell("-", hint=hint)
    if of_rates:
        return Cell(bytes_text(average["mean"]), interval_text(average), hint=hint)
    text, _, interval = delta_text(average, " dB" * (scale != "score"), 2).partition(" [")
    return Cell(text, interval.removesuffix("]").replace(",", " to"), hint=hint)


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


def bounded_rows(lines: list[dict[str, Any]]) -> list[list[Cell]]:
    """Under their headings. Bests are among the lines of one target that have the most images."""
    headings, *texts = bounded_cells(lines)
    rows = [list(map(Cell, headings))]
    for line, cells in zip(lines, texts, strict=True):
        rivals = [each for each in lines if each["target"] == line["target"]]
        rivals = [each for each in rivals if each["images"] == max(r["images"] for r in rivals)]
        bests = {
            name
            for name, pick in _BOUNDED_BESTS.items()
            if line is pick(rivals, key=itemgetter(name))
        }
        rows.append(
            [
                Cell(text, is_best=len(rivals) > 1 and name in bests)
                for name, text in zip(BOUNDED, cells, strict=True)
            ]
        )
    return rows
