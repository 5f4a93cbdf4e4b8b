"""Places that may be local paths or fsspec URLs."""

import os
import re
from pathlib import Path
from typing import IO, Any

import fsspec
from platformdirs import user_cache_path

from .errors import UsageError

PathLike = str | os.PathLike[str]


def is_url(location: str) -> bool:
    return re.match(r"[A-Za-z][\w+]+://", location) is not None


def absolute(location: PathLike, base: PathLike = ".") -> str:
    """A location that means the same to any process: a URL, or a path from the root."""
    text = os.fspath(location).removeprefix("file://")
    if is_url(text):
        return text.rstrip("/")
    return os.path.normpath(Path(base).absolute() / Path(text).expanduser())


def file_system(location: str) -> tuple[Any, str]:
    """The fsspec file system that holds a location, and the path within it."""
    if not is_url(location):
        return fsspec.filesystem("file"), Path(location).as_posix()
    try:
        # A cached listing would hide what other processes have written.
        system, path = fsspec.core.url_to_fs(location, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        hint = "; install fernpack's s3 extra" if location.startswith("s3") else ""
        raise UsageError(f"{location}: {error}{hint}") from error
    return system, path


def open_binary(location: str) -> IO[bytes]:
    if not is_url(location):
        return Path(location).open("rb")
    system, path = file_system(location)
    file: IO[bytes] = system.open(path, "rb", block_size=1 << 20)
    return file


def data_folder() -> Path:
    """Where this user's downloads are kept."""
    return Path(os.environ.get("FERNPACK_DATA") or user_cache_path("fernpack") / "datasets")
