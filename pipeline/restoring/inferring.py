"""Make up an entry for an output that has none, as those of release 1.1 do not.

Whatever only fernpack can open becomes a plain lossless file, and all else is copied.
"""

import json
import posixpath
from typing import Any

from ...codec.images import MAGIC
from ..conversion.manifest import EntryKind, Item, ManifestEntry, Status
from ..conversion.zarr_documents import content_at
from ..files.locations import open_binary
from ..loading.zarr_codec import NAME
from ..remainders.interface import Restores
from ..sources.archives import ArchiveSource, open_archive
from ..sources.archives.interface import NOWHERE, Archive, Member, NoImageColumnError
from ..sources.arrays import METADATA, ArraySource, OpenedArray
from ..sources.interface import Source

_SUFFIX = ".fern"
_STANDARD_CODECS = [
    {"name": "bytes", "configuration": {"endian": "little"}},
    {"name": "zstd", "configuration": {"level": 3, "checksum": False}},
]


def inferred_entry(source: Source) -> tuple[ManifestEntry, list[str]]:
    """Return an entry, and the names of its outputs."""
    name = source.entry.name
    if isinstance(source, ArraySource):
        return _array_entry(OpenedArray(source))
    if isinstance(source, ArchiveSource):
        return _archive_entry(source), [name]
    if posixpath.basename(name) == METADATA:  # A group may hold copies of its arrays' metadata.
        documents = {name: _with_standard_codecs(content_at(source.entry.location))}
        return ManifestEntry(
            kind=EntryKind.DOCUMENTS, item=_item(name, False), documents=documents
        ), [name]
    return ManifestEntry(item=_item(name, name.endswith(_SUFFIX) and _is_fern(source))), [name]


def _is_fern(source: Source) -> bool:
    with open_binary(source.entry.location) as file:
        return MAGIC.startswith(file.read(len(MAGIC)))


def _item(name: str, is_coded: bool) -> Item:
    status = Status.CONVERTED if is_coded else Status.COPIED
    outputs = [name] if is_coded else []
    return Item(name=name, status=status, restores=Restores.PLAIN, outputs=outputs)


def _archive_entry(source: ArchiveSource) -> ManifestEntry:
    def is_coded(archive: Archive, member: Member) -> bool:
        if archive.columns():
            return archive.read(member).startswith(MAGIC)
        return member.name.endswith(_SUFFIX)

    try:
        with open_archive(source.file) as archive:
            found = [each for each in archive.members() if each.place != NOWHERE]
            members = [_item(each.name, is_coded(archive, each)) for each in found]
    except NoImageColumnError:
        members = []
    item = _item(source.entry.name, any(each.outputs for each in members))
    return ManifestEntry(kind=EntryKind.ARCHIVE, item=item, members=members)


def _array_entry(array: OpenedArray) -> tuple[ManifestEntry, list[str]]:
    stored = content_at(array.parts[METADATA].location)
    plain = _with_standard_codecs(stored)
    entry = ManifestEntry(
        kind=EntryKind.ARRAY,
        item=_item(array.folder, plain != stored),
        documents={METADATA: plain},
        chunks=array.file_places() if plain != stored else {},
        parts=dict.fromkeys(array.parts),
    )
    return entry, [array.folder + key for key in array.parts]


def _with_standard_codecs(document: bytes) -> bytes:
    changed = list[object]()

    def replace(node: dict[str, Any]) -> dict[str, Any]:
        codecs = node.get("codecs")
        if not (isinstance(codecs, list) and any(_is_ours(each) for each in codecs)):
            return node
        changed.append(node)
        return node | {"codecs": _STANDARD_CODECS}

    content = json.loads(document, object_hook=replace)
    return json.dumps(content, indent=2).encode() if changed else document


def _is_ours(codec: object) -> bool:
    return isinstance(codec, dict) and codec.get("name") == NAME
