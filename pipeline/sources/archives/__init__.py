"""The sources that are archives: tar and zip files, and Parquet tables. None is ever unpacked."""

import re
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import IO, Any, NamedTuple

from ...errors import ImageError, RunError, UsageError, cause_of, printable
from ...files.disk_table import DiskTable
from ...files.locations import open_binary
from ...files.names import has_image_suffix
from ...images.reading import ImageFile
from ..interface import Image, Original, Source, Splitting, original_of
from .interface import EMPTY, NOWHERE, Archive, Columns, Member, NoImageColumnError

_SUFFIXES = re.compile(
    r"\.(?:(?P<tar>tar(?:\.(?:gz|bz2|xz))?|tgz)|(?P<zip>zip)|(?P<parquet>parquet|pq))$", re.I
)
_MOST_KEPT_OPEN = 4


class ArchiveFile(NamedTuple):
    location: str
    kind: str
    fingerprint: str  # This keeps an open archive from being taken for a later file of its name.
    columns: Columns = ()


class ArchiveMember(NamedTuple):
    archive: ArchiveFile
    member: Member

    @property
    def place(self) -> int:
        return self.member.place

    def read(self) -> bytes:
        if self.member.fault:
            raise ImageError(self.member.fault)
        with kept_open(self.archive) as archive:
            return archive.read(self.member)

    def record(self) -> list[Any]:
        columns = self.archive.columns
        # Release 1.1 knew one column at most, and stored its name.
        named = "".join(columns) if columns is not None and len(columns) < 2 else columns
        return [self.archive.kind, named, self.member.place, self.member.size]


@dataclass(frozen=True)
class ArchiveSource(Source):
    """An archive of any format. A class beside this module reads and rewrites each format."""

    columns: Columns = ()
    is_container = True

    @property
    def file(self) -> ArchiveFile:
        kind = str(archive_kind(self.entry.name))
        columns = self.columns if kind == "parquet" else ()
        return ArchiveFile(self.entry.location, kind, self.entry.fingerprint, columns)

    def originals(self, splitting: Splitting) -> Iterator[Original]:
        def members() -> Iterator[Member]:
            with kept_open(self.file) as archive:
                found = list(archive.members())
            yield from found

        return self._originals(members(), splitting, partial(_count_in_memory, Counter()))

    def scan(self, splitting: Splitting) -> Iterator[Original]:
        def members() -> Iterator[Member]:
            with open_archive(self.file) as archive:
                yield from archive.scan()

        return self._originals(members(), splitting, partial(_count_on_disk, DiskTable()))

    def _originals(
        self, members: Iterable[Member], splitting: Splitting, count: Callable[[str], int]
    ) -> Iterator[Original]:
        """Yield the original that each member is.

        `count` says how often it has been given a name, since an archive may hold one twice.
        """
        file = self.file
        is_table = file.kind == "parquet"
        for member in _with_faults(members):
            if member == EMPTY or not (is_table or member.fault or _is_image(member)):
                yield Original("", (), 0, is_image=False)
                continue
            name = f"{self.entry.name}/{member.name.removeprefix('./')}".removesuffix("/")
            if not is_table:
                name += f"~{copies}" if (copies := count(name)) > 1 else ""
            place = ImageFile(file.location, member=ArchiveMember(file, member))
            image = Image(printable(name), place, member.size, file.fingerprint)
            original = original_of(image, Splitting() if is_table else splitting)
            yield original._replace(
                stored_size=member.stored_size,
                noun="row" if is_table else original.noun,
                fault=member.fault,
                is_linked=member.is_linked,
            )


def _count_in_memory(seen: Counter[str], name: str) -> int:
    seen[name] += 1
    return seen[name]


def _count_on_disk(seen: DiskTable[None], name: str) -> int:
    seen.add([(name, None)])
    return len(list(seen.find([name])))


def _with_faults(members: Iterable[Member]) -> Iterator[Member]:
    """Turn an archive's fault into a last member."""
    try:
        yield from members
    except NoImageColumnError:
        yield EMPTY
    except RunError:
        raise
    except Exception as error:  # Each storage library has exceptions of its own.
        yield Member("", NOWHERE, 0, 0, cause_of(error))


def _is_image(member: Member) -> bool:
    return has_image_suffix(member.name) and not any(
        part.startswith(".") and part.strip(".") for part in member.name.split("/")
    )


def archive_kind(name: str) -> str | None:
    return found.lastgroup if (found := _SUFFIXES.search(name)) else None


def check_readable(archives: Iterable[ArchiveSource], are_all: bool) -> None:
    """Refuse Parquet without its library, and a source that is only tables without images."""
    faults = list[str]()
    for source in archives:
        if source.file.kind == "parquet" and not find_spec("pyarrow"):
            raise UsageError('Parquet needs pyarrow: pip install "fernpack[parquet]"')
        if are_all := are_all and source.file.kind == "parquet":
            faults.append(_why_no_images(source))
            are_all = bool(faults[-1])
    if are_all and faults:
        raise UsageError(faults[0])


def _why_no_images(table: ArchiveSource) -> str:
    try:
        with open_archive(table.file):
            return ""
    except Exception as error:  # Any other fault is reported when the table is read.
        return f"{table.entry.name}: {error}" if isinstance(error, NoImageColumnError) else ""


@contextmanager
def open_archive(file: ArchiveFile) -> Iterator[Archive]:
    with open_binary(file.location) as opened:
        yield archive_in(opened, file.kind, file.columns)


def archive_in(opened: IO[bytes], kind: str, columns: Columns) -> Archive:
    # Each format is imported only if it is met.
    if kind == "parquet":
        from .parquet import Parquet

        return Parquet(opened, columns)
    from .tar import Tar
    from .zip import Zip

    return Tar(opened) if kind == "tar" else Zip(opened)


@dataclass
class _KeptArchive:
    archive: Archive | None = None
    files: ExitStack = field(default_factory=ExitStack)
    lock: threading.Lock = field(default_factory=threading.Lock)


_lock = threading.Lock()
_kept = dict[ArchiveFile, _KeptArchive]()  # The one that was used latest is last.


@contextmanager
def kept_open(file: ArchiveFile) -> Iterator[Archive]:
    """Hold an archive that stays open, since finding a member can mean reading all before it."""
    with _lock:
        kept = _kept[file] = _kept.pop(file, _KeptArchive())
        oldest = list(_kept)[:-_MOST_KEPT_OPEN]
    _close(oldest)
    with kept.lock:
        if kept.archive is None:
            kept.archive = kept.files.enter_context(open_archive(file))
        yield kept.archive


def close_archives(locations: Collection[str] | None = None) -> None:
    """Close some of the archives that are kept open, or all. One that is being read stays."""
    _close(file for file in list(_kept) if locations is None or file.location in locations)


def _close(files: Iterable[ArchiveFile]) -> None:
    for file in files:
        with _lock:
            if (kept := _kept.get(file)) and kept.lock.acquire(blocking=False):
                del _kept[file]
                kept.archive = None
                kept.files.close()
                kept.lock.release()
