"""The bytes of a .fern file: header, tile index, payloads and checksum (docs/formats.md)."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from ..entropy.varint import FieldReader, sections, varint
from ..errors import DecodeError
from .layout import LARGEST_TILE, SMALLEST_TILE, Layout

MAGIC = b"FERN"
VERSION = 1
BIT_DEPTH = 8
_CHECKSUM_BYTES = 4
_ONE_TILE = 0


@dataclass(frozen=True)
class Container:
    layout: Layout
    seam_limit: int  # the largest step between tiles, in grey levels, that decoding smooths
    payloads: Sequence[bytes]


def pack(container: Container) -> bytes:
    body = _header(container.layout, container.seam_limit) + sections(container.payloads)
    return body + _checksum(body)


def packed_size(layout: Layout, payload_sizes: Sequence[int]) -> int:
    index = sum(len(varint(size)) for size in payload_sizes[:-1])
    return len(_header(layout, 0)) + index + sum(payload_sizes) + _CHECKSUM_BYTES


def unpack(data: bytes) -> Container:
    if not data.startswith(MAGIC):
        raise DecodeError("this is not a .fern file")
    fields = FieldReader(data[len(MAGIC) : -_CHECKSUM_BYTES])
    version = fields.byte("format version", low=1)
    if version > VERSION:
        raise DecodeError(
            f"the file has format version {version}, newer than the {VERSION} that this fernpack "
            "reads; upgrade fernpack"
        )
    if _checksum(data[:-_CHECKSUM_BYTES]) != data[-_CHECKSUM_BYTES:]:
        raise DecodeError("the checksum does not match: the file is cut short or altered")
    layout = _read_layout(fields)
    seam_limit = fields.byte("seam limit") if layout.tile_count > 1 else 0
    return Container(layout, seam_limit, fields.sections(layout.tile_count, "tile"))


def _header(layout: Layout, seam_limit: int) -> bytes:
    start = MAGIC + bytes([VERSION, layout.channels, BIT_DEPTH])
    size = varint(layout.width) + varint(layout.height)
    if layout.tile_count == 1:
        return start + size + varint(_ONE_TILE)
    return start + size + varint(layout.tile) + bytes([seam_limit])


def _read_layout(fields: FieldReader) -> Layout:
    channels, depth = fields.byte("channel count"), fields.byte("bit depth")
    if channels not in (1, 3) or depth != BIT_DEPTH:
        raise DecodeError(f"{channels} channels of {depth} bits need a newer fernpack")
    width, height = fields.varint("width"), fields.varint("height")
    tile = fields.varint("tile size", high=LARGEST_TILE)
    try:
        return Layout(width, height, channels, tile or max(width, height, SMALLEST_TILE))
    except ValueError as error:
        raise DecodeError(str(error)) from None


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")
