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
    """Each metric's value, as `run` would store it: not a number where it does not apply.

    The pictures are (H, W) or (H, W, C), of one shape and type. `bits`, `alpha` and `nodata` are
    as for `codec.encode`.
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
