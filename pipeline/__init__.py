"""The parts that a job is made of.

The public ones load what a job made, measure a picture, and add a codec or a metric.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adapters.baseline import Baseline, Option, Span
    from .loading import register_plugins
    from .loading.stored_images import StoredImages
    from .loading.zarr_codec import ZarrCodec
    from .metrics.added import Metric
    from .metrics.pairs import measure

__all__ = [
    "Baseline",
    "Metric",
    "Option",
    "Span",
    "StoredImages",
    "ZarrCodec",
    "measure",
    "register_plugins",
]

# Each is imported when first used, so that the command line starts without Numba.
_HOMES = {
    **dict.fromkeys(("Baseline", "Option", "Span"), ".adapters.baseline"),
    "Metric": ".metrics.added",
    "measure": ".metrics.pairs",
    "StoredImages": ".loading.stored_images",
    "ZarrCodec": ".loading.zarr_codec",
    "register_plugins": ".loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    """List the public names too, so that `help` and completion find them before they are used."""
    return sorted({*globals(), *__all__})
