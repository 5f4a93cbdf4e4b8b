"""A model's agreement in words and as a table. Like `wording`, it is quick to import."""

from collections.abc import Mapping
from typing import Any

from ..errors import and_more, counted
from .wording import name_of

_HEADINGS = ["codec", "target", "images", "mean bytes", "of source", "agreement", "95% interval"]
Facts = Mapping[str, Any]


def agreement_cells(model: Facts) -> list[list[str]]:
    """Return the table of settings, under its headings."""
    return [[*_HEADINGS, "similarity"], *map(_cells, model["settings"])]


def asked_choice(model: Facts) -> str:
    """Say which setting keeps the share of the answers that the job asks for."""
    (choice,) = (each for each in model["choices"] if each["share"] == model["share"])
    return choice_text(model, choice)


def choice_text(model: Facts, choice: Facts) -> str:
    settings, wanted = model["settings"], f"{100 * choice['share']:g}% of the model's answers"
    undecided = [settings[place] for place in choice["undecided"]]
    if choice["smallest"] is not None:
        found = f"The smallest setting that keeps {wanted} is "
        found += f"{_described(settings[choice['smallest']])}."
        return f"{found} {_doubt(undecided, 'a smaller one does')}" if undecided else found
    if undecided:
        return _doubt(undecided, f"any setting keeps {wanted}")
    best = max(settings, key=lambda each: each["agreement"])
    return f"No setting keeps {wanted}. The nearest is {_described(best)}."


def interval_of(facts: Facts) -> str:
    return f"{facts['low']:.1%} to {facts['high']:.1%}"


def _doubt(undecided: list[Facts], question: str) -> str:
    first = undecided[0]
    return (
        f"The sample of {counted(first['images'], 'image')} is too small to tell whether "
        f"{question}: {_described(first)}{and_more(len(undecided) - 1)} may."
    )


def _described(setting: Facts) -> str:
    figures = f"{setting['agreement']:.1%}, with a 95% interval of {interval_of(setting)}"
    return f"{name_of(setting['codec'])} at {setting['target']} ({figures})"


def _cells(setting: Facts) -> list[str]:
    size, source, similarity = setting["bytes"], setting["source_bytes"], setting["similarity"]
    return [
        setting["codec"],
        setting["target"],
        f"{setting['images']:,}",
        f"{size:,.0f}",
        f"{size / source:.1%}" if source else "-",
        f"{setting['agreement']:.1%}",
        interval_of(setting),
        "-" if similarity is None else f"{similarity:.4f}",
    ]
