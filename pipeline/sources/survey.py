"""Sort the files of a source into images, archives, Zarr arrays and the rest."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import RunError, SourceError, UsageError, cause_of
from ..files.locations import absolute, is_url, open_binary
from ..files.names import has_image_suffix
from ..files.outputs import MANIFEST, TELLING_FILES, own_files
from ..files.retries import may_pass
from ..files.walking import (
    Entry,
    entries_in_braces,
    entries_under,
    entry_at,
    glob_matcher,
    has_braces,
    is_pattern,
    split_glob,
)
from ..images.formats import SIGNATURE_BYTES, format_of
from ..store.root import STORE_MARK
from .archives import archive_kind
from .datasets import files_of, known_datasets
from .path_lists import PathList, is_path_list, read_path_list

ZARR_METADATA = ("zarr.json", ".zarray")


@dataclass(frozen=True)
class Survey:
    source: str  # an absolute location, or the name of a data set
    images: list[Entry] = field(default_factory=list)
    archives: list[Entry] = field(default_factory=list)
    arrays: dict[str, list[Entry]] = field(default_factory=dict)  # the files of each, by its folder
    others: list[Entry] = field(default_factory=list)  # with folders that were not listed
    has_outputs: bool = False  # of fernpack's own, which were left out
    path_list: PathList | None = None  # that named the images

    @property
    def files(self) -> Iterator[Entry]:
        yield from [self.path_list.file] if self.path_list else []
        for entries in (self.images, self.archives, *self.arrays.values(), self.others):
            yield from entries


def survey_of(source: str, base: Path, column: str = "") -> Survey:
    """`base` is the folder that a relative source is in. A path there wins over a data set."""
    location = absolute(source, base)
    with reaching(source):
        if is_url(location) or Path(location).exists() or is_pattern(source) or has_braces(source):
            return _survey_at(location, column)
        datasets = known_datasets([Path.cwd(), base])
        name = source.lower()
        if name not in datasets:
            known = ", ".join(datasets)
            raise SourceError(f"{source}: no such folder or file, and no such data set ({known})")
        if path := datasets[name].path:
            return _survey_at(path, column)
        files = files_of(name, datasets[name]).items()
        return _sorted_out(name, [entry_at(str(path), file) for file, path in files])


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


def _survey_at(location: str, column: str) -> Survey:
    folder, pattern = split_glob(location)
    try:
        entries = entries_under(location)
    except OSError:
        if has_braces(location):
            return _sorted_out(location, entries_in_braces(location))
        if not pattern:
            raise
        return _sorted_out(location, entries_under(folder), glob_matcher(pattern))
    if [each.location for each in entries] == [location] and is_path_list(entries[0].name):
        listed = read_path_list(entries[0], column)
        return Survey(
            location, images=list(dict.fromkeys(listed.entries.values())), path_list=listed
        )
    return _sorted_out(location, entries)


def _sorted_out(
    source: str, entries: Sequence[Entry], matches: Callable[[str], bool] = lambda name: True
) -> Survey:
    arrays, stores = _zarr_folders(entries)
    inputs = [each for each in without_outputs(entries) if _holder(each, stores) is None]
    survey = Survey(source, arrays=arrays, has_outputs=len(inputs) < len(entries))
    for entry in (entry for entry in inputs if matches(entry.name)):
        if (folder := _holder(entry, arrays)) is not None:
            arrays[folder].append(entry)
        elif entry.is_hidden or not entry.is_readable_kind:
            survey.others.append(entry)
        elif archive_kind(entry.name):
            survey.archives.append(entry)
        else:
            (survey.images if _is_image(entry) else survey.others).append(entry)
    return survey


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
    return has_image_suffix(entry.name) or bool(
        format_of(_content_of(entry.location, SIGNATURE_BYTES))
    )


def _content_of(location: str, most: int = -1) -> bytes:
    try:
        with open_binary(location) as file:
            return file.read(most)
    except OSError as error:
        if is_url(location) and may_pass(
            error
        ):  # A busy server must not make an image a non-image.
            raise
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
    described = (entry for entry in entries if entry.name.rpartition("/")[2] in ZARR_METADATA)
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
