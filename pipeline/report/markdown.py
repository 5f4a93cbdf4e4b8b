"""The BD-rate table, for pasting into a README or a paper's draft."""

import re
from typing import Any

from ..metrics import METRICS
from .wording import caveats, delta_text, title_of


def markdown_table(summary: dict[str, Any]) -> str:
    rows = [["codec", "images", *map(title_of, METRICS)], ["---"] + ["---:"] * (1 + len(METRICS))]
    for codec, by_metric in summary["bd_rate"].items():
        images = str(by_metric["psnr"]["images"])
        rows.append([_as_text(codec), images, *map(delta_text, by_metric.values())])
    anchor, confidence = _as_text(summary["anchor"]), summary["confidence"]
    title = f"BD-rate against {anchor}, with {confidence:.0%} intervals. Negative is better."
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    notes = "\n".join(f"- {_as_text(each)}" for each in caveats(summary["bd_rate"]))
    return "\n\n".join(filter(None, [title, table, notes])) + "\n"


def _as_text(text: str) -> str:
    return re.sub(r"[\\|*_`<>\[\]]", r"\\\g<0>", " ".join(text.split()))
