"""A local or remote folder in which each file appears whole and durable, or not at all."""

import hashlib
import os
import posixpath
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from fsspec import AbstractFileSystem

from ..errors import ImageError, RunError
from .locations import child_of, file_system, is_url, open_binary, parent_of
from .outputs import make_folders
from .retries import retried

PARTIAL = re.compile(r"(^|/)\.[0-9a-f]{32}\.partial$")
_BLOCK_BYTES = 1 << 20
Write = Callable[[IO[bytes]], object]


class Checksum(NamedTuple):
    size: int
    digest: str


def checksum_at(location: str) -> Checksum:
    size, digest = 0, hashlib.sha256()
    with open_binary(location) as file:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
            size += len(block)
    return Checksum(size, digest.hexdigest()[:32])


def check_name(name: str) -> None:
    """Refuse a relative name that could lead outside its folder."""
    is_foreign = os.name == "nt" and re.search(r"[\\:]", name)
    if {"", ".", ".."} & set(name.split("/")) or "\0" in name or is_foreign:
        raise ImageError("its name leads outside the output")


class Folder(NamedTuple):
    location: str
    replaced: str = ""  # the folder that files go to when others take their names, if any
    never_replaces: bool = False

    def publish(
        self, name: str, write: Write, finish: Callable[[Path], object] | None = None
    ) -> Checksum:
        """Write a file and flush it to the disk. Its name is durable only after `sync`.

        `write` may read back what it has written, and `finish` sets a local file's attributes. A
        file of that name which already has the same content is not written again.
        """
        check_name(name)
        if is_url(self.location):
            return self._upload(name, write)
        path, finish = Path(self.location, name), finish or (lambda path: None)
        self.make(posixpath.dirname(name))
        unfinished = path.with_name(_partial_name())
        try:
            with unfinished.open("xb+") as file:
                write(file)
                file.flush()
                checksum = checksum_at(str(unfinished))
                if is_needed := self._make_way(name, checksum):
                    finish(unfinished)
                    os.fsync(file.fileno())
            if is_needed:
                unfinished.replace(path)
            elif not self.never_replaces:
                finish(path)
        finally:
            unfinished.unlink(missing_ok=True)
        return checksum

    def make(self, name: str, made: set[str] | None = None) -> Path:
        """Make a local folder within this one, unless a link would lead it elsewhere.

        `made` has the names of those that were made before, and gains this one. Without it each
        call must follow every part of the path, which is slow in a deep tree.
        """
        folder, made = Path(self.location, name), set() if made is None else made
        is_inside = not name or (posixpath.dirname(name) in made and not folder.is_symlink())
        if not (is_inside or folder.resolve().is_relative_to(Path(self.location).resolve())):
            raise RunError(f"a link leads {folder} outside {self.location}")
        make_folders(folder)
        made.add(name)
        return folder

    def sync(self, names: Iterable[str]) -> None:
        """Make the names of published files, and of the folders above them, survive a power cut."""
        if is_url(self.location) or os.name == "nt":  # Windows cannot open a folder.
            return
        root = Path(self.location)
        folders = {root / parent for name in names for parent in Path(name).parents}
        for folder in (*folders, root.parent) if folders else ():
            with suppress(PermissionError):  # A folder may allow writing and forbid reading.
                descriptor = os.open(folder, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def remove(self, name: str) -> None:
        """Delete a file, and the local folders that this leaves empty."""
        system, path = file_system(child_of(self.location, name))
        with suppress(FileNotFoundError):
            system.rm_file(path)
        for folder in () if is_url(self.location) else Path(name).parents[:-1]:
            with suppress(OSError):
                Path(self.location, folder).rmdir()

    def _upload(self, name: str, write: Write) -> Checksum:
        with tempfile.TemporaryDirectory() as folder:
            with (local := Path(folder, "output")).open("wb+") as file:
                write(file)
            if self._make_way(name, checksum := checksum_at(str(local))):
                retried(_put, local, child_of(self.location, name))
        return checksum

    def _make_way(self, name: str, new: Checksum) -> bool:
        """Set aside a different file that has the name, since its original may be gone.

        Return whether the new file is needed.
        """
        location = child_of(self.location, name)
        try:
            is_different = checksum_at(location) != new
        except FileNotFoundError:
            if not (self.never_replaces and os.path.lexists(location)):
                return True
            is_different = True  # It is a broken link.
        if is_different and self.never_replaces:
            raise ImageError(f"{location} exists and has other content, so it is left as it is")
        if is_different and self.replaced:
            with open_binary(location) as file:
                Folder(self.replaced).publish(name, partial(shutil.copyfileobj, file))
            Folder(self.replaced).sync([name])
        return is_different


def _put(local: Path, location: str) -> None:
    system, path = file_system(location)
    if system.async_impl:  # an object store, where an upload is whole or absent
        system.put_file(str(local), path)
        return
    parent = file_system(parent_of(location))[1]
    system.makedirs(parent, exist_ok=True)
    system.put_file(str(local), unfinished := f"{parent}/{_partial_name()}")
    # The default `mv` expands globs, so where nothing overrides it the file is copied instead.
    if type(system).mv is AbstractFileSystem.mv:
        system.cp_file(unfinished, path)
        system.rm_file(unfinished)
    else:
        system.mv(unfinished, path)


def _partial_name() -> str:
    return f".{uuid.uuid4().hex}.partial"
