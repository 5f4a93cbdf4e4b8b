"""Every file under a folder or matching a glob, local or remote."""

import os
import re
import stat
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from fsspec.utils import glob_translate

from ..locations import file_system, is_url


class Entry(NamedTuple):
    name: str  # relative to where the walk began, with forward slashes
    location: str
    size: int
    stamp: str
    is_readable_kind: bool = True  # not a pipe, a device or the like

    @property
    def is_hidden(self) -> bool:
        return self.name.startswith(".") or "/." in self.name


def entry_at(path: str, name: str) -> Entry:
    try:
        status = os.stat(path)  # noqa: PTH116 - a Path for each of a million files is slow
    except OSError:
        return Entry(name, path, 0, "")  # such as a broken link, which reading will report
    # The change time is in the stamp because, unlike the others, no tool can set it back.
    stamp = f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    return Entry(name, path, status.st_size, stamp, stat.S_ISREG(status.st_mode))


def entries_under(location: str) -> list[Entry]:
    """The files in a folder and its sub-folders, or the one file at `location`."""
    if is_url(location):
        return _remote_entries(location)
    if not stat.S_ISDIR(Path(location).stat().st_mode):
        return [entry_at(location, Path(location).name.lstrip(".") or ".")]
    return _local_entries(location)


def entries_matching(pattern: str) -> list[Entry]:
    """The files that match, or lie in folders that do, named from the pattern's fixed start."""
    fixed = re.split(r"[*?[]", pattern, maxsplit=1)[0]
    cut = max(fixed.rfind("/"), fixed.rfind(os.sep))
    matcher = re.compile(glob_translate(pattern[cut + 1 :].replace(os.sep, "/")))
    try:
        entries = entries_under(pattern[:cut] or "/")
    except FileNotFoundError:
        return []

    def matches(name: str) -> bool:
        return any(matcher.match(name[: end.start()]) for end in re.finditer("/|$", name))

    return [entry for entry in entries if matches(entry.name)]


def _local_entries(root: str) -> list[Entry]:
    """Each folder is listed once, by its real name if it has one here, so links cannot loop."""
    entries, visited, waiting = [], set(), deque([(root, "")])
    while waiting:
        folder, prefix = waiting.popleft()
        status = Path(folder).stat()
        if (status.st_dev, status.st_ino) in visited:
            continue
        visited.add((status.st_dev, status.st_ino))
        for found in sorted(os.scandir(folder), key=lambda found: found.name):
            if found.name.startswith(".") or not os.path.isdir(found.path):  # noqa: PTH112
                entries.append(entry_at(found.path, prefix + found.name))
            else:
                add = waiting.append if found.is_symlink() else waiting.appendleft
                add((found.path, f"{prefix}{found.name}/"))
    return entries


def _remote_entries(url: str) -> list[Entry]:
    system, root = file_system(url)
    found: dict[str, dict[str, Any]] = system.find(root, detail=True)
    if not found:
        raise FileNotFoundError(url)
    entries = []
    for path, facts in found.items():
        name = path[len(root) :].strip("/") or path.rpartition("/")[2]
        version = facts.get("ETag") or facts.get("generation") or facts.get("mtime")
        size = facts.get("size") or 0
        if not path.endswith("/"):  # the marker of a folder
            location = url + path[len(root) :]
            entries.append(Entry(name, location, size, f"{size}-{version}" if version else ""))
    return entries
