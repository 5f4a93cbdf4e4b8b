"""Metadata, in boxes that a reader may skip if it does not know them."""

import zlib
from functools import lru_cache
from typing import NamedTuple

from ..core.gaps import MOST_NODATA_VALUES
from ..entropy.varint import FieldReader, varint
from ..errors import DecodeError

MOST_BOX_BYTES = 1 << 24
_END, _PALETTE, _REMAINDER, _NODATA, _SAMPLE_TYPE = 0, 5, 6, 7, 8
_NEEDED = _PALETTE, _NODATA, _SAMPLE_TYPE  # A reader that skipped one would give wrong pixels.
_IS_NEEDED, _IS_DEFLATED = 1, 2  # These flags lie in the bits below a box's type.
_TYPE_SHIFT = 2
_RESOLUTION_BYTES, _FLOAT_BYTES = 16, 8


class Metadata(NamedTuple):
    """The content of each type of box, from type 1 on (docs/formats/README.md)."""

    icc: bytes = b""
    exif: bytes = b""
    xmp: bytes = b""
    resolution: bytes = b""
    palette: bytes = b""  # If there is one, the samples are indices into it.
    remainder: bytes = b""  # everything in the original file except its samples
    nodata: bytes = b""  # the values that mark gaps, as 64-bit floats

    def check(self) -> None:
        """Raise ValueError for content that no box may have."""
        if max(map(len, self._replace(remainder=b""))) > MOST_BOX_BYTES:
            raise ValueError(
                f"a profile, EXIF data or XMP data may have at most {MOST_BOX_BYTES:,} bytes"
            )
        if len(self.resolution) not in (0, _RESOLUTION_BYTES):
            raise ValueError(f"a resolution has {_RESOLUTION_BYTES} bytes")
        if len(self.nodata) % _FLOAT_BYTES:
            raise ValueError(f"each no-data value has {_FLOAT_BYTES} bytes")
        if len(self.nodata) > MOST_NODATA_VALUES * _FLOAT_BYTES:
            raise ValueError(f"a picture has at most {MOST_NODATA_VALUES} no-data values")
        colours = self.palette[0] + 1 if self.palette else 0
        if self.palette and not 3 * colours < len(self.palette) <= 4 * colours + 1:
            raise ValueError(f"the palette does not have the length of {colours} colours")


@lru_cache(1)  # Rate control asks for the header's size at every try.
def boxes_of(metadata: Metadata, sample_type: bytes = b"") -> bytes:
    """Return the bytes of the boxes that hold some metadata, with the mark that ends them."""
    boxes = []
    for kind, content in enumerate([*metadata, sample_type], 1):
        if kind == _REMAINDER:  # It is compressed already, and may need several boxes.
            starts = range(0, len(content), MOST_BOX_BYTES)
            boxes += [_box(kind, 0, content[at : at + MOST_BOX_BYTES]) for at in starts]
        elif content:
            stored = min(content, zlib.compress(content, 9), key=len)
            flags = 0 if stored is content else _IS_DEFLATED
            flags |= _IS_NEEDED if kind in _NEEDED else 0
            boxes.append(_box(kind, flags, stored))
    return b"".join([*boxes, varint(_END)])


def _box(kind: int, flags: int, stored: bytes) -> bytes:
    return varint((kind << _TYPE_SHIFT) | flags) + varint(len(stored)) + stored


def read_boxes(fields: FieldReader) -> tuple[Metadata, bytes]:
    """Read what `boxes_of` wrote, and return the metadata and the box of the sample type."""
    found, remainder = dict[int, bytes](), list[bytes]()
    while (start := fields.varint("box type")) != _END:
        kind = start >> _TYPE_SHIFT
        content = fields.take(fields.varint("box length", high=MOST_BOX_BYTES), "box")
        if kind in found:
            raise DecodeError(f"the file has two boxes of type {kind}")
        if kind == _REMAINDER:
            remainder.append(content)
        elif _END < kind <= _SAMPLE_TYPE:
            found[kind] = _inflated(content) if start & _IS_DEFLATED else content
        elif start & _IS_NEEDED:
            raise DecodeError(f"the file has a box of type {kind}; upgrade fernpack")
    found[_REMAINDER] = b"".join(remainder)
    *contents, sample_type = (found.get(kind, b"") for kind in range(1, _SAMPLE_TYPE + 1))
    return Metadata(*contents), sample_type


def _inflated(stored: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(stored, MOST_BOX_BYTES)
    except zlib.error:
        content = b""
    if not inflater.eof:
        raise DecodeError(f"a box is damaged, or holds over {MOST_BOX_BYTES:,} bytes")
    return content
