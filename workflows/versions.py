"""Which code a process runs."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from .. import codec, pipeline

_LIBRARIES = ("numpy", "numba", "scipy", "dask", "distributed", "zarr", "pillow", "imagecodecs")


@cache
def fernpack_version() -> str:
    """With a digest of the source, since two checkouts can bear one version number."""
    digest = hashlib.sha256()
    for package in (codec.__file__, pipeline.__file__, __file__):
        for path in sorted(Path(package).parent.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return f"{metadata.version('fernpack')}+{digest.hexdigest()[:8]}"


def library_versions() -> dict[str, str]:
    ours = {"fernpack": fernpack_version(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}
