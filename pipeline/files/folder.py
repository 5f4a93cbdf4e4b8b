"""The folder that a conversion writes in, local or remote. A file appears whole or not at all."""

import hashlib
import os
import re
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from fsspec import AbstractFileSystem

from ..conversion.outputs import Output
from ..errors import ImageError, RunError, cause_of
from ..store.root import Store
from .locations import child_of, exists, file_system, is_url, open_binary, parent_of
from .outputs import make_folders
from .retries import retried

PARTIAL = re.compile(r"(^|/)\.[0-9a-f]{32}\.partial$")
_BLOCK_BYTES = 1 << 20
Write = Callable[[IO[bytes]], object]


class Checksums(NamedTuple):
    size: int
    digest: str
    crc32: int  # This can be compared with a stored bitstream's, which has no digest.


def checksums_at(location: str) -> Checksums:
    size, digest, crc32 = 0, hashlib.sha256(), 0
    with open_binary(location) as file:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
            size, crc32 = size + len(block), zlib.crc32(block, crc32)
    return Checksums(size, digest.hexdigest()[:32], crc32)


class Published(NamedTuple):
    name: str
    checksums: Checksums
    has_displaced: bool  # A file of other content had the name, and was set aside.


class Fault(NamedTuple):
    name: str
    cause: str
    is_the_sources: bool = False  # else the writing failed, and may go better another time


class Folder(NamedTuple):
    location: str
    replaced: str = ""  # the folder that files go to when others take their names, if any

    def publish(self, name: str, write: Write) -> Published:
        """Write a file and flush it to the disk. Its name is durable only after `sync`."""
        if {"", ".", ".."} & set(name.split("/")):
            raise ImageError("its name leads outside the output")
        if is_url(self.location):
            return self._upload(name, write)
        path = Path(self.location, name)
        if not path.parent.resolve().is_relative_to(Path(self.location).resolve()):
            raise RunError(f"a link leads {path.parent} outside {self.location}")
        make_folders(path.parent)
        unfinished = path.with_name(_partial_name())
        try:
            with unfinished.open("xb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            published = self._make_way(name, checksums_at(str(unfinished)))
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        return published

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

    def _upload(self, name: str, write: Write) -> Published:
        with tempfile.TemporaryDirectory() as folder:
            with (local := Path(folder, "output")).open("wb") as file:
                write(file)
            published = self._make_way(name, checksums_at(str(local)))
            retried(_put, local, child_of(self.location, name))
        return published

    def _make_way(self, name: str, new: Checksums) -> Published:
        """Set aside a different file that has the name, since its original may be gone."""
        location = child_of(self.location, name)
        try:
            displaces = bool(self.replaced) and checksums_at(location) != new
        except FileNotFoundError:
            displaces = False
        if displaces:
            with open_binary(location) as file:
                Folder(self.replaced).publish(name, partial(shutil.copyfileobj, file))
            Folder(self.replaced).sync([name])
        return Published(name, new, displaces)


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


def publish_all(
    folder: Folder, mark: str, store: Store, outputs: Sequence[Output]
) -> list[Published | Fault]:
    """`mark` is where the ledger is. A worker must see it, lest it fill a folder of its own."""
    if not exists(mark):
        return [Fault(output.name, "the folder is gone") for output in outputs]
    results = list[Published | Fault]()
    for output in outputs:
        try:
            results.append(folder.publish(output.name, partial(output.write, store=store)))
        except Exception as error:  # storage libraries have their own
            results.append(Fault(output.name, cause_of(error), isinstance(error, ImageError)))
    folder.sync(each.name for each in results if isinstance(each, Published))
    return results
