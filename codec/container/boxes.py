"""Metadata, in boxes that a reader may skip if it does not know them."""

import zlib
from functools import lru_cache
from typing import NamedTuple

from ..entropy.varint import FieldReader, varint
from ..errors import DecodeError

MOST_BOX_BYTES = 1 << 24
_END, _ICC, _EXIF = range(3)
_IS_NEEDED, _IS_DEFLATED = 1, 2  # below a box's type


class Metadata(NamedTuple):
    icc: bytes = b""
    exif: bytes = b""


@lru_cache(1)  # rate control asks for the header's size at every try
def boxes_of(metadata: Metadata) -> bytes:
    written = b""
    for kind, content in zip((_ICC, _EXIF), metadata, strict=True):
        if content:
            stored = min(content, zlib.compress(content, 9), key=len)
            start = kind << 2 | _IS_DEFLATED * (stored is not content)
            written += varint(start) + varint(len(stored)) + stored
    return written + varint(_END)


def read_boxes(fields: FieldReader) -> Metadata:
    found = {}
    while (start := fields.varint("box type")) != _END:
        content = fields.take(fields.varint("box length", high=MOST_BOX_BYTES), "box")
        if start >> 2 in found:
            raise DecodeError(f"the file has two boxes of type {start >> 2}")
        if start >> 2 in (_ICC, _EXIF):
            found[start >> 2] = _inflated(content) if start & _IS_DEFLATED else content
        elif start & _IS_NEEDED:
            raise DecodeError(f"the file has a box of type {start >> 2}; upgrade fernpack")
    return Metadata(found.get(_ICC, b""), found.get(_EXIF, b""))


def _inflated(stored: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(stored, MOST_BOX_BYTES)
    except zlib.error:
        content = b""
    if not inflater.eof:
        raise DecodeError(f"a box is damaged, or holds over {MOST_BOX_BYTES:,} bytes")
    return content
