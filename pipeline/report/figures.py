"""Figures as SVG, for print."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from ..errors import counted
from .answer import lead_metric
from .speeds import TIMES, frontier, size_axis, size_points, speed_axis, speed_points
from .styles import Style, published_styles
from .wording import title_of

_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fernpack",
    "text.parse_math": False,
    "font.size": 9,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
    "axes.grid": True,
    "grid.color": "#e4e4e4",
    "axes.spines.top": False,
    "axes.spines.right": False,
}
Styles = Mapping[str, Style]


def figures(summary: dict[str, Any], styles: Styles) -> Iterator[tuple[str, bytes]]:
    """Yield each file's name and content. Without lossy results there are no curves."""
    with matplotlib.rc_context(_STYLE):
        points = [point for curve in summary["curves"].values() for point in curve]
        count = max((point["images"] for point in points), default=0)
        title = f"Mean over {counted(count, 'image')}"
        for metric in summary["metrics"] if points else ():
            is_measured = any(point[metric] is not None for point in points)
            said = title if is_measured else "No image has a finite value of this metric"
            yield f"{metric}.svg", _svg(_curves(summary["curves"], metric, styles, said))
        if speeds := speed_points(summary, metric := lead_metric(summary)):
            yield "speed.svg", _svg(_speeds(speeds, speed_axis(summary, metric), styles))
        for ranking in summary["bounded_rankings"]:
            figure = _speeds(size_points(ranking), size_axis(ranking), styles)
            yield f"sizes-{ranking['target'].replace('=', '-')}.svg", _svg(figure)
        if "model" in summary:
            yield "agreement.svg", _svg(_agreement(summary["model"], styles))
        if "published" in summary:
            yield "published.svg", _svg(_beside_published(summary["published"], styles, title))


def _curves(curves: Mapping[str, Any], metric: str, styles: Styles, title: str) -> Figure:
    figure, handles = Figure((8, 4.4), layout="constrained"), {}
    axes = figure.subplots()
    for codec, curve in curves.items():
        if points := [
            (point["bpp"], point[metric]) for point in curve if point[metric] is not None
        ]:
            handles[codec] = _drawn(axes, points, styles[codec])
    up = title_of(metric) + (", dB" if metric.startswith("psnr") else "")
    axes.set(xlabel="bits per pixel", ylabel=up, title=title)
    return _with_legend(figure, handles)


def _agreement(model: Mapping[str, Any], styles: Styles) -> Figure:
    figure, handles = Figure((8, 4.4), layout="constrained"), {}
    axes = figure.subplots()
    for codec in dict.fromkeys(each["codec"] for each in model["settings"]):
        own, style = [each for each in model["settings"] if each["codec"] == codec], styles[codec]
        sizes = [each["bytes"] / 1000 for each in own]
        means, *ends = ([100 * each[name] for each in own] for name in ("agreement", "low", "high"))
        handles[codec] = _drawn(axes, list(zip(sizes, means, strict=True)), style)
        axes.vlines(sizes, ends[0], ends[1], color=style.colour, linewidth=0.7)
    axes.axhline(100 * model["share"], color="#555555", linestyle="--", linewidth=0.8)
    title = "Answers that stay the same, with 95% intervals"
    axes.set(xlabel="mean kB for an image", ylabel="agreement, %", title=title, xlim=(0, None))
    return _with_legend(figure, handles)


def _beside_published(beside: dict[str, Any], styles: Styles, title: str) -> Figure:
    """Plot our curves beside the published ones, over the rates that ours cover."""
    metric, theirs, curves = beside["metrics"][0], beside["published"], beside["curves"]
    title += ", at each setting" if not beside["not_by_setting"] else "; published ones by setting"
    figure = _curves(curves, metric, {**styles, **published_styles(theirs)}, title)
    ours = [each["bpp"] for name, curve in curves.items() if name not in theirs for each in curve]
    most = 1.05 * max(ours, default=1)
    seen = [
        each[metric]
        for curve in curves.values()
        for each in curve
        if each[metric] and each["bpp"] <= 1.2 * most
    ]
    their_colours = {style.colour for style in published_styles(theirs).values()}
    for line in (*figure.axes[0].lines, *figure.legends[0].get_lines()) if seen else ():
        line.set_linestyle(":" if line.get_color() in their_colours else "-")
    figure.axes[0].set(xlim=(0, most), ylim=(None, max(seen, default=None)))
    return figure


def _speeds(points: dict[str, dict[str, float]], up: str, styles: Styles) -> Figure:
    figure, handles = Figure((9, 4.2), layout="constrained"), {}
    for axes, (time, step) in zip(figure.subplots(1, 2, sharey=True), TIMES.items(), strict=True):
        if best := frontier(points, time):
            steps = zip(
                *((points[codec][time], points[codec]["bytes"]) for codec in best), strict=True
            )
            (handles["the frontier"],) = axes.step(*steps, where="post", color="#999999")
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
        for codec, point in points.items():
            handles[codec] = _drawn(
                axes, [(point[time], point["bytes"])], styles[codec], ms=7, ls=""
            )
        axes.set(xlabel=f"seconds to {step}")
    figure.axes[0].set(ylabel=up)
    return _with_legend(figure, handles)


def _drawn(axes: Axes, points: list[tuple[float, float]], style: Style, **more: Any) -> Line2D:
    return axes.plot(*zip(*points, strict=True), color=style.colour, marker=style.marker, **more)[0]


def _with_legend(figure: Figure, handles: dict[str, Line2D]) -> Figure:
    if handles:
        figure.legend(handles.values(), handles, frameon=False, loc="outside right upper")
    return figure


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
