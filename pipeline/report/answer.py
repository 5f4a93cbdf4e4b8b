"""What a summary comes to, in sentences. Like `wording`, it is quick to import."""

from collections.abc import Iterator, Mapping
from typing import Any

from .wording import bytes_text, interval_text, name_of, title_of

_BY_EYE = "ssimulacra2"


def lead_metric(summary: Mapping[str, Any]) -> str:
    """The one that the answer goes by."""
    return next(
        (name for name in (_BY_EYE, *summary["metrics"]) if name in summary["leaders"]), "psnr"
    )


def answer_in(summary: Mapping[str, Any]) -> list[str]:
    """The answer, and then what qualifies it. Empty if nothing was compared."""
    return [*(_lossy(summary) if summary["leaders"] else ()), *_bounded(summary)]


def _lossy(summary: Mapping[str, Any]) -> Iterator[str]:
    metric = lead_metric(summary)
    leader, anchor = summary["leaders"][metric], summary["anchor"]
    best, rival = leader["codec"], leader["timed_against"]
    gain = leader["against_next"] if best == anchor else summary["bd_rate"][best][metric]
    start = f"By {title_of(metric)}, {name_of(best)} needs the fewest bytes"
    if gain["mean"] is None:
        yield f"{start}."
        return
    images = _images(gain["images"])
    sureness = (
        f"95% interval {interval_text(gain)}, on {images}"
        if gain["low"] is not None
        else f"on {images}, too few to be sure"
    )
    saving = f"{bytes_text(gain['mean'])} than {name_of(rival)}"
    yield f"{start}: {saving} ({sureness}){_cost(leader['times'])}."
    yield from _lead_over_next(leader, rival)
    others: dict[str, list[str]] = {}
    for name, each in summary["leaders"].items():
        if each["codec"] != best:
            others.setdefault(each["codec"], []).append(title_of(name))
    for codec, titles in others.items():
        listed = " and ".join(filter(None, [", ".join(titles[:-1]), titles[-1]]))
        yield f"By {listed}, {name_of(codec)} needs the fewest."


def _images(count: int) -> str:
    return f"{count:,} image{'s' * (count > 1)}"


def _cost(times: Mapping[str, float]) -> str:
    if len(times) < 2:
        return ""
    encoding, decoding = (
        f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}" for ratio in times.values()
    )
    return f", and takes {encoding} times as long to encode and {decoding} times as long to decode"


def _lead_over_next(leader: Mapping[str, Any], rival: str) -> Iterator[str]:
    lead, second = leader["against_next"], name_of(leader["next"])
    if lead["mean"] is None:
        return
    if lead["mean"] >= 0 or (lead["high"] is not None and lead["high"] >= 0):
        yield f"It is too close to {second} to be sure of the order."
    elif leader["next"] != rival:
        won = f"and is ahead on {leader['images_won']:,} of {lead['images']:,} images"
        yield f"It needs {bytes_text(lead['mean'])} than the next, {second}, {won}."


def _bounded(summary: Mapping[str, Any]) -> Iterator[str]:
    by_target: dict[str, list[Mapping[str, Any]]] = {}
    for line in summary["bounded"]:
        by_target.setdefault(line["target"], []).append(line)
    for target, lines in by_target.items():
        most = max(line["images"] for line in lines)
        ranked = sorted(
            (line for line in lines if line["images"] == most), key=lambda line: line["bytes"]
        )
        if len(ranked) > 1:
            best, second = ranked[:2]
            times = {
                name: best[name] / max(second[name], 1e-9)
                for name in ("encode_seconds", "decode_seconds")
            }
            kind = "Lossless" if target == "lossless" else f"At {target}"
            gain = bytes_text(100 * (best["bytes"] / second["bytes"] - 1))
            yield (
                f"{kind}, {name_of(best['codec'])} needs the fewest bytes: {gain} than "
                f"{name_of(second['codec'])} (in all, on {_images(most)}){_cost(times)}."
            )
