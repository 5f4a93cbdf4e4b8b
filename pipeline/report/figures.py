"""Figures as SVG, for print."""

import io
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..metrics import METRICS
from .wording import title_of

# Paul Tol's muted and vibrant colours, which stay apart for most colour-blind readers.
COLOURS = (
    "#0077bb", "#ee7733", "#009988", "#cc3311", "#aa4499", "#999933", "#33bbee",
    "#332288", "#117733", "#882255", "#ee3377", "#777777", "#ddaa33",
)  # fmt: skip
_MARKERS = "osD^v"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fernpack",
    "text.parse_math": False,
    "font.size": 9,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
}


def speed_points(summary: dict[str, Any]) -> dict[str, dict[str, float]]:
    """For each codec that has one, its BD-rate of PSNR beside its mean times."""
    rates = {codec: each["psnr"]["mean"] for codec, each in summary["bd_rate"].items()}
    rates[summary["anchor"]] = 0.0
    return {
        codec: {"bd_rate": rates[codec], **_mean_times(curve)}
        for codec, curve in summary["curves"].items()
        if curve and rates[codec] is not None
    }


def _mean_times(curve: list[dict[str, Any]]) -> dict[str, float]:
    names = "encode_seconds", "decode_seconds"
    return {name: sum(point[name] for point in curve) / len(curve) for name in names}


def figures(summary: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content."""
    with matplotlib.rc_context(_STYLE):
        for metric in METRICS:
            yield f"{metric}.svg", _svg(_curves(summary, metric))
        yield "speed.svg", _svg(_speeds(summary))


def _curves(summary: dict[str, Any], metric: str) -> Axes:
    lines = {
        codec: [(point["bpp"], point[metric]) for point in curve if point[metric] is not None]
        for codec, curve in summary["curves"].items()
    }
    title = title_of(metric) + ", dB" * metric.startswith("psnr")
    return _axes(summary, lines, "bits per pixel", title)


def _speeds(summary: dict[str, Any]) -> Axes:
    points = {
        codec: [(each["encode_seconds"], each["bd_rate"])]
        for codec, each in speed_points(summary).items()
    }
    title = f"BD-rate of PSNR against {summary['anchor']}, %"
    axes = _axes(summary, points, "seconds to encode", title)
    if points:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    return axes


def _axes(
    summary: dict[str, Any], lines: dict[str, list[tuple[float, float]]], across: str, up: str
) -> Axes:
    axes, handles = Figure((7.5, 4.2), layout="constrained").subplots(), {}
    for codec, colour, marker in zip(summary["curves"], cycle(COLOURS), cycle(_MARKERS)):
        if lines.get(codec):
            dashes = "--" if codec == summary["anchor"] else "-"
            x, y = zip(*lines[codec], strict=True)
            (handles[codec],) = axes.plot(x, y, dashes, color=colour, marker=marker)
    axes.set(xlabel=across, ylabel=up, title=f"Mean over {summary['images']:,} images")
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
    if handles:
        axes.legend(
            handles.values(), handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
        )
    return axes


def _svg(axes: Axes) -> bytes:
    assert isinstance(axes.figure, Figure)
    file = io.BytesIO()
    axes.figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
