"""Which code a process runs."""

import platform
from functools import cache
from importlib import metadata

from ...codec.core.code_digest import digest_of_package
from ...pipeline.errors import RunError

_LIBRARIES = ("numpy", "numba", "scipy", "dask", "distributed", "zarr", "pillow", "imagecodecs")


@cache
def fernpack_version() -> str:
    """Return the version with a digest of the code, since two checkouts can bear one number."""
    return f"{metadata.version('fernpack')}+{digest_of_package()[:8]}"


def python_in(version: str) -> str:
    return "Python " + ".".join(version.split(".")[:2])


def installation() -> str:
    """Describe the code that a worker must share with its client."""
    return f"fernpack {fernpack_version()} on {python_in(platform.python_version())}"


def refuse_unless_same(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise RunError(f"the worker {worker} has {theirs}, but this process has {ours}")


def library_versions() -> dict[str, str]:
    ours = {"fernpack": fernpack_version(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}
