"""Pack the parts of a recompressed JPEG as bytes, and make the JPEG again from those parts."""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...container.packing import JPEG_VERSION, body_of, sealed
from ...core.arrays import Uint8s
from ...entropy.range_coder import Coder, code_field, reader
from ...entropy.symbols import code_flags
from ...entropy.varint import FieldReader, sections, varint
from ...errors import DecodeError
from .huffman import EXAMPLE_TABLES
from .order import SLOTS
from .planes import code_planes
from .scan_writing import written_scan
from .scans import layout_of
from .structure import structure_of

MOST_BYTES, MOST_PICTURES = (1 << 31) - 1, 16
# A stream is padded to this length, so that a small file cannot ask for much memory.
MOST_BLOCKS_PER_BYTE = 64
_QUIRK_BITS = 2
_HUFFMAN_SEGMENTS = (b"\xff\xc4" + (len(t) + 2).to_bytes(2) + t for t in EXAMPLE_TABLES)
# The skeletons are deflated as if these bytes, which most of them hold, had come just before.
_DICTIONARY = b"".join([
    b"\xff\xd8\xff\xe0\0\x10JFIF\0\1\1\0\0\1\0\1\0\0\xff\xdb\0\x43\0",
    b"\3\1\x22\0\2\x11\1\3\x11\1",
    *_HUFFMAN_SEGMENTS,
    b"\xff\xda\0\x0c\3\1\0\2\x11\3\x11\0\x3f\0\0\xff\xd9",
])  # fmt: skip
_MOST_BYTES_FOR_BEST_LEVEL = 1 << 18


class CodedJpeg(NamedTuple):
    """One JPEG, taken apart."""

    skeleton: bytes
    stream: bytes  # its coefficients and quirks
    offset: int = 0  # where an embedded one was cut out of the main one's skeleton


class Payload(NamedTuple):
    size: int  # the length of the JPEG file
    header_size: int  # This counts its bytes before the first scan's data.
    checksum: int
    pictures: Sequence[CodedJpeg]  # the main one, and then thumbnails and the like in their order


def pack(payload: Payload) -> bytes:
    pictures, embedded = payload.pictures, payload.pictures[1:]
    skeletons = sections([each.skeleton for each in pictures])
    level = 9 if len(skeletons) <= _MOST_BYTES_FOR_BEST_LEVEL else 1
    deflater = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, zdict=_DICTIONARY)
    numbers = payload.size, payload.header_size, len(embedded), *(each.offset for each in embedded)
    parts = deflater.compress(skeletons) + deflater.flush(), *(each.stream for each in pictures)
    fields = b"".join([payload.checksum.to_bytes(4, "little"), *map(varint, numbers)])
    return sealed(JPEG_VERSION, fields, parts)


def unpack(data: bytes) -> Payload:
    version, fields = body_of(data)
    if version != JPEG_VERSION:
        raise DecodeError("the file holds pixels, and no JPEG file")
    checksum = int.from_bytes(fields.take(4, "JPEG's checksum"), "little")
    size = fields.varint("JPEG's size", high=MOST_BYTES)
    header_size = fields.varint("JPEG's header size", high=size)
    count = 1 + fields.varint("count of embedded pictures", high=MOST_PICTURES - 1)
    offsets = [0, *(fields.varint("picture's offset", high=size) for _ in range(count - 1))]
    if offsets != sorted(offsets):
        raise DecodeError("the embedded pictures are out of order")
    deflated, *streams = fields.sections(1 + count, "picture")
    # Beyond the JPEG's own bytes, each skeleton may have a length, as a varint of up to 5 bytes.
    skeletons = FieldReader(_inflated(deflated, size + 5 * count)).sections(count, "skeleton")
    return Payload(size, header_size, checksum, list(map(CodedJpeg, skeletons, streams, offsets)))


def _inflated(deflated: bytes, most_bytes: int) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS, _DICTIONARY)
    try:
        content = inflater.decompress(deflated, most_bytes)
    except zlib.error:
        content = b""
    if not inflater.eof:
        raise DecodeError("the JPEG's skeleton is damaged")
    return content


def header_of(payload: Payload) -> bytes:
    """Return the JPEG up to its first scan's data. Only its thumbnails need decoding for that."""
    return _main_skeleton(payload, payload.header_size)[: payload.header_size]


def jpeg_of(payload: Payload) -> bytes:
    main = payload.pictures[0]._replace(skeleton=_main_skeleton(payload, payload.size))
    jpeg = b"".join(_pieces_of(main, payload.size))
    if (len(jpeg), zlib.crc32(jpeg)) != (payload.size, payload.checksum):
        raise DecodeError("the JPEG that the file gives is not the one that was stored")
    return jpeg


def _main_skeleton(payload: Payload, enough: int) -> bytes:
    """Put back the embedded pictures, or those that start within the first `enough` bytes."""
    (main, *embedded), joined, start = payload.pictures, bytearray(), 0
    for picture in embedded:
        joined += main.skeleton[start : picture.offset]
        start = picture.offset
        if len(joined) < enough:
            joined += b"".join(_pieces_of(picture, payload.size))
    return bytes(joined) + main.skeleton[start:]


def _pieces_of(picture: CodedJpeg, most_bytes: int) -> Iterator[bytes]:
    skeleton, structure, start = picture.skeleton, structure_of(picture.skeleton), 0
    frame, coder = structure.frame, reader(picture.stream)
    if frame.block_count > MOST_BLOCKS_PER_BYTE * len(picture.stream):
        raise DecodeError(f"the file is too short for a JPEG of {frame.width}x{frame.height}")
    blocks = np.zeros((frame.block_count, SLOTS), np.int16)
    code_planes(coder, structure, blocks)
    for scan in structure.scans:
        layout = layout_of(frame, scan, blocks)
        code_quirks(coder, layout.quirks)
        data = written_scan(scan, layout, skeleton[scan.start : scan.end], most_bytes)
        yield from (skeleton[start : scan.start], data)
        start, most_bytes = scan.end, most_bytes - len(data)
    yield skeleton[start:]


def code_quirks(coder: Coder, quirks: Uint8s) -> None:
    """Write a scan's quirks, or read them into an array of zeros. Most scans have none."""
    for bit in range(_QUIRK_BITS):
        if code_field(coder, 2, int((quirks & (1 << bit)).any())):
            quirks |= code_flags(coder, (quirks & (1 << bit)) > 0).astype(np.uint8) << bit
