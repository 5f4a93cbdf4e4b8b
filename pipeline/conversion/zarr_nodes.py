"""A source's Zarr arrays and groups, as they are written again. All become Zarr 3."""

import base64
import json
import posixpath
import struct
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ShardingCodec
from zarr.metadata.migrate_v3 import migrate_to_v3
from zarr.storage import MemoryStore, StorePath

from ...codec.core.arrays import Array
from ..errors import RunError, cause_of
from ..files.attributes import attributes_at
from ..files.locations import child_of, open_binary
from ..files.walking import Entry
from ..images.readers.zarr_arrays import (
    axis_names,
    image_axes,
)
from ..loading.zarr_codec import ZarrCodec
from ..sources.arrays import METADATA, METADATA_FILES, OpenedArray
from ..store.segments import Place
from . import manifest
from .manifest import Item
from .outputs import Bitstream, Copied, Output, Shard, Text
from .zarr_chunks import values_digest

Document = dict[str, Any]  # what a zarr.json holds


class ArrayWriter:
    """Lays out an array's files. Its metadata comes last, so that no reader sees half of it."""

    def __init__(self, source: OpenedArray) -> None:
        self._source, self._array, self._folder = source, source.array, source.folder

    def converted(
        self, places: Sequence[Place], codec: dict[str, Any], item: Item
    ) -> tuple[list[Output], manifest.Entry]:
        """`places` are in the order of the array's `chunks`.

        NotRestorableError means that the array must be kept as it is.
        """
        entry = self._entry(item, METADATA_FILES, self._source.file_places())
        digest = values_digest(entry.documents, entry.chunks, self._array)
        entry = entry.model_copy(update={"item": item.model_copy(update={"digest": digest})})
        array, waiting = self._array, iter(places)
        serializer: Any = ZarrCodec(**codec, axes=image_axes(array, self._source.location))
        outputs = self._copies(but=self._source.chunk_files)
        for key, numbers in self._source.chunk_files.items():
            if array.shards:
                outputs.append(
                    Shard(
                        self._folder + key, [None if n is None else next(waiting) for n in numbers]
                    )
                )
            else:
                outputs.append(Bitstream(self._folder + key, next(waiting)))
        if array.shards:
            serializer = ShardingCodec(chunk_shape=array.chunks, codecs=[serializer])
        document = self._document() | {"codecs": [serializer.to_dict()]}
        return [*outputs, _metadata_file(self._folder, document)], entry

    def kept(self, item: Item) -> tuple[list[Output], manifest.Entry]:
        try:
            outputs: list[Output] = [
                *self._copies(),
                _metadata_file(self._folder, self._document()),
            ]
            return outputs, self._entry(item, METADATA_FILES, {})
        except (TypeError, ValueError):  # a Zarr 2 filter that has no successor, as for text
            array, files = self._array, dict[str, Any]()
            with warnings.catch_warnings(action="ignore"):
                zarr.create_array(
                    MemoryStore(files),
                    data=np.asarray(array[...]),
                    chunks=array.chunks,
                    fill_value=array.fill_value,
                    attributes=array.attrs.asdict(),
                )
            document = self._for_xarray(json.loads(files.pop(METADATA).to_bytes()))
            chunks = [Text(self._folder + key, each.to_bytes()) for key, each in files.items()]
            outputs = [*chunks, _metadata_file(self._folder, document)]
            return outputs, self._entry(item, self._source.parts, {})

    def _entry(
        self, item: Item, held: Collection[str], chunks: dict[str, list[int]]
    ) -> manifest.Entry:
        """`held` has the files that the entry holds itself, and `chunks` those to make anew."""
        files = {key: each for key, each in self._source.parts.items() if each.is_readable_kind}
        return manifest.Entry(
            kind=manifest.Kind.ARRAY,
            item=item,
            documents={key: content_at(files[key].location) for key in held if key in files},
            chunks=chunks,
            parts={key: attributes_at(each.location) for key, each in files.items()},
        )

    def _copies(self, but: Mapping[str, Any] | None = None) -> list[Output]:
        return [
            Copied(self._folder + key, part.location)
            for key, part in self._source.parts.items()
            if key not in METADATA_FILES and key not in (but or ()) and part.is_readable_kind
        ]

    def _document(self) -> Document:
        metadata, files = self._array.metadata, dict[str, Any]()
        if metadata.zarr_format == 3:
            return self._for_xarray(document_at(self._source.parts[METADATA].location))
        if metadata.fill_value is None:  # Zarr 3 needs one, and readers took it to be this.
            default: Any = metadata.dtype.default_scalar()
            metadata = replace(metadata, fill_value=default)
        with warnings.catch_warnings(action="ignore"):
            described = zarr.Array(zarr.AsyncArray(metadata, self._array.store_path))
            migrate_to_v3(described, StorePath(MemoryStore(files)))
        return self._for_xarray(json.loads(files[METADATA].to_bytes()))

    def _for_xarray(self, document: Document) -> Document:
        """Add what xarray reads from other places in Zarr 3: the axes' names, and the gap value."""
        if names := list(axis_names(self._array, self._source.location)):
            document = document | {"dimension_names": names}
        if self._source.masks_its_fill_value:
            gaps = {"_FillValue": _as_xarray_writes_it(np.asarray(self._array.fill_value))}
            document = document | {"attributes": document.get("attributes", {}) | gaps}
        return document


def _as_xarray_writes_it(fill_value: Array) -> object:
    """JSON lacks NaN and bytes, so xarray writes floating-point numbers and bytes in base 64."""
    value = fill_value.item()
    if isinstance(value, complex):
        return [_as_xarray_writes_it(np.asarray(part)) for part in (value.real, value.imag)]
    if fill_value.dtype.kind in "mM":
        return int(fill_value.astype(np.int64))
    value = struct.pack("<d", value) if isinstance(value, float) else value
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value


def group_folders(group_files: Sequence[Entry]) -> set[str]:
    return {entry.name.removesuffix(posixpath.basename(entry.name)) for entry in group_files}


def group_metadata(group_files: Sequence[Entry], out: str, nodes: Collection[str]) -> list[Output]:
    """Return the groups' zarr.json files, deepest first, so that each appears after what it holds.

    `nodes` are the folders of the arrays and groups in the output `out`. Even one whose original
    is gone must stay in its group's consolidated metadata, or readers would not see it.
    """
    found = {entry.name: entry for entry in group_files}
    groups = {folder: _group_in(folder, found) for folder in group_folders(group_files)}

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
    return [_metadata_file(folder, full(folder)) for folder in deepest_first]


def _metadata_file(folder: str, document: Document) -> Text:
    return Text(folder + METADATA, json.dumps(document, indent=2).encode())


def _group_in(folder: str, files: Mapping[str, Entry]) -> tuple[Document, bool]:
    """Return a group's document without any copy of its nodes' metadata, and whether it had one."""
    if folder + METADATA in files:
        document = document_at(files[folder + METADATA].location)
        return document, bool(document.pop("consolidated_metadata", None))
    described = files.get(folder + ".zattrs")
    attributes = document_at(described.location) if described else {}
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    return document, folder + ".zmetadata" in files


def document_at(location: str) -> Document:
    try:
        return dict(json.loads(content_at(location)))
    except (ValueError, TypeError) as error:
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error


def content_at(location: str) -> bytes:
    try:
        with open_binary(location) as file:
            return file.read()
    except Exception as error:  # Each storage library has exceptions of its own.
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error
