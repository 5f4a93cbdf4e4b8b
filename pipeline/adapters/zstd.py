"""The Zstandard baseline. Under an error bound it rounds the samples first.

An image becomes a compressed .npy file. A chunk that is being converted becomes what Zarr's
standard codecs make of it, after a few bytes that describe it, which `chunk_file` takes off.
"""

import io
from typing import Any

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array
from ...codec.core.gaps import rounded_within
from ...codec.images import SAMPLE_TYPES, FieldReader, varint
from ...codec.specs import Option, Span
from ..images.chunks import Chunk, Folding
from ..images.samples import Samples
from .baseline import Baseline, Settings

NAME, DEFAULT_LEVEL = "zstd", 9
_CHUNK_MARK = b"Z"  # No Zstandard frame starts with this.
_HIGHEST_BLOSC_LEVEL = 9


def standard_codecs(dtype: np.dtype[Any], level: int) -> list[dict[str, Any]]:
    """Return the codecs of a Zarr array whose chunks this baseline writes.

    Samples of several bytes go through Blosc, which sorts their bytes by rank before Zstandard.
    """
    as_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
    if dtype.itemsize == 1:
        return [as_bytes, {"name": "zstd", "configuration": {"level": level, "checksum": False}}]
    blosc = {"cname": "zstd", "clevel": _blosc_level(level), "shuffle": "shuffle", "blocksize": 0}
    return [as_bytes, {"name": "blosc", "configuration": blosc | {"typesize": dtype.itemsize}}]


def chunk_file(bitstream: bytes) -> bytes:
    """Return what a Zarr array with the `standard_codecs` stores for a chunk."""
    return _read_chunk(bitstream)[-1]


def _blosc_level(level: int) -> int:
    """Return Blosc's level for one of Zstandard's. Blosc runs it at twice its own, less one."""
    return min((level + 1) // 2, _HIGHEST_BLOSC_LEVEL)


def _encode(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    rounded = rounded_within(pixels, max_error, settings.get("nodata", ()))
    if samples.has_alpha:
        rounded = np.dstack([rounded[..., :-1], pixels[..., -1]])
    if not samples.depth.is_mapped:  # A depth may have fewer bits than its type.
        fits = (rounded >= samples.depth.lowest) & (rounded <= samples.depth.highest)
        rounded = np.where(fits, rounded, pixels)
    if chunk := settings.get("chunk"):
        return _encode_chunk(rounded, chunk, settings["level"])
    file = io.BytesIO()
    np.save(file, rounded)
    return bytes(imagecodecs.zstd_encode(file.getvalue(), settings["level"]))


def _encode_chunk(pixels: Array, chunk: Chunk, level: int) -> bytes:
    folding, size = chunk.folding, pixels.itemsize
    whole = folding.unfolded(pixels, chunk.fill_value).astype(pixels.dtype.newbyteorder("<"))
    if size == 1:
        stored = imagecodecs.zstd_encode(whole.tobytes(), level)
    else:
        options: dict[str, Any] = {"compressor": "zstd", "shuffle": "shuffle", "numthreads": 1}
        stored = imagecodecs.blosc_encode(
            whole.tobytes(), _blosc_level(level), typesize=size, **options
        )
    used = len(pixels) // folding.groups, pixels.shape[1]
    facts = SAMPLE_TYPES.index(pixels.dtype.name), *folding.axes, *used, whole.ndim, *whole.shape
    return b"".join([_CHUNK_MARK, *map(varint, facts), stored])


def _read_chunk(data: bytes) -> tuple[Folding, np.dtype[Any], tuple[int, int], bytes]:
    """Return a chunk's folding, its type, the height and width that it uses, and its file."""
    fields = FieldReader(data[len(_CHUNK_MARK) :])
    kind, y, x, height, width, rank = (fields.varint("description") for _ in range(6))
    folding = Folding(tuple(fields.varint("shape") for _ in range(rank)), (y, x))
    return folding, np.dtype(SAMPLE_TYPES[kind]), (height, width), fields.rest()


def _decode(data: bytes, channels: int) -> Array:
    if not data.startswith(_CHUNK_MARK):
        return np.asarray(np.load(io.BytesIO(imagecodecs.zstd_decode(data))))
    folding, dtype, used, stored = _read_chunk(data)
    inflate = imagecodecs.zstd_decode if dtype.itemsize == 1 else imagecodecs.blosc_decode
    whole = np.frombuffer(inflate(stored), dtype.newbyteorder("<")).reshape(folding.shape)
    lengths = dict(zip(folding.axes, used, strict=True))
    image = folding.folded(whole[tuple(slice(lengths.get(axis)) for axis in range(whole.ndim))])
    return image[..., 0] if channels == 1 else image


ZSTD = Baseline(
    "Zstandard, after rounding if there is a largest error; in Zarr, as standard codecs",
    ".npy.zst",
    None,
    _decode,
    lambda: f"{imagecodecs.zstd_version()}, {imagecodecs.blosc_version()}",
    options=(Option("level", Span(1, 22), "1 is fastest, 22 best", DEFAULT_LEVEL),),
    encode_bounded=_encode,
    notes=lambda samples, is_bounded: [],  # It holds an array, which no viewer shows.
    types=SAMPLE_TYPES,
    knows_arrays=True,
)
