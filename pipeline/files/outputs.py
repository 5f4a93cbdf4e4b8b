"""Write files whole or not at all, and never over one that is not of their own kind."""

import csv
import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import chain, takewhile
from pathlib import Path

from ..errors import RunError, UsageError, cause_of

Content = bytes | Iterable[bytes]  # whole, or in blocks
FILE_LIST = ".fernpack-files"  # in a report's or an export's folder: a JSON string for each file
# A folder whose list of files is missing, as in those of version 1.0.0, is known by these.
TELLING_FILES = (FILE_LIST, "results.csv", "evaluation.json")
_TABLE_START = b"image,codec,target,status,error,notes,"
_OF_REPORT = re.compile(
    r"index\.html|summary\.json|bd_rate\.md|(psnr|psnr_y|ssim|ms_ssim|speed)\.svg|\.made-from"
    r"|pictures/image\d+-(original|\d+-[a-z]+)\.png"
)
_FIRST_BYTES, _HEADING_BYTES = 256, 4096


def write_file(path: Path, data: Content) -> None:
    """Write a file whole. A link at `path` is replaced, and never written through."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        try:
            with partial.open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
            with suppress(OSError):
                shutil.copymode(path, partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"cannot write {path}: {cause_of(error)}") from error


def make_folders(folder: Path) -> None:
    """Make a folder and those above it. `Path.mkdir` recurses, which fails 1,000 levels deep."""
    missing = takewhile(lambda each: not each.is_dir(), chain([folder], folder.parents))
    for each in reversed(list(missing)):
        each.mkdir(exist_ok=True)


def _make_folder(folder: Path) -> None:
    try:
        make_folders(folder)
    except OSError as error:
        raise RunError(f"cannot make the folder {folder}: {cause_of(error)}") from error


def check_replaceable(path: Path, kind: str, is_of_kind: Callable[[bytes], bool]) -> None:
    """Refuse to replace a file that the user named, unless it is empty or of the right kind."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if not is_of_kind(file.read(_FIRST_BYTES)):
                raise UsageError(f"{path} exists and is not a {kind}; it is left as it is")
        if not os.access(path, os.W_OK):
            raise UsageError(f"{path} is write-protected; it is left as it is")


def write_named_file(path: Path, data: bytes) -> None:
    """Write to a place that the user named: through a link, or into a pipe or a device."""
    if path.exists() and not path.is_file():
        path.write_bytes(data)
    else:
        write_file(Path(os.path.realpath(path)) if path.is_symlink() else path, data)


def own_files(read: Callable[[str, int], bytes]) -> Callable[[str], bool]:
    """Return a test of whether fernpack wrote a file in a folder.

    `read` gives up to so many of a file's bytes, or all for -1, or nothing if it is not there.
    """
    names = set()
    for line in read(FILE_LIST, -1).splitlines():
        with suppress(ValueError):  # one that was cut short
            names.add(str(json.loads(line)))
    table, is_report = read("results.csv", _HEADING_BYTES), False
    if table.startswith(_TABLE_START):
        names.add("results.csv")
        if b"file" in table.splitlines()[0].split(b","):  # An export's table names its files.
            text = read("results.csv", -1).decode(errors="replace")
            names |= {row["file"] for row in csv.DictReader(io.StringIO(text, newline=""))}
        is_report = b'"bd_rate"' in read("summary.json", -1)
    if b'"verdict"' in read("evaluation.json", -1):
        names.add("evaluation.json")
        names |= {"junit.xml"} if b'<testsuite name="fernpack"' in read("junit.xml", -1) else set()
    return lambda name: name in names or (is_report and _OF_REPORT.fullmatch(name) is not None)


class OutputFolder:
    """A report's or an export's folder, which may hold other people's files too."""

    def __init__(self, folder: Path) -> None:
        self.path = folder
        self._is_own = own_files(lambda name, most: _content_of(folder / name, most))

    def check(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self.path / name) and not self._is_own(name):
                raise UsageError(
                    f"{self.path / name} exists and fernpack did not write it; use another folder"
                )

    def claim(self, names: Iterable[str]) -> None:
        """Record files before they are written, so that an interrupted command's are known."""
        names = list(names)
        self.check(names)
        _make_folder(self.path)
        lines = _content_of(self.path / FILE_LIST).splitlines()
        lines += [json.dumps(name).encode() for name in names]
        write_file(self.path / FILE_LIST, b"\n".join(dict.fromkeys(lines)) + b"\n")

    def write(self, name: str, data: Content) -> None:
        """Write a file that has been claimed."""
        path = self.path / name
        if not path.parent.resolve().is_relative_to(self.path.resolve()):
            raise UsageError(f"a link leads {path.parent} outside {self.path}")
        _make_folder(path.parent)
        write_file(path, data)

    def write_all(self, files: Mapping[str, Content]) -> None:
        self.claim(files)
        for name, data in files.items():
            self.write(name, data)

    def remove(self, pattern: str) -> None:
        """Delete the files that match a glob, if fernpack wrote them."""
        for path in self.path.glob(pattern):
            if self._is_own(path.relative_to(self.path).as_posix()):
                path.unlink()


def _content_of(path: Path, most: int = -1) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(most)
    return b""
