"""A source's Zarr arrays, as they are written again in Zarr 3."""

import base64
import json
import struct
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ShardingCodec
from zarr.metadata.migrate_v3 import migrate_to_v3
from zarr.storage import MemoryStore, StorePath

from ...codec.core.arrays import Array
from ...codec.specs import name_in, parse
from ..adapters import zstd
from ..files.attributes import attributes_at
from ..images.readers.zarr_arrays import axis_names, image_axes
from ..images.readers.zarr_gaps import masks_its_fill_value
from ..loading.zarr_codec import ZarrCodec
from ..remainders.interface import NotRestorableError
from ..sources.arrays import METADATA, METADATA_FILES, OpenedArray
from ..sources.filters import codecs_in
from ..store.segments import Place
from . import manifest
from .manifest import Item
from .outputs import ChunkFile, Copied, Output, Shard, Text
from .zarr_chunks import ChunkMaker, RecodedChunk, values_digest
from .zarr_documents import Document, content_at, document_at, metadata_file

_AXES_IN_ZARR_2 = "_ARRAY_DIMENSIONS"
# Zarr 3 specifies these, so every reader has them.
_STANDARD_CODECS = {"blosc", "bytes", "crc32c", "gzip", "sharding_indexed", "transpose", "zstd"}
_TEXT_CODECS = {"vlen-bytes", "vlen-utf8"}


class ArrayWriter:
    """Lays out an array's files. Its metadata comes last, so that no reader sees half of it."""

    def __init__(self, source: OpenedArray) -> None:
        self._source, self._array, self._folder = source, source.array, source.folder

    def converted(
        self, places: Sequence[Place], codec: dict[str, Any], item: Item
    ) -> tuple[list[Output], manifest.ManifestEntry]:
        """Lay out a converted array. `places` are in the order of the array's `chunks`.

        NotRestorableError means that the array must be kept as it is.
        """
        entry, outputs = self._proven_entry(item), self._copies(but=self._source.chunk_files)
        if name_in(spec := codec["codec"]) == zstd.NAME:
            level = parse(spec, {zstd.NAME: zstd.ZSTD.options}).settings["level"]
            codecs = zstd.standard_codecs(self._array.dtype, int(level))
            outputs += self._chunk_files(iter(places), zstd.chunk_file)
        else:
            axes = image_axes(self._array, self._source.location)
            codecs = [ZarrCodec(**codec, axes=axes).to_dict()]
            outputs += self._chunk_files(iter(places), bytes)
        return [*outputs, self._metadata_with(codecs)], entry

    @property
    def has_unusual_codecs(self) -> bool:
        """Whether some readers of Zarr could not decode it, if it were kept."""
        try:
            names = {codec["name"] for codec in codecs_in(self._document()["codecs"])}
        except (TypeError, ValueError):  # `kept` then writes it with the default codecs.
            return False
        return not names <= (_STANDARD_CODECS | _TEXT_CODECS)

    def standardised(self, item: Item) -> tuple[list[Output], manifest.ManifestEntry]:
        """Write the same values with standard codecs, or raise NotRestorableError."""
        if self._array.dtype.kind not in "biufcmM":
            raise NotRestorableError("it holds no numbers")
        entry, outputs = self._proven_entry(item), self._copies(but=self._source.file_places())
        metadata = self._metadata_with(zstd.standard_codecs(self._array.dtype, zstd.DEFAULT_LEVEL))
        maker = ChunkMaker({METADATA: metadata.data})
        for key, place in entry.chunks.items():
            outputs.append(RecodedChunk(self._folder + key, maker, place, self._array))
        return [*outputs, metadata], entry

    def kept(self, item: Item) -> tuple[list[Output], manifest.ManifestEntry]:
        try:
            outputs: list[Output] = [
                *self._copies(),
                metadata_file(self._folder, self._document()),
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
            outputs = [*chunks, metadata_file(self._folder, document)]
            return outputs, self._entry(item, self._source.parts, {})

    def _chunk_files(
        self, places: Iterator[Place], stored_form: Callable[[bytes], bytes]
    ) -> Iterator[Output]:
        for key, numbers in self._source.chunk_files.items():
            if self._array.shards:
                own = [None if number is None else next(places) for number in numbers]
                yield Shard(self._folder + key, own, stored_form)
            else:
                yield ChunkFile(self._folder + key, next(places), stored_form)

    def _metadata_with(self, codecs: list[dict[str, Any]]) -> Text:
        if self._array.shards:
            codecs = [ShardingCodec(chunk_shape=self._array.chunks, codecs=codecs).to_dict()]
        return metadata_file(self._folder, self._document() | {"codecs": codecs})

    def _proven_entry(self, item: Item) -> manifest.ManifestEntry:
        """Return the entry of an array whose chunk files are to be made again from its values."""
        entry = self._entry(item, METADATA_FILES, self._source.file_places())
        digest = values_digest(entry.documents, entry.chunks, self._array)
        return entry.model_copy(update={"item": item.model_copy(update={"digest": digest})})

    def _entry(
        self, item: Item, held: Collection[str], chunks: dict[str, list[int]]
    ) -> manifest.ManifestEntry:
        """Return an array's entry in the manifest.

        `held` has the files that the entry holds itself, and `chunks` those to make anew.
        """
        files = {key: each for key, each in self._source.parts.items() if each.is_readable_kind}
        return manifest.ManifestEntry(
            kind=manifest.EntryKind.ARRAY,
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
        """Put the axes' names and the gap value where xarray looks for them in Zarr 3."""
        attributes = dict(document.get("attributes", {}))
        if names := list(axis_names(self._array, self._source.location)):
            document = document | {"dimension_names": names}
            if self._array.metadata.zarr_format == 2 and attributes.get(_AXES_IN_ZARR_2) == names:
                del attributes[_AXES_IN_ZARR_2]  # xarray would now show it as an attribute.
        if masks_its_fill_value(self._array):
            attributes["_FillValue"] = _as_xarray_writes_it(np.asarray(self._array.fill_value))
        return document | {"attributes": attributes}


def _as_xarray_writes_it(fill_value: Array) -> object:
    """Return a fill value as JSON.

    JSON lacks NaN and bytes, so xarray writes floating-point numbers and bytes in base 64.
    """
    value = fill_value.item()
    if isinstance(value, complex):
        return [_as_xarray_writes_it(np.asarray(part)) for part in (value.real, value.imag)]
    if fill_value.dtype.kind in "mM":
        return int(fill_value.astype(np.int64))
    value = struct.pack("<d", value) if isinstance(value, float) else value
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value
