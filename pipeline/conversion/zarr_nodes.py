"""A source's Zarr arrays and groups, as they are written again. All become Zarr 3."""

import base64
import json
import posixpath
import struct
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ShardingCodec
from zarr.metadata.migrate_v3 import migrate_to_v3
from zarr.storage import MemoryStore, StorePath

from ...codec.core.arrays import Array
from ..errors import RunError, cause_of
from ..files.locations import open_binary
from ..files.walking import Entry
from ..images.chunks import SAMPLE_TYPES
from ..images.readers.zarr_arrays import (
    axis_names,
    chunk_counts,
    image_axes,
    ome_attributes,
    opened_array,
)
from ..loading.zarr_codec import ZarrCodec
from ..sources.listed import Listed
from ..store.segments import Place
from .outputs import Bitstream, Copied, Output, Shard, Text
from .rules import Exactness

Document = dict[str, Any]  # what a zarr.json holds
METADATA = "zarr.json"
_METADATA_FILES = (METADATA, ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_NO_DATA_ATTRIBUTES = {"_fillvalue", "missing_value", "nodata", "no_data", "nodatavals"}
_FLAG_ATTRIBUTES = {"flag_values", "flag_masks"}  # These mark classes in the CF conventions.


class SourceArray:
    def __init__(self, folder: str, whole: Listed, parts: Sequence[Entry]) -> None:
        self.folder, self.whole, self._array = folder, whole, opened_array(whole.file.location)
        self._parts = {part.name.removeprefix(folder): part for part in parts}
        self.is_plane = self._array.ndim >= 2
        self.dtype = self._array.dtype.name
        self.can_be_coded = self.is_plane and self.dtype in SAMPLE_TYPES

    @property
    def keys(self) -> set[str]:
        """The names of its files, relative to the array."""
        return set(self._parts)

    @property
    def declared_exactness(self) -> Exactness | None:
        attributes = {name.lower() for name in self._array.attrs}
        # Every array has a fill value, so zero marks gaps only where xarray takes it to.
        if self._array.fill_value or self._masks_its_fill_value or attributes & _NO_DATA_ATTRIBUTES:
            return Exactness.NO_DATA
        is_ome_label = "image-label" in ome_attributes(self.whole.file.location)
        return Exactness.METADATA if is_ome_label or attributes & _FLAG_ATTRIBUTES else None

    @property
    def _masks_its_fill_value(self) -> bool:
        """Whether xarray reads the fill value as a gap, which it does only in Zarr 2."""
        array = self._array
        is_xarrays = array.metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in array.attrs
        return is_xarrays and array.fill_value is not None

    @cached_property
    def _files(self) -> dict[str, list[int | None]]:
        """The numbers of the chunks in each file that exists. None is past the array's edge."""
        array, counts, files = self._array, chunk_counts(self._array), {}
        per_file = np.floor_divide(array.shards or array.chunks, array.chunks)
        within = np.array(list(np.ndindex(*per_file)))
        for place in np.ndindex(*-(-np.array(counts) // per_file)):
            if (key := array.metadata.encode_chunk_key(place)) in self._parts:
                files[key] = [
                    int(np.ravel_multi_index(each, counts)) if (each < counts).all() else None
                    for each in place * per_file + within
                ]
        return files

    def chunks(self) -> Iterator[Listed]:
        for key, numbers in self._files.items():
            present, part = [each for each in numbers if each is not None], self._parts[key]
            for number in present:
                name = f"{self.whole.name}/{key}" + f"/{number}" * bool(self._array.shards)
                stamp = part.stamp and self.whole.stamp
                yield Listed(
                    name, self.whole.file._replace(chunk=number), part.size // len(present), stamp
                )

    def converted(
        self, places: Sequence[Place], codec: dict[str, Any]
    ) -> tuple[list[Output], Document]:
        """`places` are in the order of `chunks`."""
        array, waiting = self._array, iter(places)
        serializer: Any = ZarrCodec(**codec, axes=image_axes(array, self.whole.file.location))
        outputs = self._copies(but=self._files)
        for key, numbers in self._files.items():
            if array.shards:
                outputs.append(
                    Shard(
                        self.folder + key, [None if n is None else next(waiting) for n in numbers]
                    )
                )
            else:
                outputs.append(Bitstream(self.folder + key, next(waiting)))
        if array.shards:
            serializer = ShardingCodec(chunk_shape=array.chunks, codecs=[serializer])
        return outputs, self._document() | {"codecs": [serializer.to_dict()]}

    def kept(self) -> tuple[list[Output], Document]:
        try:
            return self._copies(), self._document()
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
            chunks = [Text(self.folder + key, each.to_bytes()) for key, each in files.items()]
            return [*chunks], document

    def _copies(self, but: Mapping[str, Any] | None = None) -> list[Output]:
        return [
            Copied(part.name, part.location, part.size, part.stamp)
            for key, part in self._parts.items()
            if key not in _METADATA_FILES and key not in (but or ()) and part.is_readable_kind
        ]

    def _document(self) -> Document:
        metadata, files = self._array.metadata, dict[str, Any]()
        if metadata.zarr_format == 3:
            return self._for_xarray(document_at(self._parts[METADATA].location))
        if metadata.fill_value is None:  # Zarr 3 needs one, and readers took it to be this.
            default: Any = metadata.dtype.default_scalar()
            metadata = replace(metadata, fill_value=default)
        with warnings.catch_warnings(action="ignore"):
            described = zarr.Array(zarr.AsyncArray(metadata, self._array.store_path))
            migrate_to_v3(described, StorePath(MemoryStore(files)))
        return self._for_xarray(json.loads(files[METADATA].to_bytes()))

    def _for_xarray(self, document: Document) -> Document:
        """Add what xarray reads from other places in Zarr 3: the axes' names, and the gap value."""
        if names := list(axis_names(self._array, self.whole.file.location)):
            document = document | {"dimension_names": names}
        if self._masks_its_fill_value:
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


def is_group_file(entry: Entry) -> bool:
    return posixpath.basename(entry.name) in _METADATA_FILES


def metadata_files(
    arrays: Mapping[str, Document], group_files: Sequence[Entry], earlier: Mapping[str, Document]
) -> list[Output]:
    """Return the zarr.json files, deepest first, so that a group appears after what it holds.

    The documents are by folder. `earlier` has those that earlier runs wrote: a node that is not
    written again must stay in its group's consolidated metadata, or readers would not see it.
    """
    found = {entry.name: entry for entry in group_files}
    folders = {name.removesuffix(posixpath.basename(name)) for name in found}
    groups = {folder: _group_in(folder, found) for folder in folders}
    plain = {**arrays, **{folder: document for folder, (document, _) in groups.items()}}
    documents = dict(plain)
    for folder in (folder for folder, (_, is_consolidated) in groups.items() if is_consolidated):
        nodes = {**earlier, **plain}
        inside = (name for name in sorted(nodes) if name.startswith(folder) and name != folder)
        held = {name.removeprefix(folder).rstrip("/"): nodes[name] for name in inside}
        summary = {"kind": "inline", "must_understand": False, "metadata": held}
        documents[folder] = plain[folder] | {"consolidated_metadata": summary}
    return [
        Text(folder + METADATA, json.dumps(documents[folder], indent=2).encode())
        for folder in sorted(documents, key=lambda folder: (-folder.count("/"), folder))
    ]


def _group_in(folder: str, files: Mapping[str, Entry]) -> tuple[Document, bool]:
    """Without the copy of its arrays' metadata that it may have had; and whether it had one."""
    if folder + METADATA in files:
        document = document_at(files[folder + METADATA].location)
        return document, bool(document.pop("consolidated_metadata", None))
    described = files.get(folder + ".zattrs")
    attributes = document_at(described.location) if described else {}
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    return document, folder + ".zmetadata" in files


def document_at(location: str) -> Document:
    try:
        with open_binary(location) as file:
            return dict(json.load(file))
    except Exception as error:  # storage libraries have their own
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error
