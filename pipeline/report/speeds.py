"""Bytes against time."""

from typing import Any

from .wording import name_of, title_of

TIMES = {"encode_seconds": "encode", "decode_seconds": "decode"}


def speed_points(summary: dict[str, Any], metric: str) -> dict[str, dict[str, float]]:
    """Return each codec's mean times, and its bytes in percent of the anchor's."""
    rates = {codec: each[metric]["mean"] for codec, each in summary["bd_rate"].items()}
    rates[summary["anchor"]] = 0.0
    return {
        codec: {"bytes": 100 + rates[codec]}
        | {name: sum(p[name] for p in curve) / len(curve) for name in TIMES}
        for codec, curve in summary["curves"].items()
        if curve and rates[codec] is not None
    }


def frontier(points: dict[str, dict[str, float]], time: str) -> list[str]:
    """Return the codecs that need fewer bytes than any quicker one, the quickest first."""
    best = list[str]()
    for codec in sorted(points, key=lambda codec: (points[codec][time], points[codec]["bytes"])):
        if not best or points[codec]["bytes"] < points[best[-1]]["bytes"]:
            best.append(codec)
    return best


def size_points(ranking: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return each codec's mean times at a bound, and its bytes in percent of the smallest."""
    smallest = ranking["lines"][0]["bytes"]
    return {
        line["codec"]: {"bytes": 100 * line["bytes"] / smallest} | {t: line[t] for t in TIMES}
        for line in ranking["lines"]
    }


def speed_axis(summary: dict[str, Any], metric: str) -> str:
    return f"bytes at equal {title_of(metric)}, % of {name_of(summary['anchor'])}'s"


def size_axis(ranking: dict[str, Any]) -> str:
    return f"bytes, % of {name_of(ranking['lines'][0]['codec'])}'s ({ranking['target']})"
