"""A store's root: the mark that makes a folder ours, and access to the nodes beneath it.

Apart from the derived `results` group, every node has one writer and a name of its own, so
writers never need to agree on anything.
"""

import json
import math
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from ..errors import NewerFormatError, RunError, SourceError, UsageError, cause_of
from ..files.disk_table import batched
from ..files.locations import (
    PathLike,
    absolute,
    child_of,
    file_system,
    is_url,
    remove_tree,
    zarr_store,
)

STORE_MARK = "fernpack_store_version"
STORE_VERSION = 2
_FOLDERS = ("segments", "runs", "listings", "evaluations", "damaged")
_METADATA = "zarr.json"
_REQUESTS_AT_ONCE = 16


class DamageError(Exception):
    """Something stored is missing or altered."""


@dataclass(frozen=True)
class Store:
    location: str

    def node(self, path: str = "") -> ZarrStore:
        """Return a Zarr store rooted at a node, so that writing it touches none of its parents."""
        return zarr_store(child_of(self.location, path))

    def names_in(self, folder: str) -> list[str]:
        system, root = file_system(self.location)
        with self.reporting("read"):
            try:
                paths = system.ls(f"{root}/{folder}".rstrip("/"), detail=False)
            except FileNotFoundError:
                return []
        names = (path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != root)
        return sorted(name for name in names if not (folder and "." in name))

    def attributes(self, paths: Sequence[str]) -> Iterator[dict[str, Any] | None]:
        """Yield each node's attributes: none if it is missing, and None if they are unreadable."""
        system, root = file_system(self.location)
        for some in batched(paths, _REQUESTS_AT_ONCE if is_url(self.location) else 1):
            files = ["/".join(filter(None, (root, path, _METADATA))) for path in some]
            with self.reporting("read"):
                contents = system.cat_ranges(files, None, None, on_error="return")
            for content in contents:
                with self.reporting("read"):
                    parsed = _attributes_in(content)
                yield parsed

    def read_ranges(self, ranges: Sequence[tuple[str, int, int]]) -> list[bytes]:
        """Read ranges that are each a file, a start and an end. A missing file gives no bytes."""
        if not is_url(self.location):  # fsspec would take longer than decoding a small picture.
            return [self._local_range(*each) for each in ranges]
        system, root = file_system(self.location)
        files = [f"{root}/{path}" for path, _, _ in ranges]
        starts, ends = ([each[place] for each in ranges] for place in (1, 2))
        with self.reporting("read"):
            return list(
                map(_unless_missing, system.cat_ranges(files, starts, ends, on_error="return"))
            )

    def _local_range(self, path: str, start: int, end: int) -> bytes:
        try:
            with open(f"{self.location}/{path}", "rb", buffering=0) as file:  # noqa: PTH123
                file.seek(start)
                return file.read(end - start)
        except OSError as error:
            with self.reporting("read"):
                return _unless_missing(error)

    def readable_attributes(self, path: str) -> dict[str, Any]:
        """Return a node's attributes, or none if it is missing or unreadable."""
        return next(self.attributes([path])) or {}

    def write_attributes(self, path: str, attributes: dict[str, Any]) -> None:
        """Make or replace a group's metadata in one write.

        `create_group` would delete first. It would also indent a listing, which takes several times
        the listing's size in memory.
        """
        document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
        content = default_buffer_prototype().buffer.from_bytes(json.dumps(document).encode())
        with self.reporting("write"):
            sync(self.node(path).set(_METADATA, content))

    def write_record(self, path: str, content: Any) -> None:
        """Write a record, which is a group that holds nothing but checksummed attributes."""
        self.write_attributes(path, sealed(content))

    def ensure_group(self, folder: str) -> None:
        if not self.readable_attributes(folder):
            self.write_attributes(folder, {"holds": folder})

    def remove(self, path: str) -> None:
        """Delete a node. Its metadata goes first, so a half-deleted one counts for nothing."""
        with self.reporting("write"):
            for each in (f"{path}/{_METADATA}", path):
                remove_tree(child_of(self.location, each))

    def last_written(self, path: str) -> float:
        """Return when a node was last written, in nanoseconds, or infinity if that is unknown."""
        system, root = file_system(self.location)
        with self.reporting("read"), suppress(FileNotFoundError, NotImplementedError):
            times = (system.modified(file).timestamp() for file in system.find(f"{root}/{path}"))
            return 1e9 * max(times, default=math.inf)
        return math.inf

    def read_record(self, path: str) -> Any:
        return unsealed(next(self.attributes([path])), path)

    def records_in(self, folder: str) -> list[Any]:
        """Return a folder's records in the order of their names, without any that is damaged."""
        paths, records = [f"{folder}/{name}" for name in self.names_in(folder)], []
        for path, attributes in zip(paths, self.attributes(paths), strict=True):
            with suppress(DamageError):
                records.append(unsealed(attributes, path))
        return records

    def check_known(self, found: Iterable[str], known: Iterable[str]) -> None:
        """Refuse a record with fields that this release lacks, since it could misread the rest."""
        if unknown := sorted(set(found) - set(known)):
            sign = f"a record has the unknown field {unknown[0]!r}"
            raise NewerFormatError(f"the store {self.location}", sign)

    def is_marked(self) -> bool:
        return STORE_MARK in self.readable_attributes("")

    @contextmanager
    def reporting(self, action: str) -> Iterator[None]:
        """Turn the exceptions of the storage libraries into one clear error about the store."""
        try:
            yield
        except (RunError, UsageError, DamageError):
            raise
        except Exception as error:
            raise RunError(
                f"cannot {action} the store {self.location}: {cause_of(error)}"
            ) from error


def open_store(location: PathLike) -> Store:
    store = Store(absolute(location))
    version = store.readable_attributes("").get(STORE_MARK)
    if not isinstance(version, int):
        raise UsageError(f"{store.location} is not a fernpack store")
    if version > STORE_VERSION:
        sign = f"it has format version {version}, newer than {STORE_VERSION}"
        raise NewerFormatError(f"the store {store.location}", sign)
    return store


def open_or_create_store(location: PathLike) -> Store:
    store = Store(absolute(location))
    # Another run may be half way through writing the mark, so list first and look for it after.
    is_file = not is_url(store.location) and Path(store.location).is_file()
    is_occupied = is_file or any(not name.endswith(".partial") for name in store.names_in(""))
    if not store.is_marked():
        if is_occupied:
            raise SourceError(
                f"{store.location} exists and is not a fernpack store; it is left as it is"
            )
        store.write_attributes("", {STORE_MARK: STORE_VERSION})
    open_store(location)
    # Version 2 only adds a form of listing, so the mark is all that an older store has to change.
    if (marks := store.readable_attributes(""))[STORE_MARK] < STORE_VERSION:
        store.write_attributes("", marks | {STORE_MARK: STORE_VERSION})
    for folder in _FOLDERS:
        store.ensure_group(folder)
    return store


def aged_name(birth: int | None = None) -> str:
    """Name a node that any number of writers may add at once. Such names sort by age."""
    return f"{time.time_ns() if birth is None else birth:016x}-{uuid.uuid4().hex[:12]}"


def birth_of(name: str) -> int:
    return int(name.partition("-")[0], 16)


def sealed(content: Any) -> dict[str, Any]:
    return {"content": content, "crc32": _checksum(content)}


def unsealed(attributes: dict[str, Any] | None, path: str) -> Any:
    if not attributes:
        raise DamageError(
            f"{path}: its metadata is {'unreadable' if attributes is None else 'missing'}"
        )
    if attributes.get("crc32") != _checksum(attributes.get("content")):
        raise DamageError(f"{path}: its metadata is altered")
    return attributes["content"]


def _checksum(content: Any) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())


def _unless_missing(content: bytes | Exception) -> bytes:
    if isinstance(content, FileNotFoundError):
        return b""
    if isinstance(content, Exception):
        raise content
    return content


def _attributes_in(content: bytes | Exception) -> dict[str, Any] | None:
    if isinstance(content, FileNotFoundError | NotADirectoryError):
        return {}
    if isinstance(content, Exception):
        raise content
    try:
        return dict(json.loads(content).get("attributes", {}))
    except (ValueError, AttributeError, TypeError):
        return None
