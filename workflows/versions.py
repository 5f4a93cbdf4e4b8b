"""Which code a process runs."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from .. import codec, pipeline
from ..codec.core.jit import digest_of_packages

_LIBRARIES = ("numpy", "numba", "scipy", "dask", "distributed", "zarr", "pillow", "imagecodecs")


@cache
def fernpack_version() -> str:
    """With a digest of the source, since two checkouts can bear one version number."""
    folders = (Path(file).parent for file in (codec.__file__, pipeline.__file__, __file__))
    return f"{metadata.version('fernpack')}+{digest_of_packages(*folders)[:8]}"


def library_versions() -> dict[str, str]:
    ours = {"fernpack": fernpack_version(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}
