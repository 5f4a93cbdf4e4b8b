"""Where a conversion goes, and the ledger that tells its files there from anyone else's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from braceexpand import braceexpand

from ..errors import RunError, UsageError, cause_of
from ..files.folder import PARTIAL, Folder
from ..files.locations import child_of, is_url, parent_of, split_location
from ..files.names import has_image_suffix
from ..files.walking import Entry, FileKind, has_braces, split_glob, walk
from ..sources.archives import archive_kind
from ..sources.arrays import ArraySource
from ..sources.files import LooseImage
from ..sources.path_lists import is_path_list
from ..sources.survey import STATE, Survey
from ..store.root import Store
from .layout import LayoutOptions
from .lease import Lease
from .ledger import Head, Ledger
from .publishing import Publisher

LITTER = (".DS_Store", ".gitkeep", ".keep")
ZARR_ROOTS = ("zarr.json", ".zgroup")
_CHOOSE_ANOTHER = "it is left as it is, so choose another output"


class Destination:
    """A conversion's output: a folder, a Zarr store, or an archive if the source is one."""

    def __init__(self, location: str, survey: Survey, prunes: bool) -> None:
        self.location = location
        name = last_name(location)
        _check_kind(name, survey)
        _check_apart(location, survey)
        self.archive_name = name if archive_kind(name) else ""
        # Zarr warns of anything in a group that is no part of it.
        array = survey.first.get(ArraySource)
        is_group = any(entry.name in ZARR_ROOTS for entry in survey.group_files)
        is_beside = self.archive_name or is_group or (array and not array.entry.name)
        state = state_folder(location, bool(is_beside))
        self.ledger, self.own_store = Ledger(state), child_of(state, "results.zarr")
        self._lease = Lease(child_of(state, "running"))
        time = datetime.now(UTC).strftime("%Y-%m-%dT%H-%M-%S.%f")
        replaced = "" if prunes else child_of(state, f"replaced/{time}")
        self.folder = Folder(parent_of(location) if self.archive_name else location, replaced)
        options = LayoutOptions(self.archive_name, prunes, survey.path_list is not None)
        self.publisher = Publisher(
            self.folder, self.ledger, self._lease.location, survey.keys, options
        )

    @contextmanager
    def claimed(self, wanted: Head) -> Iterator[Head | None]:
        """Hold the output for one conversion, and yield the ledger's head if it is that one's.

        The same conversion, already running, is waited for.
        """
        check = partial(self._head_for, wanted)
        check(is_in_use=False)
        with self._lease.held(while_waiting=partial(check, is_in_use=True)):
            yield check(is_in_use=False)

    def _head_for(self, wanted: Head, is_in_use: bool) -> Head | None:
        """Refuse a place that holds anything but this same conversion. Nothing is written."""
        # Another run writes its head before any output, so the outputs are looked for first.
        has_files = any(entry.name not in LITTER for entry in self.files())
        head = self.ledger.read_head()
        if head is None and has_files:
            raise UsageError(f"{self.location} holds other data; {_CHOOSE_ANOTHER}")
        if head is None or head[:2] == wanted[:2]:
            return head
        if has_files or is_in_use or Store(self.own_store).names_in("segments"):
            raise UsageError(
                f"{self.location} holds another conversion, of {head.source} with "
                f"{head.settings}; {_CHOOSE_ANOTHER}"
            )
        return None

    def remove_partial_files(self) -> None:
        for _ in self.files(tidies=True):
            pass

    def files(self, tidies: bool = False) -> Iterator[Entry]:
        """Yield the files there. A killed writer's are passed over, or with `tidies` removed."""
        for entry in files_at(self.location):
            if not PARTIAL.search(entry.name):
                yield entry
            elif tidies:
                self.folder.remove(entry.name)


def last_name(location: str) -> str:
    return split_location(location)[0].replace(os.sep, "/").rpartition("/")[2]


def state_folder(location: str, is_beside: bool) -> str:
    """Return where an output's own notes go. An archive or a Zarr store cannot hold them."""
    if is_beside:
        return child_of(parent_of(location), f".{last_name(location)}{STATE}")
    return child_of(location, STATE)


def files_at(location: str) -> Iterator[Entry]:
    """Yield the files of an output without its own notes, or the archive that it is."""
    name = last_name(location)
    try:
        for entry in walk(location, is_whole=True):
            if entry.kind is not FileKind.FILE or entry.name.partition("/")[0] == STATE:
                continue
            if entry.location == location:
                if entry.size > 0:
                    yield entry._replace(name=name if archive_kind(name) else "-")
            elif entry.name != "lost+found":
                yield entry
    except FileNotFoundError:
        return
    except Exception as error:  # Each storage library has exceptions of its own.
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error


def _check_kind(name: str, survey: Survey) -> None:
    kind = archive_kind(archive.entry.name) if (archive := survey.sole_archive) else None
    if has_braces(name):
        raise UsageError(f"{name}: the output is a folder, in which each shard keeps its name")
    if archive_kind(name) not in (None, kind):
        raise UsageError(
            f"{name}: the output is of the source's own kind, so this cannot be written; "
            "name a folder"
        )
    if has_image_suffix(name) or is_path_list(name):
        raise UsageError(f"{name}: the output must be a folder; for one image, use `encode`")


def _check_apart(location: str, survey: Survey) -> None:
    check_outside(location, survey)
    if is_url(location) and split_location(location)[1]:
        raise UsageError(f"{location}: nothing can be written inside an archive")


def check_outside(location: str, survey: Survey) -> None:
    """Refuse to write inside the source. Whatever a glob would match counts as the source."""
    source, image = survey.location, survey.first.get(LooseImage)
    if not is_url(source) and not Path(source).is_absolute():  # the name of a data set
        source = parent_of(image.entry.location) if image else source
    folder, pattern = split_glob(source)
    may_descend = "/" in pattern or pattern.strip("*") == "" or "**" in pattern
    roots = [source, folder] if may_descend else [source]
    roots += braceexpand(source, escape=False) if has_braces(source) else []
    if any(is_within(location, root) for root in roots):
        raise UsageError(f"{location} is inside the source, which is never changed")


def is_within(location: str, folder: str) -> bool:
    return f"{_real(location)}/".startswith(f"{_real(folder).rstrip('/')}/")


def _real(location: str) -> str:
    return location if is_url(location) else Path(os.path.realpath(location)).as_posix()
