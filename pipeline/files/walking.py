"""Every file under a folder, local or remote, and the globs that choose among them."""

import logging
import os
import re
import stat
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from braceexpand import braceexpand
from fsspec.utils import glob_translate

from ..errors import cause_of
from .locations import child_of, file_system, has_query, is_http, is_url, split_location
from .names import has_image_suffix
from .retries import retried

_log = logging.getLogger("fernpack")
_REQUESTS_AT_ONCE = 16
_VERSION_FACTS = ("ETag", "etag", "generation", "mtime", "CRC")


class FileKind(Enum):
    FILE = auto()
    FOLDER = auto()
    SECOND_NAME = auto()  # a folder that is listed under another name, such as a link to it


class Entry(NamedTuple):
    name: str  # relative to where the walk began, with forward slashes
    location: str
    size: int
    fingerprint: str  # changes whenever the content may have; empty if nothing can be told
    is_readable_kind: bool = True  # not a pipe, a device or a closed folder
    fault: str = ""  # why a folder cannot be listed
    kind: FileKind = FileKind.FILE

    @property
    def is_hidden(self) -> bool:
        return self.name.startswith(".") or "/." in self.name


def entry_at(path: str, name: str) -> Entry:
    try:
        status = os.stat(path)  # noqa: PTH116 - a Path for each of a million files is slow
    except OSError:
        return Entry(name, path, 0, "")  # such as a broken link, which reading will report
    # The change time is in the fingerprint because, unlike the others, no tool can set it back.
    fingerprint = f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"
    return Entry(name, path, status.st_size, fingerprint, stat.S_ISREG(status.st_mode))


def entries_under(location: str) -> list[Entry]:
    return sorted(walk(location))


def walk(location: str, is_whole: bool = False) -> Iterator[Entry]:
    """Return the files in a folder and its sub-folders, in any order, or the file at `location`.

    A location that is not there raises at once. A local folder is read as the result is used.
    A hidden local folder is given as a file that cannot be read. With `is_whole` it is entered
    instead, and every local folder has an entry too.
    """
    if is_url(location):
        return iter(_remote_entries(location))
    if not stat.S_ISDIR(Path(location).stat().st_mode):
        return iter([entry_at(location, Path(location).name.lstrip(".") or ".")])
    return _local_entries(location, is_whole)


def fingerprint_at(location: str) -> str:
    """Return the fingerprint that a walk would give the file at a location."""
    if not is_url(location):
        return entry_at(location, "").fingerprint
    system, path = file_system(location)
    return _fingerprint_in(retried(system.info, path))


def is_pattern(text: str) -> bool:
    return re.search(r"[*?[]", text) is not None


def has_braces(text: str) -> bool:
    return re.search(r"\{[^{}]*(,|\.\.)[^{}]*\}", text) is not None


def entries_in_braces(pattern: str) -> list[Entry]:
    """Return the files at each place that a pattern such as `train-{000..127}.tar` names.

    A place that is not there gets an entry too, so that reading it will say so.
    """
    start = pattern.replace(os.sep, "/").rfind("/", 0, pattern.index("{")) + 1
    entries, faults = list[Entry](), list[OSError]()
    for location in dict.fromkeys(braceexpand(pattern, escape=False)):
        name = split_location(location)[0][start:].replace(os.sep, "/")
        name = name.partition("?")[0] if location.startswith("http") else name
        try:
            found = entries_under(location)
        except OSError as error:
            faults.append(error)
            found = [Entry("", location, 0, "")]
        entries += [
            each._replace(name=name if each.location == location else f"{name}/{each.name}")
            for each in found
        ]
    if len(faults) == len(entries) > 0:
        raise faults[0]
    return entries


def split_glob(location: str) -> tuple[str, str]:
    """Return the folder at the start of a glob, and the pattern within that folder.

    A folder that exists is never taken for a pattern, whatever its name.
    """
    if has_query(location):
        return location, ""
    own, holder = split_location(location)
    parts = own.replace(os.sep, "/").split("/")
    fixed = 1
    while fixed < len(parts) and (
        not is_pattern(parts[fixed]) or Path("/".join(parts[: fixed + 1])).is_dir()
    ):
        fixed += 1
    folder = "/".join(parts[:fixed])
    if not folder or folder.endswith((":", ":/")):  # It is a root.
        folder += "/"
    return folder + holder, "/".join(parts[fixed:])


def glob_matcher(pattern: str) -> Callable[[str], bool]:
    """Whether a name matches, or lies in a folder that does. `**.png` means `**/*.png`."""
    pattern = re.sub(r"(^|/)\*{2,}(?=[^/*])", r"\1**/*", pattern)
    parts = (part if part == "**" else re.sub(r"\*+", "*", part) for part in pattern.split("/"))
    expression = re.compile(glob_translate("/".join(parts)))
    return lambda name: any(
        expression.match(name[: end.start()]) for end in re.finditer("/|$", name)
    )


def _local_entries(root: str, is_whole: bool) -> Iterator[Entry]:
    """Yield the entries under a local folder.

    Each folder is listed once, by its real name if it has one here, so links cannot loop.
    """
    visited, waiting = set[int](), deque([(root, "")])
    while waiting:
        (folder, prefix), children = waiting.popleft(), list[os.DirEntry[str]]()
        try:
            kind = FileKind.FOLDER if _is_first_visit(folder, visited) else FileKind.SECOND_NAME
            with os.scandir(folder) if kind is FileKind.FOLDER else nullcontext(()) as found:
                if is_whole:
                    yield Entry(prefix.rstrip("/"), folder, 0, "", False, "", kind)
                for each in found:
                    if (each.name.startswith(".") and not is_whole) or not _is_folder(each):
                        yield entry_at(each.path, prefix + each.name)
                    else:
                        children.append(each)
        except OSError as error:
            if folder == root:
                raise
            yield _closed_folder(prefix.rstrip("/"), folder, error)
        for child in sorted(children, key=lambda each: each.name):
            add = waiting.append if child.is_symlink() else waiting.appendleft
            add((child.path, f"{prefix}{child.name}/"))


def _is_first_visit(folder: str, visited: set[int]) -> bool:
    status, count = Path(folder).stat(), len(visited)
    visited.add((status.st_dev << 128) | status.st_ino)
    return len(visited) > count


def _closed_folder(name: str, location: str, error: OSError) -> Entry:
    _log.warning("%s: passed over, as it cannot be listed (%s)", location, cause_of(error))
    is_expected = name == "lost+found"  # The file system makes this for the administrator alone.
    fault = "" if is_expected else f"the folder cannot be listed ({cause_of(error)})"
    return Entry(name, location, 0, "", False, fault)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # such as a loop of links, which reading will report
        return False


def _remote_entries(url: str) -> list[Entry]:
    system, root = retried(file_system, url)
    found: dict[str, dict[str, Any]] = (
        _web_files(system, root) if is_http(url) else retried(system.find, root, detail=True)
    )
    if not found:
        system.info(root)  # This raises the cause, unless the folder is simply empty.
        raise FileNotFoundError(url)
    entries = []
    for path, facts in found.items():
        inside = path.removeprefix(root).strip("/")
        name = inside or (path.partition("?")[0] if is_http(path) else path).rpartition("/")[2]
        if has_query(path) or not path.endswith("/"):  # A final slash marks a folder.
            name = unquote(name.partition("?")[0]) if path.startswith("http") else name
            location = child_of(url, inside) if inside else url
            entries.append(Entry(name, location, facts.get("size") or 0, _fingerprint_in(facts)))
    return entries


def _fingerprint_in(facts: dict[str, Any]) -> str:
    version = next(filter(None, map(facts.get, _VERSION_FACTS)), None)
    return f"{facts.get('size') or 0}-{version}" if version else ""


def _web_files(system: Any, root: str) -> dict[str, dict[str, Any]]:
    """Return the facts of one file, or of each that an index page leads to. Those give no sizes."""
    facts = retried(system.info, root)
    if facts.get("mimetype") not in ("text/html", None):
        return {root: facts}

    def facts_of(path: str) -> dict[str, Any]:
        with suppress(FileNotFoundError):  # Reading it will say so.
            # An image is sized when it is read, which saves a request.
            return {} if has_image_suffix(path) else dict(retried(system.info, path))
        return {}

    paths = sorted(_linked_files(system, root)) or [root]
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return dict(zip(paths, pool.map(facts_of, paths), strict=True))


def _linked_files(system: Any, root: str) -> set[str]:
    """Follow index pages. fsspec's `find` would pass over any that it failed to get."""
    seen, waiting = set[str](), [root]
    while waiting:
        with suppress(FileNotFoundError):  # a dead link
            links = set(retried(system.ls, waiting.pop(), detail=False)) - seen
            links = {link for link in links if not {".", ".."} & set(link.split("/"))}
            seen |= links
            waiting += (link for link in links if link.endswith("/"))
    return {link for link in seen if not link.endswith("/")}
