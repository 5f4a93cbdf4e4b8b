"""The answer and the BD-rate table, for pasting into a README or a paper's draft."""

import re
from typing import Any

from .answer import answer_in
from .tables import Cell, Rows, answer_rows, head_to_head, ranking_rows, time_rows
from .wording import caveats, name_of, target_text, title_of


def markdown_table(summary: dict[str, Any]) -> str:
    parts = [_as_text(" ".join(answer_in(summary)))]
    parts += _lossy_tables(summary) if summary["bd_rate"] else []
    for ranking in summary["bounded_rankings"]:
        headings = ["images", "bytes", "against the next", "encoding takes", "decoding takes"]
        parts += [f"{target_text(ranking['target'])}:", _table(headings, ranking_rows(ranking))]
    return "\n\n".join(filter(None, parts)) + "\n"


def _lossy_tables(summary: dict[str, Any]) -> list[str]:
    rates, anchor = summary["bd_rate"], _as_text(name_of(summary["anchor"]))
    rows = {codec: cells for codec, cells in answer_rows(summary).items() if codec in rates}
    counts = {codec: Cell(f"{rates[codec]['psnr']['images']:,}") for codec in rows}
    # The first count is PSNR's, so another metric's is given only where it differs.
    rows = {
        codec: [
            counts[codec],
            *(c._replace(images="") if c.images == cells[0].images else c for c in cells),
        ]
        for codec, cells in rows.items()
    }
    notes = caveats(rates) + [
        f"{name_of(codec)} takes {encoding.text} to encode and {decoding.text} to decode"
        for codec, (_, encoding, decoding) in time_rows(summary).items()
        if encoding.text != "-"
    ]
    notes += [
        f"By {title_of(metric)}, {name_of(each['codec'])} against {name_of(each['next'])}: "
        + _marked(head_to_head(each))
        for metric, each in summary["leaders"].items()
        if summary["anchor"] not in (each["codec"], each["next"])
    ]
    return [
        f"Fewer or more bytes than {anchor} (BD-rate), with {summary['confidence']:.0%} intervals.",
        _table(["images", *map(title_of, summary["metrics"])], rows),
        "\n".join(f"- {_as_text(each)}" for each in notes),
    ]


def _table(headings: list[str], rows: Rows) -> str:
    lines = [["codec", *headings], ["---"] + ["---:"] * len(headings)]
    for codec, cells in rows.items():
        lines.append([_as_text(codec), *map(_marked, cells)] + [""] * (len(headings) - len(cells)))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _marked(cell: Cell) -> str:
    text = f"**{cell.text}**" if cell.is_best else cell.text
    details = ", ".join(filter(None, [cell.detail, cell.images]))
    return f"{text} ({details})" if details else text


def _as_text(text: str) -> str:
    return re.sub(r"[\\|*_`<>\[\]]", r"\\\g<0>", " ".join(text.split()))
