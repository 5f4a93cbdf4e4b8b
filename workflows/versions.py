"""Which code a process runs."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from ..pipeline.errors import RunError

_LIBRARIES = ("numpy", "numba", "scipy", "dask", "distributed", "zarr", "pillow", "imagecodecs")
_PACKAGES = ("codec", "pipeline", "workflows")


@cache
def fernpack_version() -> str:
    """With a digest of the source, since two checkouts can bear one version number."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return f"{metadata.version('fernpack')}+{digest.hexdigest()[:8]}"


def python_in(version: str) -> str:
    return "Python " + ".".join(version.split(".")[:2])


def installation() -> str:
    """What a worker must share with its client."""
    return f"fernpack {fernpack_version()} on {python_in(platform.python_version())}"


def refuse_unless_same(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise RunError(f"the worker {worker} has {theirs}, but this process has {ours}")


def library_versions() -> dict[str, str]:
    ours = {"fernpack": fernpack_version(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}
