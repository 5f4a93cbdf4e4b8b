"""The answer and the BD-rate table, for pasting into a README or a paper's draft."""

import re
from typing import Any

from .answer import answer_in
from .tables import Cell, delta_rows
from .wording import caveats, name_of, title_of


def markdown_table(summary: dict[str, Any]) -> str:
    metrics, rates = summary["metrics"], summary["bd_rate"]
    rows = [["codec", "images", *map(title_of, metrics)], ["---"] + ["---:"] * (1 + len(metrics))]
    for codec, cells in delta_rows(summary, rates, True).items():
        if codec in rates:
            rows.append(
                [_as_text(codec), str(rates[codec]["psnr"]["images"]), *map(_marked, cells)]
            )
    anchor, confidence = _as_text(name_of(summary["anchor"])), summary["confidence"]
    title = f"Fewer or more bytes than {anchor} (BD-rate), with {confidence:.0%} intervals."
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    notes = "\n".join(f"- {_as_text(each)}" for each in caveats(rates))
    answer = _as_text(" ".join(answer_in(summary)))
    return "\n\n".join(filter(None, [answer, title, table, notes])) + "\n"


def _marked(cell: Cell) -> str:
    return (f"**{cell.text}**" if cell.is_best else cell.text) + f" ({cell.detail})" * bool(
        cell.detail
    )


def _as_text(text: str) -> str:
    return re.sub(r"[\\|*_`<>\[\]]", r"\\\g<0>", " ".join(text.split()))
