"""Places that may be local paths or fsspec URLs, chained ones such as `zip://a::b.zip` too."""

import os
import re
import shutil
import string
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, cast
from urllib.parse import quote

import fsspec
from platformdirs import user_cache_path

from ..errors import UsageError
from .retries import RetryingFile, retried

if TYPE_CHECKING:
    from zarr.abc.store import Store

PathLike = str | os.PathLike[str]
SILENT_SECONDS = 60  # A server that is silent for this long is given up on.
_CHAIN = "::"
_BLOCK_BYTES = 1 << 20
_MOST_BYTES_HELD = 1 << 26  # A larger download goes to a temporary file.
LOCAL_COPIES = dict[str, list[str]]()  # the temporary files that stand in for some URLs
_S3_IDENTITIES = {"anon", "key", "profile", "username", "client_kwargs"}


def is_url(location: str) -> bool:
    return re.match(r"([a-z]+::)*[A-Za-z][\w+]+://", location) is not None


def is_http(location: str) -> bool:
    return location.startswith(("http://", "https://"))


def has_query(location: str) -> bool:
    """Whether a web address has parameters, such as a signature, that must be sent as they are."""
    return re.search(r"(^|::)https?://[^?]*\?[^/?]*=", location) is not None


def absolute(location: PathLike, base: PathLike = ".") -> str:
    """Return a location that means the same to any process: a URL, or a path from the root."""
    text = os.fspath(location).removeprefix("file://")
    if not is_url(text):
        return os.path.normpath(Path(base).absolute() / Path(text).expanduser())
    own, holder = _cut(text)
    own = own if own.endswith("://") or has_query(own) else own.rstrip("/")
    return own + (_CHAIN + absolute(holder, base) if holder else "")


def split_location(location: str) -> tuple[str, str]:
    """Return the part that a name can be added to, and any `::` and archive that follow it."""
    own, holder = _cut(location) if is_url(location) else (location, "")
    return own, (_CHAIN if holder else "") + holder


def _cut(url: str) -> tuple[str, str]:
    if is_http(url) and has_query(url):
        return url, ""
    found = re.fullmatch(r"(.*?://(?:\[.*?\])?.*?)(?:::(.*))?", url, re.DOTALL)
    assert found is not None
    return found[1], found[2] or ""


def child_of(folder: str, name: str) -> str:
    own, holder = split_location(folder)
    return f"{own}{'' if own.endswith('/') else '/'}{name}{holder}"


def parent_of(location: str) -> str:
    if not is_url(location):
        return str(Path(location).parent)
    own, holder = split_location(location)
    parent = own.rpartition("/")[0]
    return parent + ("/" if parent.endswith(":/") else "") + holder


def file_system(location: str) -> tuple[Any, str]:
    """Return the fsspec file system that holds a location, and the path within it."""
    if not is_url(location):
        return fsspec.filesystem("file"), Path(location).as_posix()
    protocols = re.findall(r"(?:^|::)(\w+)://", location)
    try:
        # A cached listing would hide what other processes have written.
        options = {each: {"use_listings_cache": False, **_options(each)} for each in protocols}
        if has_query(location):  # aiohttp would quote it anew, and so spoil a signature.
            location = quote(location, safe=string.punctuation)
            for protocol in {"http", "https"} & options.keys():
                options[protocol]["encoded"] = True
        if is_http(location):  # Its query may hold `::`, which fsspec would take for a chain.
            return fsspec.filesystem(protocols[0], **options[protocols[0]]), location
        system, path = fsspec.core.url_to_fs(location, **options)
    except (ImportError, ValueError) as error:
        lacks_s3 = "s3" in protocols and isinstance(error, ImportError)
        hint = "; install fernpack's s3 extra" if lacks_s3 else ""
        raise UsageError(f"{location}: {error}{hint}") from error
    return system, path


def _options(protocol: str) -> dict[str, Any]:
    given = fsspec.config.conf.get(protocol, {})
    if protocol in ("http", "https") and "client_kwargs" not in given:
        import aiohttp

        limits = aiohttp.ClientTimeout(sock_connect=SILENT_SECONDS, sock_read=SILENT_SECONDS)
        session = {"timeout": limits, "trust_env": True, "requote_redirect_url": False}
        return {"client_kwargs": session}
    if protocol in ("s3", "s3a") and not given.keys() & _S3_IDENTITIES:
        settings = frozenset(each for each in os.environ.items() if each[0].startswith("AWS_"))
        return {} if _has_aws_keys(settings) else {"anon": True}  # Public buckets allow this.
    return {}


@cache
def _has_aws_keys(_settings: frozenset[tuple[str, str]]) -> bool:
    import botocore.session

    return botocore.session.get_session().get_credentials() is not None


def exists(location: str) -> bool:
    try:
        system, path = file_system(location)
        # For a web address, fsspec's `exists` would start a download.
        return bool(retried(system.info if is_http(location) else system.exists, path))
    except Exception:  # such as a missing archive, or keys that only another process has
        return False


@contextmanager
def open_binary(location: str) -> Iterator[IO[bytes]]:
    if copies := LOCAL_COPIES.get(location):
        location = copies[-1]
    if not is_url(location):
        with Path(location).open("rb") as file:
            yield file
        return
    system, path = retried(file_system, location)  # an archive's stays open only while it is held
    with retried(system.open, path, "rb", block_size=_BLOCK_BYTES) as file:
        if not is_http(location) or retried(_can_seek, file):
            yield cast(IO[bytes], RetryingFile(file))
            return
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_HELD) as held:
        retried(_download, system, path, held)
        held.seek(0)
        yield held


def _download(system: Any, path: str, out: IO[bytes]) -> None:
    out.seek(0)
    out.truncate()
    with system.open(path, "rb", block_size=0) as stream:
        shutil.copyfileobj(stream, out)


def _can_seek(file: Any) -> bool:
    """Whether the server answers range requests. A file of one block needs none."""
    try:
        file.seek(file.size - 1 if file.size > _BLOCK_BYTES else 0)
        file.read(1)
        file.seek(0)
    except (ValueError, TypeError):
        return False
    return True


def remove_tree(location: str) -> None:
    """Delete a file, or a folder with all that it holds. fsspec's `rm` would expand globs."""
    system, path = file_system(location)
    with suppress(FileNotFoundError):
        if not is_url(location):
            system.rm(path, recursive=True)  # The local one takes its path literally.
            return
        found = system.find(path, withdirs=not system.async_impl, detail=True)
        for name in sorted(found, reverse=True):
            is_folder = found[name]["type"] == "directory" and not system.async_impl
            with suppress(FileNotFoundError):
                (system.rmdir if is_folder else system.rm_file)(name)


def zarr_store(location: str) -> "Store":
    # Slow to import, and the commands on one file seldom need them.
    from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
    from zarr.storage import FsspecStore, LocalStore

    if not is_url(location):
        return LocalStore(Path(location))
    # Zarr would open a second connection of its own, and leave it open at exit.
    system, path = file_system(location)
    return FsspecStore(AsyncFileSystemWrapper(system, asynchronous=True), path=path.rstrip("/"))


def data_folder() -> Path:
    """Return the folder in which this user's downloads are kept."""
    return Path(os.environ.get("FERNPACK_DATA") or user_cache_path("fernpack") / "datasets")
