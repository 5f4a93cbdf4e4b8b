"""Batch jobs on Dask: encode a corpus into a store, and report on it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..pipeline.errors import RunError, UsageError
    from .converting import Conversion, convert
    from .evaluating import evaluate
    from .reporting import report
    from .running import Outcome, run
    from .stores import compact, drop, export, status, verify

__all__ = [
    "Conversion",
    "Outcome",
    "RunError",
    "UsageError",
    "compact",
    "convert",
    "drop",
    "evaluate",
    "export",
    "report",
    "run",
    "status",
    "verify",
]

# Each is imported when first used, so that the command line starts without Dask or Numba.
_HOMES = {
    "Conversion": ".converting",
    "Outcome": ".running",
    "RunError": "..pipeline.errors",
    "UsageError": "..pipeline.errors",
    "convert": ".converting",
    "evaluate": ".evaluating",
    "export": ".stores",
    "report": ".reporting",
    "compact": ".stores",
    "drop": ".stores",
    "run": ".running",
    "status": ".stores",
    "verify": ".stores",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
