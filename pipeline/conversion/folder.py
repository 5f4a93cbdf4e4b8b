"""The folder that a conversion writes in, local or remote. A file appears whole or not at all."""

import os
import re
import tempfile
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from ..errors import ImageError, RunError, cause_of
from ..locations import child_of, exists, file_system, is_url
from ..store.root import Store
from .outputs import Output

PARTIAL = re.compile(r"(^|/)\.[0-9a-f]{32}\.partial$")
_SYNCED_BYTES = 1 << 20  # syncing each of a million small files would take hours


class Fault(NamedTuple):
    name: str
    cause: str
    is_the_sources: bool = False  # else the writing failed, and may go better another time


class Folder(NamedTuple):
    location: str

    def publish(self, name: str, write: Callable[[IO[bytes]], object]) -> None:
        if {"", ".", ".."} & set(name.split("/")):
            raise ImageError("its name leads outside the output")
        if is_url(self.location):
            self._upload(name, write)
            return
        path = Path(self.location, name)
        if not path.parent.resolve().is_relative_to(Path(self.location).resolve()):
            raise RunError(f"a link leads {path.parent} outside {self.location}")
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(_partial_name())
        try:
            with unfinished.open("xb") as file:
                write(file)
                if file.tell() >= _SYNCED_BYTES:
                    file.flush()
                    os.fsync(file.fileno())
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    def _upload(self, name: str, write: Callable[[IO[bytes]], object]) -> None:
        system, path = file_system(child_of(self.location, name))
        with tempfile.TemporaryDirectory() as folder:
            with (local := Path(folder, "output")).open("wb") as file:
                write(file)
            if system.async_impl:  # an object store, where an upload is whole or absent
                system.put_file(str(local), path)
                return
            parent = path.rpartition("/")[0]
            system.makedirs(parent, exist_ok=True)
            system.put_file(str(local), unfinished := f"{parent}/{_partial_name()}")
            system.mv(unfinished, path)

    def remove(self, name: str) -> None:
        system, path = file_system(child_of(self.location, name))
        with suppress(FileNotFoundError):
            system.rm_file(path)


def _partial_name() -> str:
    return f".{uuid.uuid4().hex}.partial"


def publish_all(folder: Folder, mark: str, store: Store, outputs: Sequence[Output]) -> list[Fault]:
    """`mark` is where the ledger is. A worker must see it, lest it fill a folder of its own."""
    if not exists(mark):
        return [Fault(output.name, "the folder is gone") for output in outputs]
    faults = []
    for output in outputs:
        try:
            folder.publish(output.name, partial(output.write, store=store))
        except Exception as error:  # storage libraries have their own
            faults.append(Fault(output.name, cause_of(error), isinstance(error, ImageError)))
    return faults
