"""Jobs on whole data sets, which run on a Dask cluster.

`run` benchmarks codecs and `report` shows the results. `convert` encodes a data set, `verify`
checks it, and `restore` gives the originals back. `evaluate` watches a benchmark for regressions.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..pipeline.errors import RunError, UsageError
    from .converting.command import Conversion, convert
    from .evaluating.command import evaluate
    from .restoring.command import Restoration, restore
    from .restoring.listing import manifest
    from .restoring.verifying import verify
    from .running.command import Outcome, run
    from .stores.reporting import report
    from .stores.upkeep import compact, drop, export, status

__all__ = [
    "Conversion",
    "Outcome",
    "Restoration",
    "RunError",
    "UsageError",
    "compact",
    "convert",
    "drop",
    "evaluate",
    "export",
    "manifest",
    "report",
    "restore",
    "run",
    "status",
    "verify",
]

# Each is imported when first used, so that the command line starts without Dask or Numba.
_HOMES = {
    **dict.fromkeys(("Conversion", "convert"), ".converting.command"),
    **dict.fromkeys(("Outcome", "run"), ".running.command"),
    **dict.fromkeys(("RunError", "UsageError"), "..pipeline.errors"),
    **dict.fromkeys(("compact", "drop", "export", "status"), ".stores.upkeep"),
    "evaluate": ".evaluating.command",
    **dict.fromkeys(("Restoration", "restore"), ".restoring.command"),
    "manifest": ".restoring.listing",
    "verify": ".restoring.verifying",
    "report": ".stores.reporting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    """List the public names too, so that `help` and completion find them before they are used."""
    return sorted({*globals(), *__all__})
