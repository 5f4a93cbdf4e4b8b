"""Files that hold many images: tar and zip archives, and Parquet tables. None is ever unpacked."""

import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import NamedTuple

from ...errors import UsageError
from ...files.locations import open_binary
from .interface import Archive, Member

_SUFFIXES = {"tar": r"tar(\.(gz|bz2|xz))?|tgz", "zip": "zip", "parquet": "parquet|pq"}
_MOST_KEPT_OPEN = 4


class ArchiveFile(NamedTuple):
    location: str
    kind: str
    stamp: str  # so that one that is kept open is not taken for a later file of its name
    column: str = ""


def archive_kind(name: str) -> str | None:
    kinds = (kind for kind, ends in _SUFFIXES.items() if re.search(rf"\.({ends})$", name.lower()))
    return next(kinds, None)


def check_installed(kind: str) -> None:
    if kind == "parquet" and not find_spec("pyarrow"):
        raise UsageError('Parquet needs pyarrow: pip install "fernpack[parquet]"')


@contextmanager
def open_archive(file: ArchiveFile) -> Iterator[Archive]:
    # Each is imported only if it is met.
    with open_binary(file.location) as opened:
        if file.kind == "parquet":
            from .parquet import Parquet

            yield Parquet(opened, file.column)
        else:
            from .tar import Tar
            from .zip import Zip

            yield Tar(opened) if file.kind == "tar" else Zip(opened)


_lock = threading.Lock()
_kept_open: dict[ArchiveFile, tuple[Archive, ExitStack]] = {}  # the latest used is last


def read_member(file: ArchiveFile, member: Member) -> bytes:
    """The archive stays open, since finding a member afresh can mean reading all before it."""
    with _lock:
        if file not in _kept_open:
            stack = ExitStack()
            _kept_open[file] = stack.enter_context(open_archive(file)), stack
        archive, _ = _kept_open[file] = _kept_open.pop(file)
        if len(_kept_open) > _MOST_KEPT_OPEN:
            _kept_open.pop(next(iter(_kept_open)))[1].close()
        return archive.read(member)


def close_archives() -> None:
    if _lock.acquire(timeout=1):  # else another run is reading, or a read has hung
        try:
            while _kept_open:
                _kept_open.popitem()[1][1].close()
        finally:
            _lock.release()
