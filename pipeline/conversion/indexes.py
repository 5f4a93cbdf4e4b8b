"""Describe for the manifest what belongs to no partition: a list, Zarr groups, and folders."""

import posixpath
import stat
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from ..errors import ImageError, RunError
from ..files import walking
from ..files.attributes import Attributes, attributes_at
from ..files.folder import Folder
from ..files.locations import is_url
from ..sources.arrays import METADATA
from ..sources.survey import Survey
from .manifest import Described, EntryKind, Item, ManifestEntry
from .publishing import Publisher
from .records import INDEXES, Record
from .tally import Tally
from .zarr_documents import content_at

FOLDERS = "/"  # the origin of the entry that has every folder


def describe_indexes(
    record: Record, survey: Survey, publisher: Publisher, tally: Tally, thinned: Collection[str]
) -> None:
    """Enter in the manifest what belongs to no partition.

    `thinned` are the folders that have lost originals. Deleting those changed their times.
    """
    manifest = publisher.ledger.manifest
    for output, entry in _document_entries(survey):
        row = Described(INDEXES.start, entry.item.name, [output], False, manifest.stored(entry))
        record.originals[output] = row
    if folders := _folders_in(survey, tally):
        if (earlier := record.originals.get(FOLDERS)) and not publisher.options.prunes:
            with suppress(ImageError):  # A damaged entry is replaced.
                before = manifest.entry_of(earlier).parts
                folders = (
                    before | folders | {name: before[name] for name in before if name in thinned}
                )
        entry = ManifestEntry(kind=EntryKind.FOLDERS, item=Item(name=""), parts=folders)
        record.originals[FOLDERS] = Described(INDEXES.start, "", [], False, manifest.stored(entry))


def copy_folders(survey: Survey, folder: Folder) -> None:
    """Give the output the source's folders, empty ones too, with their times and modes."""
    if is_url(folder.location):
        return
    made = set[str]()
    for entry in survey.folders:
        with suppress(OSError, RunError):  # The manifest has it anyway.
            if entry.kind is walking.FileKind.FOLDER:
                folder.make(entry.name, made)
    for entry in survey.folders:  # Making a folder changes the time of the one that holds it.
        if entry.name in made and (attributes := attributes_at(entry.location)):
            attributes.for_output(stat.S_IRWXU).apply_to(Path(folder.location, entry.name))


def _document_entries(survey: Survey) -> Iterator[tuple[str, ManifestEntry]]:
    """Yield the entry of a list or of each group, with the name of the file that stands for it."""
    if listed := survey.path_list:
        entry = _documents([listed.file], listed.file.name)
        elsewhere = "it is the original list, which names files that are not beside it"
        notes = [] if listed.names_only_its_own_folder else [elsewhere]
        yield listed.file.name, entry.model_copy(update={"notes": notes})

    def output_of(file: walking.Entry) -> str:
        return posixpath.join(posixpath.dirname(file.name), METADATA)

    for output, group in groupby(sorted(survey.group_files, key=output_of), output_of):
        files = list(group)
        yield output, _documents(files, files[-1].name)


def _documents(files: list[walking.Entry], name: str) -> ManifestEntry:
    documents = {each.name: content_at(each.location) for each in files}
    return ManifestEntry(
        kind=EntryKind.DOCUMENTS,
        item=Item(name=name, size=sum(map(len, documents.values()))),
        documents=documents,
        parts={each.name: attributes_at(each.location) for each in files},
    )


def _folders_in(survey: Survey, tally: Tally) -> dict[str, Attributes | None]:
    """Return the attributes of the source's folders.

    Only a second name of a folder is given back as a link. Any other was followed.
    """
    folders = dict[str, Attributes | None]()
    for entry in survey.folders:
        if (attributes := attributes_at(entry.location)) is None:
            continue
        if entry.kind is walking.FileKind.SECOND_NAME:
            tally.remark(
                entry.name, "it is a second name of a folder, so only `restore` makes it", "folder"
            )
        elif attributes.link:
            attributes = attributes.model_copy(update={"link": ""})
            if entry.name:
                tally.remark(
                    entry.name, "it is a symbolic link, and is restored as a folder", "folder"
                )
        folders[entry.name] = attributes
    return folders
