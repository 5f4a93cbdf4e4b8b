"""List the images of a source: a folder, a glob, a file, a Zarr array, a URL or a data set."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ImageError, RunError, SourceError, UsageError, cause_of, printable
from ..images.formats import SIGNATURE_BYTES, format_of, has_image_suffix
from ..images.readers.zarr_arrays import stack_length
from ..images.reading import ImageFile, layers_in
from ..locations import absolute, is_url, open_binary, parent_of, split_location
from ..outputs import MANIFEST, TELLING_FILES, own_files
from ..store.root import STORE_MARK
from .datasets import files_of, known_datasets
from .walking import Entry, entries_under, entry_at, glob_matcher, is_pattern, split_glob

DEFAULT_SOURCE = "sample"
_NEVER_STACKS = (".png", ".jpg", ".jpeg", ".webp")  # so that listing need not open them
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
    skipped: int  # hidden files, files that are not images, and folders that cannot be listed


def list_corpus(source: str, base: Path) -> Corpus:
    """`base` is the folder that a relative source is in. A path there wins over a data set."""
    location = absolute(source, base)
    with reaching(source):
        if is_url(location) or Path(location).exists() or is_pattern(source):
            return _corpus_at(location)
        datasets = known_datasets([Path.cwd(), base])
        name = source.lower()
        if name not in datasets:
            known = ", ".join(datasets)
            raise SourceError(f"{source}: no such folder or file, and no such data set ({known})")
        if path := datasets[name].path:
            return _corpus_at(path)
        files = files_of(name, datasets[name]).items()
        return _corpus_of(name, [entry_at(str(path), file) for file, path in files])


@contextmanager
def reaching(source: str) -> Iterator[None]:
    """Storage libraries each have exceptions of their own, for the same few causes."""
    try:
        yield
    except (UsageError, RunError):
        raise
    except Exception as error:
        cause = cause_of(error)
        if isinstance(error, FileNotFoundError) and cause.startswith(("No such", "HTTP 404")):
            raise SourceError(f"{source}: no such folder or file") from error
        if is_url(source):
            raise RunError(f"cannot read {source}: {cause}") from error
        raise SourceError(f"{getattr(error, 'filename', None) or source}: {cause}") from error


def _corpus_at(location: str) -> Corpus:
    folder, pattern = split_glob(location)
    try:
        return _corpus_of(location, entries_under(location))
    except OSError:
        if not pattern:
            raise
    return _corpus_of(location, entries_under(folder), glob_matcher(pattern))


def _corpus_of(
    source: str, entries: Sequence[Entry], matches: Callable[[str], bool] = lambda name: True
) -> Corpus:
    arrays, stores = _zarr_folders(entries)
    inputs = [each for each in without_outputs(entries) if _holder(each, stores) is None]
    images, skipped = [], 0
    for entry in (entry for entry in inputs if matches(entry.name)):
        if (folder := _holder(entry, arrays)) is not None:
            arrays[folder].append(entry)
        elif not entry.is_hidden and _is_image(entry):
            file = ImageFile(entry.location)
            images.append(Listed(printable(entry.name), file, entry.size, entry.stamp))
        else:
            skipped += 1
    for folder, parts in arrays.items():
        images.extend(_array_images(folder, parts))
    if not images:
        ours = "; fernpack's own stores, reports and exports are never input"
        raise RunError(
            f"{source}: no images there ({skipped} other files)"
            + ours * (len(inputs) < len(entries))
        )
    return Corpus(source, sorted(images), skipped)


def without_outputs(entries: Sequence[Entry]) -> list[Entry]:
    """Leaves out the files of reports and exports."""
    places = {entry.name: entry.location for entry in entries if entry.is_readable_kind}

    def content(folder: str, name: str) -> bytes:
        return _content_of(places[folder + name]) if folder + name in places else b""

    telling = (name for name in places if name.rpartition("/")[2] in TELLING_FILES)
    tests = {
        folder: own_files(partial(content, folder)) for folder in set(map(_folder_of, telling))
    }

    def is_output(name: str) -> bool:
        folders = (folder for folder in _folders_above(name) if folder in tests)
        return any(tests[each](name[len(each) :]) or name == each + MANIFEST for each in folders)

    return [entry for entry in entries if not (tests and is_output(entry.name))]


def _is_image(entry: Entry) -> bool:
    """A damaged image must be reported, so its suffix is enough; else its first bytes decide."""
    if not entry.is_readable_kind:
        return False
    return has_image_suffix(entry.name) or bool(
        format_of(_content_of(entry.location, SIGNATURE_BYTES))
    )


def _content_of(location: str, most: int = -1) -> bytes:
    try:
        with open_binary(location) as file:
            return file.read(most)
    except OSError:
        return b""


def _folder_of(name: str) -> str:
    return name[: name.rfind("/") + 1]


def _folders_above(name: str) -> Iterator[str]:
    """From the outermost, which is the empty name. The others end in a slash."""
    return (name[: slash.end()] for slash in re.finditer("^|/", name))


def _holder(entry: Entry, folders: Collection[str]) -> str | None:
    if not folders:
        return None
    return next((folder for folder in _folders_above(entry.name) if folder in folders), None)


def _zarr_folders(entries: Iterable[Entry]) -> tuple[dict[str, list[Entry]], set[str]]:
    """The folders that are Zarr arrays, and those that are fernpack's stores."""
    arrays, stores = dict[str, list[Entry]](), set[str]()
    described = (entry for entry in entries if entry.name.rpartition("/")[2] in _ZARR_METADATA)
    for entry in sorted(described, key=lambda entry: entry.name.count("/")):
        if _holder(entry, stores) is None and _holder(entry, arrays) is None:
            metadata = _metadata(entry.location)
            if STORE_MARK in metadata.get("attributes", {}):
                stores.add(_folder_of(entry.name))
            elif metadata.get("node_type") != "group":
                arrays[_folder_of(entry.name)] = []
    return arrays, stores


def _metadata(location: str) -> dict[str, Any]:
    try:
        return dict(json.loads(_content_of(location)))
    except (ValueError, TypeError):
        return {}


def _array_images(folder: str, parts: Sequence[Entry]) -> list[Listed]:
    described = [part for part in parts if part.name.removeprefix(folder) in _ZARR_METADATA]
    if not described:  # a glob has matched none of it, or only chunks
        return []
    location = parent_of(described[0].location)
    name = printable(folder.rstrip("/") or Path(split_location(location)[0]).name)
    is_stamped = all(part.stamp for part in parts)
    stamp = hashlib.sha256(ascii(sorted(parts)).encode()).hexdigest() if is_stamped else ""
    size = sum(part.size for part in parts)
    try:
        length = stack_length(location)
    except ImageError:
        length = None  # reading it will fail in the same way, and make a row that says why
    whole = Listed(name, ImageFile(location, is_array=True), size, stamp)
    return [whole] if length is None else _layers_of(whole, length)


def with_pages(corpus: Corpus) -> Corpus:
    """Each page of a TIFF stack becomes an image."""
    images = []
    for image in corpus.images:
        may_be_tiff = not image.file.is_array and not image.name.lower().endswith(_NEVER_STACKS)
        count = layers_in(image.file) if may_be_tiff else 1
        images += _layers_of(image, count) if count > 1 else [image]
    return replace(corpus, images=sorted(images))


def _layers_of(stack: Listed, length: int) -> list[Listed]:
    name, file, size, stamp = stack
    digits = len(str(length - 1))
    return [
        Listed(f"{name}/{index:0{digits}}", file._replace(layer=index), size // length, stamp)
        for index in range(length)
    ]
