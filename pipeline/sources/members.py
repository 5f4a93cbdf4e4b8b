"""List the images inside archives."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import UsageError, cause_of, printable
from ..files.names import has_image_suffix
from ..files.walking import Entry
from ..images.reading import ImageFile
from .archives import ArchiveFile, archive_kind, check_installed, open_archive
from .archives.interface import NOWHERE, Member, NoImageColumnError
from .listed import Listed, ReadEach
from .survey import Survey


class ArchiveContents(NamedTuple):
    entry: Entry
    images: list[Listed]
    skipped: int


def archive_contents(survey: Survey, column: str, read_each: ReadEach) -> Iterator[ArchiveContents]:
    entries = sorted(survey.archives)
    files = [_whole_archive(entry, column) for entry in entries]
    faults = []
    for entry, file, index in zip(entries, files, read_each(_index, files, _is_lost), strict=True):
        faults += [f"{entry.name}: {index.no_column}"] * bool(index.no_column)
        yield ArchiveContents(entry, list(_member_images(entry, file, index.images)), index.skipped)
    if faults and len(faults) == len(entries) and not (survey.images or survey.arrays):
        raise UsageError(faults[0])


def _whole_archive(entry: Entry, column: str) -> ImageFile:
    check_installed(kind := str(archive_kind(entry.name)))
    archive = ArchiveFile(entry.location, kind, entry.stamp, column * (kind == "parquet"))
    return ImageFile(entry.location, member=(archive, Member("", NOWHERE, entry.size, entry.size)))


class _Index(NamedTuple):
    images: list[Member]  # and faults
    skipped: int = 0
    no_column: str = ""  # why a table is taken to hold no images


def _index(file: ImageFile) -> _Index:
    assert file.member is not None
    try:
        with open_archive(file.member[0]) as archive:
            members = list(archive.members())
    except NoImageColumnError as error:
        return _Index([], 1, str(error))
    except Exception as error:  # storage libraries have their own
        return _Index([Member("", NOWHERE, 0, 0, cause_of(error))])
    is_table = file.member[0].kind == "parquet"
    images = [each for each in members if is_table or each.fault or _is_image(each)]
    return _Index(images, len(members) - len(images))


def _is_lost(index: _Index) -> bool:
    return [member.place for member in index.images] == [NOWHERE]


def _is_image(member: Member) -> bool:
    is_hidden = any(part.startswith(".") and part.strip(".") for part in member.name.split("/"))
    return has_image_suffix(member.name) and not is_hidden


def _member_images(entry: Entry, whole: ImageFile, members: Sequence[Member]) -> Iterator[Listed]:
    assert whole.member is not None
    seen = Counter[str]()  # an archive may hold one name twice
    for member in members:
        name = printable(f"{entry.name}/{member.name.removeprefix('./')}".removesuffix("/"))
        seen[name] += 1
        name += f"~{seen[name]}" * (seen[name] > 1)
        file = whole._replace(member=(whole.member[0], member))
        yield Listed(name, file, member.size, entry.stamp)
