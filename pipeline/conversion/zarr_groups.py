"""A source's Zarr groups, as they are written again in Zarr 3."""

import logging
import posixpath
from collections.abc import Collection, Mapping, Sequence
from functools import cache

from ..errors import and_more
from ..files.locations import child_of
from ..files.walking import Entry
from ..sources.arrays import METADATA
from . import ome
from .outputs import Output
from .zarr_documents import Document, document_at, metadata_file

_log = logging.getLogger("fernpack")


def group_folders(group_files: Sequence[Entry]) -> set[str]:
    return {entry.name.removesuffix(posixpath.basename(entry.name)) for entry in group_files}


def group_metadata(group_files: Sequence[Entry], out: str, nodes: Collection[str]) -> list[Output]:
    """Return the groups' zarr.json files, deepest first, so that each appears after what it holds.

    `nodes` are the folders of the arrays and groups in the output `out`. Even one whose original
    is gone must stay in its group's consolidated metadata, or readers would not see it.
    """
    found = {entry.name: entry for entry in group_files}
    groups = {folder: _group_in(folder, found) for folder in group_folders(group_files)}
    _translate_ome(
        {name: each for name, (each, _) in groups.items() if name + METADATA not in found}
    )

    @cache
    def plain(folder: str) -> Document:
        return (
            groups[folder][0] if folder in groups else document_at(child_of(out, folder + METADATA))
        )

    def full(folder: str) -> Document:
        if not groups[folder][1]:
            return plain(folder)
        inside = (name for name in sorted({*nodes, *groups} - {folder}) if name.startswith(folder))
        held = {name.removeprefix(folder).rstrip("/"): plain(name) for name in inside}
        summary = {"kind": "inline", "must_understand": False, "metadata": held}
        return plain(folder) | {"consolidated_metadata": summary}

    deepest_first = sorted(groups, key=lambda folder: (-folder.count("/"), folder))
    return [metadata_file(folder, full(folder)) for folder in deepest_first]


def _translate_ome(documents: Mapping[str, Document]) -> None:
    """Change, in place, the documents that were made for groups of Zarr 2."""
    attributes = {folder: document["attributes"] for folder, document in documents.items()}
    for folder, translated in ome.as_ome_05(attributes).items():
        documents[folder]["attributes"] = translated
    if older := sorted(name for name, each in attributes.items() if ome.is_older_than_04(each)):
        _log.warning(
            "%s%s: OME-Zarr before 0.4 keeps its attributes, which viewers will not find in Zarr 3",
            older[0] or "the group",
            and_more(len(older) - 1),
        )


def _group_in(folder: str, files: Mapping[str, Entry]) -> tuple[Document, bool]:
    """Return a group's document without any copy of its nodes' metadata, and whether it had one."""
    if folder + METADATA in files:
        document = document_at(files[folder + METADATA].location)
        return document, bool(document.pop("consolidated_metadata", None))
    described = files.get(folder + ".zattrs")
    attributes = document_at(described.location) if described else {}
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    return document, folder + ".zmetadata" in files
