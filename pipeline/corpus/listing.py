"""List the images of a source: a folder, a glob, a file, a Zarr array, a URL or a data set."""

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ..errors import ImageError, RunError, UsageError, cause_of
from ..images.formats import has_image_suffix, starts_like_image
from ..images.reading import ImageFile
from ..images.zarr_arrays import stack_length
from ..locations import absolute, is_url, open_binary
from ..store.root import STORE_MARK
from .datasets import files_of, known_datasets
from .walking import Entry, entries_matching, entries_under, entry_at

DEFAULT_SOURCE = "sample"
_ZARR_METADATA = ("zarr.json", ".zarray")


class Listed(NamedTuple):
    name: str  # relative to the source
    file: ImageFile
    size: int  # in bytes, a rough guide to the work
    stamp: str  # changes whenever the content may have; empty if nothing can be told


@dataclass(frozen=True)
class Corpus:
    source: str  # an absolute location, or the name of a data set
    images: list[Listed]
    skipped: int  # hidden files, and files that are not images


def list_corpus(source: str, base: Path) -> Corpus:
    """`base` is the folder that a relative source is in. A path there wins over a data set."""
    location = absolute(source, base)
    try:
        if is_url(location) or Path(location).exists() or re.search(r"[*?[]", source):
            return _non_empty(_corpus_at(location))
        datasets = known_datasets([Path.cwd(), base])
        name = source.lower()
        if name not in datasets:
            known = ", ".join(datasets)
            raise UsageError(f"{source}: no such folder or file, and no such data set ({known})")
        if path := datasets[name].path:
            return _non_empty(_corpus_at(path))
        files = files_of(name, datasets[name]).items()
        return _non_empty(_corpus_of(name, [entry_at(str(path), file) for file, path in files]))
    except OSError as error:
        raise UsageError(f"{error.filename or source}: {cause_of(error)}") from error


def _corpus_at(location: str) -> Corpus:
    try:
        entries = entries_under(location)
    except FileNotFoundError:
        if not re.search(r"[*?[]", location):
            raise UsageError(f"{location}: no such folder or file") from None
        entries = entries_matching(location)
    return _corpus_of(location, entries)


def _non_empty(corpus: Corpus) -> Corpus:
    if not corpus.images:
        raise RunError(f"{corpus.source}: no images there ({corpus.skipped} other files)")
    return corpus


def _corpus_of(source: str, entries: Sequence[Entry]) -> Corpus:
    arrays = _zarr_folders(entries)
    images, skipped = [], 0
    for entry in entries:
        if (folder := _folder_holding(entry, arrays)) is not None:
            arrays[folder].append(entry)
        elif not entry.is_hidden and _is_image(entry):
            file = ImageFile(entry.location)
            images.append(Listed(_printable(entry.name), file, entry.size, entry.stamp))
        else:
            skipped += 1
    for folder, parts in arrays.items():
        if not _holds_mark(folder):
            images.extend(_array_images(folder, parts))
    return Corpus(source, sorted(images), skipped)


def _is_image(entry: Entry) -> bool:
    """A damaged image must be reported, so its suffix is enough; else its first bytes decide."""
    if not entry.is_readable_kind:
        return False
    if has_image_suffix(entry.name):
        return True
    try:
        with open_binary(entry.location) as file:
            return starts_like_image(file.read(32))
    except OSError:
        return False


def _folder_holding(entry: Entry, folders: Collection[str]) -> str | None:
    """The outermost, so that a store hides the arrays within it."""
    if not folders:
        return None
    above = (entry.location[: slash.start()] for slash in re.finditer(r"[/\\]", entry.location))
    return next((folder for folder in above if folder in folders), None)


def _zarr_folders(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """The folders that are Zarr arrays or fernpack's stores, whose files are not images."""
    folders: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: len(entry.location)):
        name = PurePosixPath(entry.name).name
        if name in _ZARR_METADATA and _folder_holding(entry, folders) is None:
            folder = entry.location[: -len(name) - 1]
            if _metadata(entry.location).get("node_type") != "group" or _holds_mark(folder):
                folders[folder] = []
    return folders


def _holds_mark(folder: str) -> bool:
    return STORE_MARK in _metadata(f"{folder}/zarr.json").get("attributes", {})


def _metadata(location: str) -> dict[str, Any]:
    try:
        with open_binary(location) as file:
            return dict(json.load(file))
    except (OSError, ValueError, TypeError):
        return {}


def _array_images(folder: str, parts: Sequence[Entry]) -> list[Listed]:
    inside = len(parts[0].location) - len(folder)
    name = _printable(parts[0].name[:-inside] or Path(folder).name)
    stamp = hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()
    size = sum(part.size for part in parts)
    try:
        length = stack_length(folder)
    except ImageError:
        length = None  # reading it will fail in the same way, and make a row that says why
    if length is None:
        return [Listed(name, ImageFile(folder, is_array=True), size, stamp)]
    digits = len(str(length - 1))
    return [
        Listed(f"{name}/{index:0{digits}}", ImageFile(folder, True, index), size // length, stamp)
        for index in range(length)
    ]


def _printable(name: str) -> str:
    """A file name need not be valid Unicode, but a table's cell must."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
