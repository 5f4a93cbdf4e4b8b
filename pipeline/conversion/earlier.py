"""What earlier runs of a conversion left in its output, none of which a new run may lose.

Their originals may be gone by now, so those files may be the only copies.
"""

import os
import posixpath
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..errors import ImageError
from ..files.locations import child_of, is_url
from ..files.names import folded
from ..files.walking import Entry
from ..sources.archives import ArchiveFile, archive_kind, open_archive
from ..sources.archives.interface import NOWHERE
from ..sources.survey import Survey
from .ledger import Written
from .outputs import Bitstream, Copied, Output, recipe_of
from .zarr_nodes import METADATA, Document, SourceArray, document_at


def origin_of(entry: Entry, survey: Survey) -> str:
    """The names of a list's files depend on the other rows, so those go by their locations."""
    return entry.location if survey.path_list else entry.name


class EarlierOutputs:
    def __init__(self, folder: str, files: Mapping[str, Written]) -> None:
        self._folder, self._files, self._sorted_names = folder, files, sorted(files)
        self._by_folded_name = {folded(name): each for name, each in files.items()}
        self._by_origin = defaultdict[str, list[str]](list)
        for name, each in files.items():
            self._by_origin[each.origin].append(name)

    def without_deleted(self, survey: Survey) -> Survey:
        """Leave out the converted files that a list or a brace pattern still names, but that have
        been deleted since. They are no failures."""

        def remaining(entries: list[Entry]) -> list[Entry]:
            return [
                entry
                for entry in entries
                if entry.stamp
                or is_url(entry.location)
                or os.path.lexists(entry.location)
                or origin_of(entry, survey) not in self._by_origin
            ]

        return replace(survey, images=remaining(survey.images), archives=remaining(survey.archives))

    def name_of(self, origin: str) -> str | None:
        """Return the name under which a list should give an original's earlier output."""
        names = self._by_origin.get(origin, [])
        is_stack = len(names) > 1 and posixpath.dirname(names[-1]).lower().endswith(("tif", "tiff"))
        return posixpath.dirname(names[-1]) if is_stack else next(reversed(names), None)

    def safe_name(
        self, output: Bitstream | Copied, entry: Entry, origin: str, used: set[str]
    ) -> str:
        """Return the name that an original's output had before, or else one that displaces nothing.

        `used` has the folded names that this run has claimed, and gains the result.
        """
        folder, suffix = posixpath.dirname(output.name), posixpath.splitext(output.name)[1]
        for name in self._by_origin.get(origin, ()):
            if (posixpath.dirname(name), posixpath.splitext(name)[1]) == (folder, suffix):
                return name
        holder = self._by_folded_name.get(folded(output.name))
        if holder is None or _may_replace(holder, output):
            return output.name
        if not holder.origin and _is_older(entry.location, child_of(self._folder, output.name)):
            return output.name
        stem = entry.name.removesuffix(suffix)
        options = (f"{stem}~{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
        name = next(
            each
            for each in options
            if folded(each) not in used and folded(each) not in self._by_folded_name
        )
        used.add(folded(name))
        return name

    def lost_members(self, output: Output, entry: Entry, column: str) -> int:
        """Count the members that an archive's earlier output has, and its original now lacks."""
        written = self._files.get(output.name)
        if written is None or (written.recipe and written.recipe == recipe_of(output)):
            return 0
        kind = str(archive_kind(entry.name))
        before, now = (
            _member_names(ArchiveFile(location, kind, "", column))
            for location in (child_of(self._folder, output.name), entry.location)
        )
        if kind == "parquet":  # Its rows have no names.
            return max(len(before) - len(now), 0)
        stems = {posixpath.splitext(name)[0] for name in now}
        return sum(stems.isdisjoint(_stems_of(name)) for name in before)

    def lost_chunks(self, array: SourceArray) -> int:
        """Count the chunk files that an array's earlier output has, and the array now lacks."""
        keys = {name.removeprefix(array.folder) for name in self._names_under(array.folder)}
        return len(keys - array.keys - {METADATA}) if array.can_be_coded else 0

    def zarr_documents(self, but: Iterable[str]) -> dict[str, Document]:
        """Read the metadata of the Zarr nodes, by folder, except in the given folders."""
        names = (name for name in self._files if posixpath.basename(name) == METADATA)
        folders = {name.removesuffix(METADATA) for name in names} - set(but)
        return {each: document_at(child_of(self._folder, each + METADATA)) for each in folders}

    def _names_under(self, folder: str) -> Iterator[str]:
        names = self._sorted_names
        for place in range(bisect_left(names, folder), len(names)):
            if not names[place].startswith(folder):
                return
            yield names[place]


def _may_replace(holder: Written, output: Bitstream | Copied) -> bool:
    """Whether a file that was not recorded as this original's can be taken to be so."""
    if holder.origin or isinstance(output, Bitstream):
        return bool(holder.recipe) and holder.recipe == recipe_of(output)
    return True


def _is_older(original: str, output: str) -> bool:
    """Whether a local original has lain unchanged since before an output was written."""
    try:
        return Path(original).stat().st_ctime_ns < Path(output).stat().st_mtime_ns
    except OSError:
        return False


def _member_names(archive: ArchiveFile) -> list[str]:
    try:
        with open_archive(archive) as opened:
            return [member.name for member in opened.members() if member.place != NOWHERE]
    except (ImageError, OSError):
        return []


def _stems_of(name: str) -> Iterator[str]:
    """Yield `a.png.fern`, `a.png` and `a`, since converting may have added more than one suffix."""
    yield name
    while (parts := posixpath.splitext(name))[1]:
        yield (name := parts[0])
