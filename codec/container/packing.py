"""The bytes of a .fern file: header, tile index, payloads and checksum (docs/formats/README.md)."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.depth import EIGHT_BITS, MAPPED_TYPES, MOST_BITS, Depth, depth_of
from ..entropy.varint import FieldReader, section_index, varint
from ..errors import DecodeError
from .boxes import Metadata, boxes_of, read_boxes
from .layout import LARGEST_TILE, MOST_CHANNELS, SMALLEST_TILE, Layout

MAGIC = b"FERN"
JPEG_VERSION = NEWEST_VERSION = 3  # This version holds a JPEG file, and the others hold tiles.
_CHECKSUM_BYTES = 4
_SEAL_BYTES = len(MAGIC) + 1 + _CHECKSUM_BYTES
_ONE_TILE = 0
_SIGNED, _WIDE, _ALPHA, _AXIS = 1, 2, 4, 8  # the flags of version 2


@dataclass(frozen=True)
class Container:
    layout: Layout
    seam_limit: int  # the largest step between tiles, in the samples' units, that decoding smooths
    payloads: Sequence[bytes]

    def sections_of(self, index: int) -> list[bytes]:
        """Return the payload or part of a tile's colours, and that of any alpha."""
        return FieldReader(self.payloads[index]).sections(1 + self.layout.has_alpha, "alpha")


def version_for(layout: Layout) -> int:
    """Return the oldest version of the container that can hold a picture."""
    is_plain = layout.depth == EIGHT_BITS and layout.channels in (1, 3) and not _flags_of(layout)
    return 1 if is_plain and layout.metadata == Metadata() else 2


def is_jpeg_container(data: bytes) -> bool:
    return data.startswith(MAGIC + bytes([JPEG_VERSION]))


def sealed(version: int, header: bytes, sections: Sequence[bytes]) -> bytes:
    """Return a whole file: its version, header and sections, between magic bytes and a checksum."""
    # The pieces are joined only once, because each copy of a huge picture's file costs memory.
    pieces = [MAGIC, bytes([version]), header, section_index(sections), *sections]
    return b"".join([*pieces, _checksum(pieces)])


def pack(container: Container) -> bytes:
    header = _header(container.layout, container.seam_limit)
    return sealed(version_for(container.layout), header, container.payloads)


def packed_size(layout: Layout, payload_sizes: Sequence[int]) -> int:
    index = sum(len(varint(size)) for size in payload_sizes[:-1])
    return _SEAL_BYTES + len(_header(layout, 0)) + index + sum(payload_sizes)


def body_of(data: bytes) -> tuple[int, FieldReader]:
    """Check a file's magic bytes, version and checksum, and return its version and its body."""
    if not data.startswith(MAGIC):
        raise DecodeError("this is not a .fern file")
    checked = memoryview(data)[:-_CHECKSUM_BYTES]  # Slicing the bytes would copy the whole file.
    fields = FieldReader(checked[len(MAGIC) :])
    version = fields.byte("format version", low=1)
    if version > NEWEST_VERSION:
        raise DecodeError(
            f"the file has format version {version}, newer than the {NEWEST_VERSION} that this "
            "fernpack reads; upgrade fernpack"
        )
    if _checksum([checked]) != data[-_CHECKSUM_BYTES:]:
        raise DecodeError("the checksum does not match: the file is cut short or altered")
    return version, fields


def unpack(data: bytes) -> Container:
    version, fields = body_of(data)
    if version == JPEG_VERSION:
        raise DecodeError("the file holds a JPEG, which has no tiles, ranges or objects")
    layout = _read_layout(fields, version)
    # The limit takes one byte in version 1, and two in version 2.
    seam_limit = int.from_bytes(fields.take(version, "seam limit")) if layout.tile_count > 1 else 0
    if seam_limit and layout.has_parts:
        raise DecodeError("a file with mapped samples or no-data values cannot smooth its seams")
    return Container(layout, seam_limit, fields.sections(layout.tile_count, "tile"))


def _flags_of(layout: Layout) -> int:
    depth = layout.depth.in_payloads
    of_depth = (_SIGNED if depth.is_signed else 0) + (_WIDE if depth.is_wide else 0)
    return of_depth + (_ALPHA if layout.has_alpha else 0) + (_AXIS if layout.has_lone_axis else 0)


def _header(layout: Layout, seam_limit: int) -> bytes:
    version = version_for(layout)
    start = varint(layout.channels) + bytes([layout.depth.in_payloads.bits])
    if version > 1:
        start += bytes([_flags_of(layout)]) + boxes_of(layout.metadata, _type_box(layout.depth))
    size = varint(layout.width) + varint(layout.height)
    if layout.tile_count == 1:
        return start + size + varint(_ONE_TILE)
    return start + size + varint(layout.tile) + seam_limit.to_bytes(version)


def _read_layout(fields: FieldReader, version: int) -> Layout:
    flags, metadata, sample_type = 0, Metadata(), b""
    if version == 1:
        channels, bits = fields.byte("channel count"), fields.byte("bit depth")
        if channels not in (1, 3) or bits != 8:
            raise DecodeError(f"version 1 does not hold {channels} channels of {bits} bits")
    else:
        channels = fields.varint("channel count", 1, MOST_CHANNELS)
        bits, flags = fields.byte("bit depth", 1, MOST_BITS), fields.byte("flags", 0, 2 * _AXIS - 1)
        metadata, sample_type = read_boxes(fields)
    depth = Depth(bits, bool(flags & _SIGNED), bool(flags & _WIDE))
    depth = _mapped_depth(sample_type, depth) if sample_type else depth
    width, height = fields.varint("width"), fields.varint("height")
    tile = fields.varint("tile size", high=LARGEST_TILE) or max(width, height, SMALLEST_TILE)
    try:
        extras = bool(flags & _ALPHA), bool(flags & _AXIS), metadata
        return Layout(width, height, channels, tile, depth, *extras)
    except ValueError as error:
        raise DecodeError(str(error)) from None


def _type_box(depth: Depth) -> bytes:
    return bytes([MAPPED_TYPES.index(depth.dtype.name) + 1]) if depth.is_mapped else b""


def _mapped_depth(box: bytes, declared: Depth) -> Depth:
    if len(box) != 1 or not 1 <= box[0] <= len(MAPPED_TYPES):
        raise DecodeError("the file has samples of an unknown type; upgrade fernpack")
    depth = depth_of(np.dtype(MAPPED_TYPES[box[0] - 1]))
    if declared != depth.in_payloads:
        raise DecodeError(f"{depth} samples cannot be mapped to {declared} ones")
    return depth


def _checksum(pieces: Sequence[bytes | memoryview]) -> bytes:
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES, "little")
