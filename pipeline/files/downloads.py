"""Download remote files once, for work that reads them several times."""

import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from .locations import LOCAL_COPIES, file_system, is_url
from .retries import retried
from .walking import Entry

_DOWNLOADS_AT_ONCE = 8
_SHARE_OF_FREE_SPACE = 0.25  # Other workers on the machine need some too.
_lock = threading.Lock()


@contextmanager
def downloaded(entries: Sequence[Entry]) -> Iterator[None]:
    """Make `open_binary` read the remote ones among some files from temporary copies.

    If they would not fit, or one cannot be downloaded, it is read where it is.
    """
    urls = list(dict.fromkeys(entry.location for entry in entries if is_url(entry.location)))
    size = sum(entry.size for entry in entries if is_url(entry.location))
    if not urls or size > _SHARE_OF_FREE_SPACE * shutil.disk_usage(tempfile.gettempdir()).free:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="fernpack-", ignore_cleanup_errors=True) as folder:
        copies = [str(Path(folder, str(number))) for number in range(len(urls))]
        try:
            with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
                list(pool.map(_download, urls, copies))
            yield
        finally:
            for url, copy in zip(urls, copies, strict=True):
                _forget(url, copy)


def _download(url: str, copy: str) -> None:
    with suppress(Exception):  # Reading the file itself will give the cause.
        system, path = retried(file_system, url)
        retried(system.get_file, path, copy)
        with _lock:
            LOCAL_COPIES.setdefault(url, []).append(copy)


def _forget(url: str, copy: str) -> None:
    with _lock:
        if others := [each for each in LOCAL_COPIES.get(url, ()) if each != copy]:
            LOCAL_COPIES[url] = others
        else:
            LOCAL_COPIES.pop(url, None)
