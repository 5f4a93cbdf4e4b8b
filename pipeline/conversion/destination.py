"""Where a conversion goes, and the ledger that tells its files there from anyone else's."""

import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from braceexpand import braceexpand

from ..errors import RunError, UsageError, cause_of
from ..files.folder import PARTIAL, Folder
from ..files.locations import child_of, is_url, open_binary, parent_of, remove_tree, split_location
from ..files.names import has_image_suffix
from ..files.walking import entries_under, has_braces, split_glob
from ..sources.archives import archive_kind
from ..sources.path_lists import is_path_list
from ..sources.survey import Survey
from ..store.root import Store
from .lease import Lease
from .ledger import Ledger

_STATE = ".fernpack"
_LITTER = (".DS_Store", ".gitkeep", ".keep")
_ZARR_ROOTS = ("zarr.json", ".zgroup")


class Destination:
    """OUT is a folder, a Zarr store, or an archive if the source is one."""

    def __init__(self, location: str, survey: Survey, prunes: bool) -> None:
        self.location = location
        name = split_location(location)[0].replace(os.sep, "/").rpartition("/")[2]
        _check_kind(name, survey)
        _check_apart(location, survey)
        self.archive_name = name if archive_kind(name) else ""
        # Zarr warns of anything in a group that is no part of it.
        is_zarr = "" in survey.arrays or any(each.name in _ZARR_ROOTS for each in survey.others)
        is_beside = self.archive_name or is_zarr
        home, state = (parent_of(location), f".{name}{_STATE}") if is_beside else (location, _STATE)
        self._home, self._ledger = Folder(home), f"{state}/conversion.json"
        self.mark = child_of(home, self._ledger)
        self.own_store = child_of(home, f"{state}/results.zarr")
        self._lease = Lease(child_of(home, f"{state}/running"))
        time = datetime.now(UTC).strftime("%Y-%m-%dT%H-%M-%S.%f")
        replaced = "" if prunes else child_of(home, f"{state}/replaced/{time}")
        self.folder = Folder(parent_of(location) if self.archive_name else location, replaced)

    @contextmanager
    def claimed(self, source: str, settings: str) -> Iterator[Ledger]:
        """Hold the output for one conversion. The same one, already running, is waited for."""
        check = partial(self._ledger_for, source, settings)
        check(is_in_use=False)
        with self._lease.held(while_waiting=partial(check, is_in_use=True)):
            yield check(is_in_use=False)

    def _ledger_for(self, source: str, settings: str, is_in_use: bool) -> Ledger:
        """Refuses a place that holds anything but this same conversion. Nothing is written."""
        sizes, ledger = self.sizes(), self._read_ledger()
        visible = [name for name in sizes if not posixpath.basename(name).startswith(".")]
        if ledger is None:
            if any(name not in _LITTER for name in sizes):
                raise UsageError(f"{self.location} holds other data; it is left as it is")
            return Ledger(source, settings)
        if (ledger.source, ledger.settings) != (source, settings):
            has_results = bool(Store(self.own_store).names_in("segments"))
            if not (visible or is_in_use or has_results):
                return Ledger(source, settings)
            raise UsageError(
                f"{self.location} holds another conversion, of {ledger.source} with "
                f"{ledger.settings}; it is left as it is"
            )
        if foreign := [name for name in visible if name not in ledger.files]:
            raise UsageError(
                f"{self.location} holds other data: the conversion did not write {foreign[0]}. "
                "It is left as it is; move it away to go on"
            )
        return ledger

    def sizes(self, tidies: bool = False) -> dict[str, int]:
        """Of the files there. A killed writer's are passed over, or with `tidies` removed."""
        try:
            entries = entries_under(self.location)
        except FileNotFoundError:
            return {}
        except Exception as error:  # storage libraries have their own
            raise RunError(f"cannot read {self.location}: {cause_of(error)}") from error
        if self.archive_name or [each.location for each in entries] == [self.location]:
            size = sum(each.size for each in entries)
            return {self.archive_name or "-": size} if size else {}
        for entry in entries if tidies else ():
            if PARTIAL.search(entry.name):
                self.folder.remove(entry.name)
        return {
            each.name: each.size
            for each in entries
            if each.name.partition("/")[0] not in (_STATE, "lost+found")
            and not PARTIAL.search(each.name)
        }

    def record(self, ledger: Ledger) -> None:
        self._lease.check()
        try:
            self._home.publish(self._ledger, lambda file: file.write(ledger.to_json()))
            self._home.sync([self._ledger])
        except Exception as error:  # storage libraries have their own
            raise RunError(f"cannot write {self.mark}: {cause_of(error)}") from error

    def remove_own_store(self) -> None:
        remove_tree(self.own_store)

    def _read_ledger(self) -> Ledger | None:
        try:
            with open_binary(self.mark) as file:
                return Ledger.from_json(file.read(), self.mark)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise RunError(f"cannot read {self.mark}: {cause_of(error)}") from error
        except (ValueError, TypeError, KeyError, AttributeError):
            raise UsageError(
                f"the ledger {self.mark} is damaged, so {self.location} is left as it is; "
                "convert into a new folder"
            ) from None


def _check_kind(name: str, survey: Survey) -> None:
    kinds = [archive_kind(each.name) for each in survey.archives if each.location == survey.source]
    if has_braces(name):
        raise UsageError(f"{name}: the output is a folder, in which each shard keeps its name")
    if archive_kind(name) and kinds != [archive_kind(name)]:
        raise UsageError(
            f"{name}: the output is of the source's own kind, so this cannot be written; "
            "name a folder"
        )
    if has_image_suffix(name) or is_path_list(name) or name.endswith(".fern"):
        raise UsageError(f"{name}: the output must be a folder; for one image, use `encode`")


def _check_apart(location: str, survey: Survey) -> None:
    check_outside(location, survey)
    if is_url(location) and split_location(location)[1]:
        raise UsageError(f"{location}: nothing can be written inside an archive")


def check_outside(location: str, survey: Survey) -> None:
    """Of anything that a conversion writes. What a glob would match counts as the source."""
    source = survey.source
    if not is_url(source) and not Path(source).is_absolute():  # the name of a data set
        source = parent_of(survey.images[0].location) if survey.images else source
    folder, pattern = split_glob(source)
    roots = [source, *[folder] * ("/" in pattern or pattern.strip("*") == "" or "**" in pattern)]
    roots += braceexpand(source, escape=False) if has_braces(source) else []
    if any(f"{_real(location)}/".startswith(f"{_real(root).rstrip('/')}/") for root in roots):
        raise UsageError(f"{location} is inside the source, which is never changed")


def _real(location: str) -> str:
    return location if is_url(location) else Path(os.path.realpath(location)).as_posix()
