"""Make and read the pieces of metadata that go with a picture's samples."""

import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress

from .formats import EXIF_PREFIX

_ORIENTATION, _SHORT, _ENTRY_BYTES = 0x112, 3, 12


def resolution_of(dpi: Sequence[float] | None) -> bytes:
    """Return the content of a resolution box, which is empty if the file declares nothing sane."""
    x, y = map(float, dpi or (0, 0))
    return struct.pack("<dd", x, y) if 0 < x < math.inf and 0 < y < math.inf else b""


def dpi_in(resolution: bytes) -> tuple[float, float] | None:
    return struct.unpack("<dd", resolution) if resolution else None


def upright(exif: bytes) -> bytes:
    """Return EXIF data for a picture that has been turned, so that no viewer turns it again."""
    tags = bytearray(exif.removeprefix(EXIF_PREFIX))
    for order, place in _orientation_fields(bytes(tags)):
        struct.pack_into(f"{order}H", tags, place, 1)
    return bytes(tags)


def with_orientation(exif: bytes, orientation: int) -> bytes:
    """Return a file's EXIF data. If it has none and is to be turned, return some that says so."""
    if exif or not 1 < orientation <= 8:
        return exif.removeprefix(EXIF_PREFIX)
    return b"II*\0" + struct.pack("<IHHHIHHI", 8, 1, _ORIENTATION, _SHORT, 1, orientation, 0, 0)


def _orientation_fields(tags: bytes) -> Iterator[tuple[str, int]]:
    """Yield the byte order and the offset of the orientation's value."""
    order = "<" if tags.startswith(b"II") else ">"
    with suppress(struct.error):  # Damaged tags are kept as they are, and reading has noted them.
        (first,) = struct.unpack_from(f"{order}I", tags, 4)
        for entry in range(*struct.unpack_from(f"{order}H", tags, first)):
            place = first + 2 + _ENTRY_BYTES * entry
            if struct.unpack_from(f"{order}HH6x", tags, place) == (_ORIENTATION, _SHORT):
                yield order, place + 8
