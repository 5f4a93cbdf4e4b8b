"""What a summary comes to, in sentences. Like `wording`, it is quick to import."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import counted, joined
from .agreement import asked_choice
from .wording import (
    against_next,
    bytes_text,
    interval_text,
    name_of,
    target_text,
    time_text,
    title_of,
)

_BY_EYE = "ssimulacra2"


def lead_metric(summary: Mapping[str, Any]) -> str:
    """Return the metric by which the report's answer ranks the codecs."""
    return next(
        (name for name in (_BY_EYE, *summary["metrics"]) if name in summary["leaders"]), "psnr"
    )


def answer_in(summary: Mapping[str, Any]) -> list[str]:
    """Return the answer and then what qualifies it. Each of its figures stands in a table too."""
    sentences = [asked_choice(summary["model"])] if "model" in summary else []
    sentences += _lossy(summary) if summary["leaders"] else []
    for ranking in summary["bounded_rankings"]:
        sentences += _bounded(ranking) if len(ranking["lines"]) > 1 else []
    return sentences


def _lossy(summary: Mapping[str, Any]) -> Iterator[str]:
    metric = lead_metric(summary)
    leader, anchor = summary["leaders"][metric], summary["anchor"]
    best = leader["codec"]
    # The tables compare each codec with the anchor, so if that wins, the next is described.
    subject = leader["next"] if best == anchor else best
    gain = summary["bd_rate"][subject][metric]
    difference = _than(gain["mean"], anchor)
    if best == anchor:
        difference = f"the next, {name_of(subject)}, needs {bytes_text(gain['mean'])}"
    yield (
        f"By {title_of(metric)}, {name_of(best)} needs the fewest bytes: {difference} "
        f"({_sureness(gain)}){_cost(summary['times'][subject])}."
    )
    yield from _lead_over_next(leader, anchor)
    if unranked := leader["unranked"]:
        yield _not_ranked(unranked)
    others: dict[str, list[str]] = {}
    for name, each in summary["leaders"].items():
        if each["codec"] != best:
            others.setdefault(each["codec"], []).append(title_of(name))
    for codec, titles in others.items():
        yield f"By {joined(titles)}, {name_of(codec)} needs the fewest."


def _than(percent: float, rival: str) -> str:
    text = bytes_text(percent)
    return f"{text} {'as' if text == bytes_text(0) else 'than'} {name_of(rival)}"


def _sureness(average: Mapping[str, Any]) -> str:
    images = f"on {counted(average['images'], 'image')}"
    if average["low"] is None:
        return f"{images}, too few to be sure"
    return f"95% interval {text}, {images}" if (text := interval_text(average)) else images


def _cost(times: Mapping[str, float]) -> str:
    if not {"encode_seconds", "decode_seconds"} <= times.keys():
        return ""
    encoding, decoding = time_text(times["encode_seconds"]), time_text(times["decode_seconds"])
    return f", and takes {encoding} to encode and {decoding} to decode"


def _lead_over_next(leader: Mapping[str, Any], anchor: str) -> Iterator[str]:
    lead, best, second = leader["against_next"], name_of(leader["codec"]), name_of(leader["next"])
    if lead["mean"] is None:
        return
    if lead["mean"] >= 0 or (lead["high"] is not None and lead["high"] >= 0):
        yield f"The gap between {best} and {second} is too small to be sure of the order."
    elif anchor not in (leader["codec"], leader["next"]):
        won = f"is ahead on {leader['images_won']:,} of {counted(lead['images'], 'image')}"
        yield f"Head to head, it needs {_than(lead['mean'], leader['next'])}, and {won}."


def _bounded(ranking: Mapping[str, Any]) -> Iterator[str]:
    best, second = (line["codec"] for line in ranking["lines"][:2])
    gain, times = against_next(ranking, 0)
    images, left_out = counted(ranking["images"], "image"), ranking["images_left_out"]
    if left_out:
        images = f"the {images} that they all could take, leaving out {left_out:,}"
    yield (
        f"{target_text(ranking['target'])}, {name_of(best)} needs the fewest bytes: "
        f"{_than(gain, second)} (in all, on {images}){_cost(times)}."
    )
    if unranked := ranking["codecs_left_out"]:
        yield _not_ranked(unranked)


def _not_ranked(codecs: list[str]) -> str:
    return f"Too few images could be compared to rank {joined(list(map(name_of, codecs)))}."
