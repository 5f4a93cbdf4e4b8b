"""Measure one picture against another, with no store."""

from collections.abc import Sequence

import numpy as np

from ...codec.core.arrays import Array
from ...codec.core.gaps import checked_nodata
from ...codec.images import DEFAULT_TILE, Layout, Metadata, depth_of, measuring_windows
from ..images.picture import WholePicture
from . import METRICS, as_seen, metrics_from, window_sums
from .added import Pair, metric_named


def measure(
    original: Array,
    decoded: Array,
    metrics: str | Sequence[str] = tuple(METRICS),
    *,
    bits: int | None = None,
    alpha: bool = False,
    nodata: float | Sequence[float] | None = None,
) -> dict[str, float]:
    """Measure how far a decoded picture is from its original, exactly as `run` would.

    Args:
        original: An array of the shape (H, W) or (H, W, C).
        decoded: An array of the same shape and type.
        metrics: The name or names of the metrics, such as "psnr" or "ssimulacra2". The default is
            those that `run` always measures.
        bits: How many bits the samples use, if that is fewer than their type has.
        alpha: Whether the last channel is opacity, which is left out of the metrics.
        nodata: One or more values that mark missing samples.

    Returns:
        Each metric's value by its name. It is NaN where the metric does not apply.

    Raises:
        ValueError: The pictures differ in shape or type, or a metric is unknown.

    Example:
        >>> from skimage import data
        >>> from fernpack.pipeline import measure
        >>> round(measure(data.camera(), data.camera() ^ 1, "psnr")["psnr"], 2)
        48.13
    """
    one, other = np.asarray(original), np.asarray(decoded)
    if (one.shape, one.dtype) != (other.shape, other.dtype) or one.ndim not in (2, 3):
        found = " and ".join(f"{each.dtype} {each.shape}" for each in (one, other))
        raise ValueError(
            f"the pictures must be of one type, and one shape (H, W[, C]), not {found}"
        )
    (height, width, channels), depth = np.atleast_3d(one).shape, depth_of(one.dtype, bits)
    metadata = Metadata(nodata=checked_nodata(nodata, depth))
    layout = Layout(width, height, channels, DEFAULT_TILE, depth, alpha, metadata=metadata)
    a, b = (WholePicture(each[..., 0] if each.shape[2:] == (1,) else each) for each in (one, other))
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    usual = [name for name in names if name in METRICS]
    values = metrics_from([window_sums(layout, w, a, b, usual) for w in measuring_windows(layout)])
    seen = as_seen(layout, a, b)
    return {
        name: values[name] if name in values else metric_named(name).value(Pair(layout, a, seen))
        for name in names
    }
