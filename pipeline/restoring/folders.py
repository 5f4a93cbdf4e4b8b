"""Restore a data set's folders, once its files are written: empty ones, links, times and modes."""

import os
import posixpath
from collections.abc import Mapping
from pathlib import Path

from ..conversion.indexes import FOLDERS
from ..conversion.records import INDEXES
from ..conversion.tally import Tally
from ..errors import ImageError
from ..files.attributes import Attributes, attributes_at
from ..files.folder import Folder, check_name
from ..files.locations import is_url
from .converted import ConvertedSet
from .writing import failing_alone

Folders = Mapping[str, Attributes | None]


def folders_of(converted: ConvertedSet) -> Folders:
    """Return the folders that the manifest describes.

    A damaged entry gives none here, and is reported with the piece that has it.
    """
    row = converted.records.of(INDEXES).originals.get(FOLDERS)
    try:
        return converted.ledger.manifest.entry_of(row).parts if row else {}
    except ImageError:
        return {}


def foreign_folders(folders: Folders, out: str) -> list[str]:
    """Return those that hold something already, unless an earlier restore gave them their time."""

    def is_foreign(name: str, wanted: Attributes | None) -> bool:
        try:
            found, is_empty = attributes_at(f"{out}/{name}"), not any(Path(out, name).iterdir())
        except (OSError, ValueError):
            return False
        return not is_empty and not (found and wanted and found.modified == wanted.modified)

    return [] if is_url(out) else [name for name, each in folders.items() if is_foreign(name, each)]


def restore_folders(folders: Folders, out: Folder, foreign: set[str], tally: Tally) -> None:
    if is_url(out.location):
        if folders:
            tally.remark(".", "remote storage has no empty folders, nor folders' times", "folder")
        return
    made = set[str]()
    for name, attributes in sorted(folders.items()):
        with failing_alone(name, tally):
            if name:
                check_name(name)
            if attributes and attributes.link:
                _link(name, attributes.link, out, tally)
            else:
                out.make(name, made)
    for name in sorted(made - foreign, reverse=True):  # A closed folder comes after those in it.
        attributes = folders[name]
        for fault in attributes.apply_to(Path(out.location, name)) if attributes else ():
            tally.remark(name or ".", fault, "folder")


def _link(name: str, target: str, out: Folder, tally: Tally) -> None:
    path, root = Path(out.location, name), Path(out.location).resolve()
    out.make(posixpath.dirname(name))
    if posixpath.isabs(target) or not (path.parent / target).resolve().is_relative_to(root):
        tally.remark(name, "it was a link that would lead outside, so it is not made", "folder")
    elif not os.path.lexists(path):
        path.symlink_to(target)
    elif not path.is_symlink() or str(path.readlink()) != target:
        tally.remark(name, "it was a link, but something else has its name", "folder")
