"""What earlier runs left in one partition of the output, none of which a new run may lose.

Their originals may be gone by now, so those files may be the only copies.
"""

import hashlib
import posixpath
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path

from ..errors import ImageError
from ..files.locations import child_of, file_system, is_url
from ..files.names import folded, folders_above
from ..files.walking import Entry
from ..sources.archives import ArchiveSource, kept_open, open_archive
from ..sources.archives.interface import NOWHERE, Archive
from ..sources.arrays import METADATA, OpenedArray
from ..store.root import Store
from .outputs import Bitstream, Copied
from .records import Written


class EarlierOutputs:
    def __init__(self, folder: str, files: Mapping[str, Written], store: Store) -> None:
        self._folder, self._files, self._store = folder, files, store
        self._by_folded_name = {folded(name): each for name, each in files.items()}
        self._folders = {folded(folder) for name in files for folder in folders_above(name)}
        self._by_origin = defaultdict[str, list[str]](list)
        for name, each in files.items():
            self._by_origin[each.origin].append(name)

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
        is_free = holder is None or (
            not holder.origin and self._is_made_from(holder, output, entry)
        )
        if is_free and folded(f"{output.name}/") not in self._folders:
            return output.name
        stem = entry.name.removesuffix(suffix)
        options = (f"{stem}~{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
        name = next(
            each
            for each in options
            if folded(each) not in used and folded(each) not in self._by_folded_name
            if folded(f"{each}/") not in self._folders
        )
        used.add(folded(name))
        return name

    def folder_for_pages(self, name: str) -> str:
        """Return a stack's own name, unless an earlier run has kept it there as one file."""
        return f"{name}~2" if folded(name) in self._by_folded_name else name

    def _is_made_from(self, holder: Written, output: Bitstream | Copied, entry: Entry) -> bool:
        """Whether a file of version 1, which recorded no originals, can be taken for this one's."""
        if isinstance(output, Copied) or holder.is_damaged or holder.size is None:
            return True
        is_same = hashlib.sha256(output.data(self._store)).hexdigest().startswith(holder.digest)
        return is_same or _is_older(entry.location, child_of(self._folder, output.name))

    def lost_members(self, name: str, source: ArchiveSource) -> int:
        """Count the members that an archive's earlier output has, and its original now lacks."""
        if name not in self._files or self._files[name].is_damaged:
            return 0
        output = source.file._replace(location=child_of(self._folder, name), fingerprint="")
        # Release 1.1 garbled some names, but an original that it has not seen change lacks nothing.
        if not self._files[name].origin and _is_older(source.entry.location, output.location):
            return 0
        before, now = _member_names(open_archive(output)), _member_names(kept_open(source.file))
        if output.kind == "parquet":  # Its rows have no names.
            return max(len(before) - len(now), 0)
        stems = {posixpath.splitext(name)[0] for name in now}
        return sum(stems.isdisjoint(_stems_of(name)) for name in before)

    def lost_chunks(self, array: OpenedArray) -> int:
        """Count the chunk files that an array's earlier output has, and the array now lacks."""
        sound = (name for name, each in self._files.items() if each.digest and not each.is_damaged)
        keys = {name.removeprefix(array.folder) for name in sound if name.startswith(array.folder)}
        return len(keys - array.parts.keys() - {METADATA}) if array.can_be_coded else 0


def _is_older(original: str, output: str) -> bool:
    """Whether an original has lain unchanged since before an output was written."""
    try:
        changed = _written_at(original) if is_url(original) else Path(original).stat().st_ctime
        return changed < _written_at(output)
    except Exception:  # Each storage library has exceptions of its own, and some keep no times.
        return False


def _written_at(location: str) -> float:
    system, path = file_system(location)
    return float(system.modified(path).timestamp())


def _member_names(opening: AbstractContextManager[Archive]) -> list[str]:
    try:
        with opening as archive:
            return [member.name for member in archive.members() if member.place != NOWHERE]
    except (ImageError, OSError):
        return []


def _stems_of(name: str) -> Iterator[str]:
    """Yield `a.png.fern`, `a.png` and `a`, since converting may have added more than one suffix."""
    yield name
    while (parts := posixpath.splitext(name))[1]:
        yield (name := parts[0])
