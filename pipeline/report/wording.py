"""How figures are worded, wherever they are shown. It is quick to import, as printing must be."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import counted

_LEAST_PERCENT = 0.05  # Anything less would be shown as 0.0%.
_TITLES = {
    "psnr": "PSNR",
    "psnr_y": "luma PSNR",
    "ssim": "SSIM",
    "ms_ssim": "MS-SSIM",
    "ssimulacra2": "SSIMULACRA 2",
    "butteraugli": "Butteraugli",
    "vmaf": "VMAF",
}
_NAMES = {
    "jpeg": "JPEG",
    "jpeg2000": "JPEG 2000",
    "webp": "WebP",
    "avif": "AVIF",
    "jxl": "JPEG XL",
    "png": "PNG",
    "jpegls": "JPEG-LS",
}
BOUNDED = {
    "target": ("target", ""),
    "codec": ("codec", ""),
    "images": ("images", ","),
    "bytes": ("bytes", ","),
    "bpp": ("bpp", ".3f"),
    "ratio": ("ratio", ".2f"),
    "of_source": ("of source", ".1%"),
    "against_best": ("against best", ".3f"),
    "max_error": ("largest error", ".6g"),
    "encode_seconds": ("encode s", ".3f"),
    "decode_seconds": ("decode s", ".3f"),
}


def title_of(metric: str) -> str:
    return _TITLES.get(metric, metric)


def name_of(label: str) -> str:
    """Return a codec's name as it is written in a sentence."""
    return _NAMES.get(label, label)


def bytes_text(percent: float) -> str:
    if abs(percent) < _LEAST_PERCENT:
        return "the same bytes"
    return f"{_percent(percent)} {'fewer' if percent < 0 else 'more'} bytes"


def time_text(ratio: float) -> str:
    """Word a ratio of times so that it can follow "takes"."""
    if ratio < 0.95:
        saving = 100 * (1 - ratio)
        return f"{min(saving, 99.9):.{1 if saving > 99 else 0}f}% less time"
    if ratio < 1.05:
        return "about as long"
    return f"{ratio:,.{1 if ratio < 9.95 else 0}f} times as long"


def target_text(target: str) -> str:
    """Word a bounded target so that it can open a sentence."""
    return "Lossless" if target == "lossless" else f"At {target}"


def interval_text(average: Mapping[str, Any]) -> str:
    """Describe a BD-rate's interval, which goes the way of the mean unless it says otherwise."""
    if average["low"] is None or max(-average["low"], average["high"]) < _LEAST_PERCENT:
        return ""
    if min(-average["low"], average["high"]) >= _LEAST_PERCENT:
        return f"{_percent(average['low'])} fewer to {_percent(average['high'])} more"
    return " to ".join(map(_percent, sorted((average["low"], average["high"]), key=abs)))


def _percent(value: float) -> str:
    if abs(value) < _LEAST_PERCENT:
        return "0%"
    return f"{abs(value):.{1 if abs(value) < 9.95 else 0}f}%"


def delta_text(average: Mapping[str, Any], unit: str = "%", digits: int = 1) -> str:
    if average["mean"] is None:
        return "-"
    mean, low, high = (f"{average[each] or 0:+.{digits}f}" for each in ("mean", "low", "high"))
    return f"{mean}{unit}" if average["low"] is None else f"{mean}{unit} [{low}, {high}]"


def against_next(ranking: Mapping[str, Any], place: int) -> tuple[float, dict[str, float]]:
    """Return a codec's percent more bytes than the next in a ranking, and its ratios of times."""
    line, following = ranking["lines"][place : place + 2]
    names = "encode_seconds", "decode_seconds"
    times = {name: line[name] / max(following[name], 1e-9) for name in names}
    return 100 * (line["bytes"] / following["bytes"] - 1), times


def caveats(bd_rates: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """List whatever keeps a mean from speaking for every point of every image."""
    metrics_by_caveat: dict[tuple[str, str], list[str]] = {}
    for codec, by_metric in bd_rates.items():
        for metric, average in by_metric.items():
            left_out = average.get("left_out", {})
            found = [
                f"{counted(count, 'image')} left out because {why}"
                for why, count in left_out.items()
            ]
            if dropped := average.get("points_dropped"):
                why = "being lossless or no better than a smaller file"
                found.append(f"{counted(dropped, 'point')} dropped for {why}")
            for caveat in found:
                metrics_by_caveat.setdefault((codec, caveat), []).append(title_of(metric))
    return [
        f"{codec} ({', '.join(metrics)}): {caveat}"
        for (codec, caveat), metrics in metrics_by_caveat.items()
    ]


def bounded_cells(lines: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Return the table of lossless and bounded results, under its headings."""
    rows = [[format(line[name], form) for name, (_, form) in BOUNDED.items()] for line in lines]
    return [[title for title, _ in BOUNDED.values()], *rows]
