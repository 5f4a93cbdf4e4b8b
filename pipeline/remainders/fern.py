"""A .fern file's remainder is its header. It comes back as an exact file of the same samples."""

import io
import struct
from typing import IO

from ... import codec
from ...codec.core.gaps import nodata_in
from ...codec.images import Metadata, has_objects, is_jpeg_container, layout_in, with_metadata
from . import jpeg
from .interface import NotRestorableError, Pictures
from .packing import Remainder, packed

# The width, height, channels and bits, and whether there is alpha, or a lone axis of channels.
_HEADER = struct.Struct("<IIHB??")


def split(file: IO[bytes], all_pictures: bool) -> list[bytes]:
    layout = layout_in(data := file.read())
    metadata = layout.metadata
    if is_jpeg_container(data):
        parts = jpeg.split(io.BytesIO(codec.decode_jpeg(data)), False)
        metadata = metadata._replace(remainder=packed(Remainder("JPEG", parts), metadata))
    elif has_objects(data):
        raise NotRestorableError("an exact file cannot hold its objects")
    size = layout.width, layout.height, layout.channels, layout.depth.bits
    return [_HEADER.pack(*size, layout.has_alpha, layout.has_lone_axis), *metadata]


def picture_count(parts: list[bytes]) -> int:
    return 1


def is_repeatable(parts: list[bytes]) -> bool:
    return False


def join(parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
    width, height, channels, bits, has_alpha, has_lone_axis = _HEADER.unpack(parts[0])
    samples, metadata = pictures(0).whole(width, height, channels), Metadata(*parts[1:])
    samples = samples if channels > 1 or has_lone_axis else samples[..., 0]
    nodata = nodata_in(metadata.nodata)
    data = codec.encode(samples, lossless=True, bits=bits, alpha=has_alpha, nodata=nodata)
    out.write(with_metadata(data, metadata))


def same_metadata(original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
    return split(original, False) == split(restored, False)
