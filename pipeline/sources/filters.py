"""Tell whether a Zarr array's own codecs would store any values exactly."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import zarr

_EXACT_CODECS = {
    *("adler32", "blosc", "bytes", "bz2", "crc32", "crc32c", "fletcher32", "gzip"),
    *("jenkins_lookup3", "lz4", "lzma", "pcodec", "sharding_indexed", "shuffle", "transpose"),
    *("zlib", "zstd"),
}
_SETTINGS_OF_EXACT_FERNPACK = {"codec", "axes", "nodata", "lossless"}


def codecs_in(codecs: Sequence[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    """Yield the codecs in a Zarr 3 array's metadata, and those inside its shards."""
    for codec in codecs:
        yield codec
        yield from codecs_in(codec.get("configuration", {}).get("codecs", ()))


def may_change_values(array: zarr.Array[Any]) -> bool:
    """Whether an array's codecs may fail to store some values exactly.

    Filters that scale or round hold the values that came from them, but not others nearby.
    """
    document: Any = array.metadata.to_dict()
    if array.metadata.zarr_format == 3:
        found = [(c["name"], c.get("configuration", {})) for c in codecs_in(document["codecs"])]
    else:
        codecs = filter(None, [*(document["filters"] or ()), document["compressor"]])
        found = [(codec["id"], codec) for codec in codecs]
    return not all(_is_exact(name.removeprefix("numcodecs."), each, array) for name, each in found)


def _is_exact(name: str, settings: Mapping[str, Any], array: zarr.Array[Any]) -> bool:
    if name == "delta":
        return array.dtype.kind != "f" and settings.get("astype") in (None, settings.get("dtype"))
    if name == "fernpack":
        given = {key for key, value in settings.items() if value}
        return given <= _SETTINGS_OF_EXACT_FERNPACK
    return name in _EXACT_CODECS
