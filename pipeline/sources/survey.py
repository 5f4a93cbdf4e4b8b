"""Sort the files of a data set into images, archives, Zarr arrays and the rest.

What is found goes into a table on the disk, so a survey's memory does not grow with the files.
"""

import hashlib
import json
import logging
import posixpath
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, Self

from ..errors import RunError, SourceError, UsageError, cause_of, counted
from ..files.disk_table import DiskTable
from ..files.locations import absolute, is_url, open_binary, parent_of
from ..files.names import folders_above, has_image_suffix
from ..files.outputs import FILE_LIST, TELLING_FILES, own_files
from ..files.retries import may_pass
from ..files.walking import (
    Entry,
    FileKind,
    entries_in_braces,
    entry_at,
    glob_matcher,
    has_braces,
    is_pattern,
    split_glob,
    walk,
)
from ..images.formats import SIGNATURE_BYTES, format_of
from ..store.root import STORE_MARK
from .archives import ArchiveSource, archive_kind, check_readable
from .archives.interface import Columns
from .arrays import METADATA_FILES, ArraySource
from .datasets import files_of, known_datasets
from .files import LooseImage, OtherFile, PickedImage
from .interface import Source
from .partitions import Keys, SourcePartition
from .path_lists import PathList, is_path_list, read_path_list

_log = logging.getLogger("fernpack")
STATE = ".fernpack"  # A converted data set keeps its ledger in a folder of this name.
_ARRAY_METADATA = ("zarr.json", ".zarray")
# These files tell what kind of folder they are in.
_LANDMARKS = {*_ARRAY_METADATA, *TELLING_FILES, "summary.json", "junit.xml"}


@dataclass
class Survey:
    location: str  # an absolute location, or the name of a data set
    keys: Keys
    columns: Columns = ()  # the columns to read in tables and lists
    is_whole: bool = False  # whether it is of everything there, as a conversion needs
    sources: DiskTable[Source] = field(default_factory=DiskTable)  # by key
    counts: Counter[type[Source]] = field(default_factory=Counter)
    first: dict[type[Source], Source] = field(default_factory=dict)  # the first source of each kind
    size: int = 0  # the size of all the files, in bytes
    group_files: list[Entry] = field(default_factory=list)  # the metadata of Zarr groups
    unlisted: list[Entry] = field(default_factory=list)  # hidden or closed folders, pipes
    # The folders are listed by name, if the survey is whole and local.
    folders: DiskTable[Entry] = field(default_factory=DiskTable)
    # the names of folders, which outputs must avoid
    taken_names: set[str] = field(default_factory=set)
    skipped: int = 0  # files that `images_only` or `picked` left out
    has_outputs: bool = False  # whether any of fernpack's own outputs were left out
    path_list: PathList | None = None  # the path list that named the images

    def add(self, sources: Iterable[Source]) -> None:
        def keyed(source: Source) -> tuple[str, Source]:
            self.counts[type(source)] += 1
            self.first.setdefault(type(source), source)
            self.size += source.entry.size
            self.taken_names.update(self.keys.folders_like_outputs(source.entry.name))
            return self.keys.of(source.entry.name), source

        self.sources.add(map(keyed, sources))

    @property
    def sole_archive(self) -> Source | None:
        """The archive that the source's location names, if it names one and not a folder."""
        archive = self.first.get(ArchiveSource)
        return archive if archive and archive.entry.location == self.location else None

    def with_folders_above(self) -> Self:
        """Note the local folders that the files of a glob or a list are named with."""
        seen = {""}
        for name, location, *_ in (each.entry for each in self.sources) if self.is_whole else ():
            if not is_url(location) and location.endswith(own := name.rstrip("/")):
                new, root = set(folders_above(own)) - seen, location.removesuffix(own)
                folders = (
                    Entry(f[:-1], root + f[:-1], 0, "", False, "", FileKind.FOLDER) for f in new
                )
                self.folders.add((each.name, each) for each in folders)
                seen |= new
        return self

    def sources_in(self, partition: SourcePartition) -> list[Source]:
        return [source for _, source in self.sources.items(partition.start, partition.end)]

    def images_only(self) -> Self:
        """Return what `run` reads: the images and arrays, or if there are none, the archives."""
        kinds: tuple[type[Source], ...] = LooseImage, ArraySource
        if not any(self.counts[kind] for kind in kinds):
            kinds = (ArchiveSource,)
        elif archive := self.first.get(ArchiveSource):  # It may be a backup of the images.
            _log.warning(
                "%s: passed over, as is any archive that lies among images; name it to read it",
                archive.entry.name,
            )
        others = sum(count for kind, count in self.counts.items() if kind not in kinds)
        skipped = others + len(self.group_files) + len(self.unlisted)
        if not others:
            return replace(self, skipped=skipped)
        return self._with((each for each in self.sources if isinstance(each, kinds)), skipped)

    def picked(self, images: Iterable[PickedImage], skipped: int) -> Self:
        """Return a survey of only some images, which stay in the order given."""
        survey = self._with((), self.skipped + skipped)
        survey.sources.add((f"/{number:016}", image) for number, image in enumerate(images))
        return survey

    def _with(self, sources: Iterable[Source], skipped: int) -> Self:
        survey = type(self)(
            self.location, self.keys, self.columns, skipped=skipped, has_outputs=self.has_outputs
        )
        survey.add(sources)
        return survey

    def check_readable(self) -> None:
        """Refuse a source in which it is already plain that there are no images."""
        has_loose_images = bool(self.counts[LooseImage] or self.counts[ArraySource])
        if self.counts[ArchiveSource]:
            archives = (each for each in self.sources if isinstance(each, ArchiveSource))
            check_readable(archives, are_all=not has_loose_images)
        elif not has_loose_images:
            raise self.no_images(len(self.sources) + len(self.group_files) + len(self.unlisted))

    def no_images(self, others: int) -> RunError:
        ours = "; fernpack's own stores, reports and exports are never input"
        found = f"{self.location}: no images there ({counted(self.skipped + others, 'other file')})"
        return RunError(found + ours if self.has_outputs else found)


def survey_of(
    source: str,
    base: Path,
    columns: Columns = (),
    suffixes: Iterable[str] = (),
    is_whole: bool = False,
) -> Survey:
    """List a source. A relative one is in the folder `base`, where a path wins over a data set.

    `suffixes` are those of the files that a conversion may write. With `is_whole`, hidden folders
    and fernpack's own outputs are not left out, but are files to copy.
    """
    location = absolute(source, base)
    survey_called = partial(Survey, keys=Keys(suffixes), columns=columns, is_whole=is_whole)
    with reaching(source):
        if is_url(location) or Path(location).exists() or is_pattern(source) or has_braces(source):
            return _survey_at(survey_called(location))
        datasets = known_datasets([Path.cwd(), base])
        name = source.lower()
        if name not in datasets:
            known = ", ".join(datasets)
            raise SourceError(f"{source}: no such folder or file, and no such data set ({known})")
        if path := datasets[name].path:
            return _survey_at(survey_called(path))
        entries = (
            entry_at(str(path), file) for file, path in files_of(name, datasets[name]).items()
        )
        return _filled(survey_called(name), entries)


@contextmanager
def reaching(source: str) -> Iterator[None]:
    """Turn the exceptions of the storage libraries into one clear error about the source."""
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


def _survey_at(survey: Survey) -> Survey:
    location = survey.location
    folder, pattern = split_glob(location)
    try:
        entries = walk(location, survey.is_whole)
    except OSError:
        if has_braces(location):
            return _filled(survey, entries_in_braces(location)).with_folders_above()
        if not pattern:
            raise
        return _filled(survey, walk(folder), glob_matcher(pattern)).with_folders_above()
    first = list(islice(entries, 2))
    if [each.location for each in first] == [location] and is_path_list(first[0].name):
        survey.path_list = read_path_list(first[0], survey.columns or ())
        survey.size = first[0].size
        survey.add(map(LooseImage, dict.fromkeys(survey.path_list.entries.values())))
        return survey.with_folders_above()
    return _filled(survey, chain(first, entries))


def _filled(
    survey: Survey, entries: Iterable[Entry], matches: Callable[[str], bool] = lambda name: True
) -> Survey:
    found = WalkedEntries(_without_folders(entries, survey))
    arrays, stores = _zarr_folders(found.landmarks.values())
    copies = DiskTable[Entry]()

    def inputs() -> Iterator[Entry]:
        for entry in found.entries:
            is_ours = found.is_output(entry) or _holder(entry, stores) is not None
            if survey.is_whole and (is_ours or "/." in f"/{_folder_of(entry.name)}"):
                if matches(entry.name):
                    copies.add([("", entry)])
            elif is_ours:
                survey.has_outputs = True
            else:
                yield entry

    def sources() -> Iterator[Source | None]:
        for folder, group in groupby(inputs(), key=lambda entry: _holder(entry, arrays)):
            if folder is None:
                yield from (_source_of(entry, survey) for entry in group if matches(entry.name))
            elif matches(arrays[folder].name):
                yield _array_of(folder, arrays[folder], group)
        yield from (OtherFile(e) if e.is_readable_kind else _source_of(e, survey) for e in copies)

    survey.add(filter(None, sources()))
    return survey


def _without_folders(entries: Iterable[Entry], survey: Survey) -> Iterator[Entry]:
    """Yield the files, and note the folders in the survey."""
    for entry in entries:
        if survey.is_whole and entry.name.partition("/")[0] == STATE:
            if not any(each.name == STATE for each in survey.unlisted):
                survey.unlisted.append(Entry(STATE, entry.location, 0, "", False))
        elif entry.kind is FileKind.FILE:
            yield entry
        else:
            survey.folders.add([(entry.name, entry)])
            survey.taken_names.update(survey.keys.folders_like_outputs(f"{entry.name}/"))


def _source_of(entry: Entry, survey: Survey) -> Source | None:
    """Return the source that a file is, or else note it in the survey."""
    if not entry.is_readable_kind:
        survey.unlisted.append(entry)
    elif posixpath.basename(entry.name) in METADATA_FILES:
        survey.group_files.append(entry)
        survey.size += entry.size
    elif entry.is_hidden:
        return OtherFile(entry)
    elif archive_kind(entry.name):
        return ArchiveSource(entry, survey.columns)
    else:
        return LooseImage(entry) if _is_image(entry) else OtherFile(entry)
    return None


def _array_of(folder: str, metadata: Entry, parts: Iterable[Entry]) -> ArraySource:
    size, digest, has_fingerprints = 0, hashlib.sha256(), True
    for part in parts:
        size, has_fingerprints = size + part.size, has_fingerprints and bool(part.fingerprint)
        digest.update(ascii((part.name, part.fingerprint)).encode())
    fingerprint = digest.hexdigest()[:32] if has_fingerprints else ""
    return ArraySource(Entry(folder, parent_of(metadata.location), size, fingerprint))


class WalkedEntries:
    """The entries of a walk in the order of their names, and which of them fernpack wrote."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.landmarks = dict[str, Entry]()
        self.entries = DiskTable(map(self._keyed, entries))
        telling = (name for name in self.landmarks if posixpath.basename(name) in TELLING_FILES)
        self._tests = {
            folder: own_files(partial(self._content, folder))
            for folder in set(map(_folder_of, telling))
        }

    def is_output(self, entry: Entry) -> bool:
        """Whether it is a file of a report or an export."""
        folders = folders_above(entry.name) if self._tests else ()
        names = ((each, entry.name[len(each) :]) for each in folders if each in self._tests)
        return any(self._tests[folder](name) or name == FILE_LIST for folder, name in names)

    def _keyed(self, entry: Entry) -> tuple[str, Entry]:
        if entry.name.rpartition("/")[2] in _LANDMARKS and entry.is_readable_kind:
            self.landmarks[entry.name] = entry
        return entry.name, entry

    def _content(self, folder: str, name: str, most: int) -> bytes:
        entry = self.landmarks.get(folder + name)
        return _content_of(entry.location, most) if entry else b""


def _is_image(entry: Entry) -> bool:
    """Whether a file is an image, by its suffix or else by its first bytes.

    The suffix is enough, since a damaged image must be reported.
    """
    return has_image_suffix(entry.name) or bool(
        format_of(_content_of(entry.location, SIGNATURE_BYTES))
    )


def _content_of(location: str, most: int = -1) -> bytes:
    try:
        with open_binary(location) as file:
            return file.read(most)
    except OSError as error:
        # A busy server must not make an image pass for another kind of file.
        if is_url(location) and may_pass(error):
            raise
        return b""


def _folder_of(name: str) -> str:
    return name[: name.rfind("/") + 1]


def _holder(entry: Entry, folders: Collection[str]) -> str | None:
    if not folders:
        return None
    return next((folder for folder in folders_above(entry.name) if folder in folders), None)


def _zarr_folders(entries: Iterable[Entry]) -> tuple[dict[str, Entry], set[str]]:
    """Return the folders that are Zarr arrays, with their metadata, and those that are stores."""
    arrays, stores = dict[str, Entry](), set[str]()
    described = (entry for entry in entries if entry.name.rpartition("/")[2] in _ARRAY_METADATA)
    for entry in sorted(described, key=lambda entry: entry.name.count("/")):
        if _holder(entry, stores) is None and _holder(entry, arrays) is None:
            metadata = _metadata(entry.location)
            if STORE_MARK in metadata.get("attributes", {}):
                stores.add(_folder_of(entry.name))
            elif metadata.get("node_type") != "group":
                arrays[_folder_of(entry.name)] = entry
    return arrays, stores


def _metadata(location: str) -> dict[str, Any]:
    try:
        return dict(json.loads(_content_of(location)))
    except (ValueError, TypeError):
        return {}
