"""The parts of a batch job. Only what a package needs to add a codec is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adapters.baseline import Baseline, Option, Span

__all__ = ["Baseline", "Option", "Span"]


def __getattr__(name: str) -> Any:
    """On first use, so that the command line starts without Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".adapters.baseline", __name__), name)
