"""Each label's colour and marker, which are the same in every figure, table and plot."""

from collections.abc import Iterable
from typing import NamedTuple

# Far apart in CIELAB, and dark enough on white. The markers serve those who confuse two of them.
_COLOURS = (
    "#0067c5", "#f07c00", "#11913b", "#d7191c", "#8e44d0", "#222222", "#00b7d8",
    "#f262c0", "#8a5220", "#b5b800", "#12126e", "#8c1450", "#7d9a92",
)  # fmt: skip
# For Matplotlib, for Plotly, and as text.
_MARKERS = (
    ("o", "circle", "●"), ("s", "square", "■"), ("D", "diamond", "◆"),
    ("^", "triangle-up", "▲"), ("v", "triangle-down", "▼"), ("P", "cross", "✚"), ("X", "x", "✖"),
)  # fmt: skip


class Style(NamedTuple):
    colour: str
    marker: str
    symbol: str
    glyph: str


def styles_of(labels: Iterable[str]) -> dict[str, Style]:
    """Style labels in the order in which a store met them, so a new one changes no other."""
    return {
        label: Style(_COLOURS[place % len(_COLOURS)], *_MARKERS[place % len(_MARKERS)])
        for place, label in enumerate(dict.fromkeys(labels))
    }


def published_styles(names: Iterable[str]) -> dict[str, Style]:
    """Style the published curves in greys, so that no codec's colour is taken."""
    return {
        name: Style(("#666666", "#a8a8a8")[place % 2], *_MARKERS[place % len(_MARKERS)])
        for place, name in enumerate(names)
    }
