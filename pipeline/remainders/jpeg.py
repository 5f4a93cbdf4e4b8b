"""A JPEG's remainder is its segments of metadata, and whatever follows its end.

JPEG cannot hold given samples exactly. So they are compressed anew at the highest quality, which
serves a lossy target. A JPEG that must be exact is recompressed whole, and has no remainder.
"""

import io
import re
import struct
from collections.abc import Iterator
from functools import cache
from typing import IO

import numpy as np
from PIL import Image

from ...codec.core.arrays import Array
from .interface import NotRestorableError, Pictures

_START, _END = b"\xff\xd8", b"\xff\xd9"
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_SCAN, _JFIF, _ADOBE, _COMMENT = 0xDA, 0xE0, 0xEE, 0xFE
_METADATA = (*range(_JFIF, 0xF0), _COMMENT)
_PROGRESSIVE = 0xC2
_FRAMES = (0xC0, 0xC1, _PROGRESSIVE)
_CODING = (*_FRAMES, 0xC4, _SCAN, 0xDB, 0xDD)  # with the tables, and the interval of restarts
_IS_PROGRESSIVE, _IS_RGB = 1, 2


def split(file: IO[bytes], all_pictures: bool) -> list[bytes]:
    data, kept, frame = file.read(), list[bytes](), b""
    for marker, start, end in _segments_in(data):
        if marker == _END[1]:
            return [_coding_of(frame, kept), b"".join(kept), data[end:]]
        if marker in _METADATA:
            kept.append(data[start:end])
        elif marker in _FRAMES:
            frame = data[start:end]
        elif marker not in _CODING:
            raise NotRestorableError("it is a kind of JPEG that cannot be written again")
    raise NotRestorableError("its end is missing")


def picture_count(parts: list[bytes]) -> int:
    return 1


def is_repeatable(parts: list[bytes]) -> bool:
    return False


def join(parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
    coding, metadata, after = parts
    height, width, channels, flags = struct.unpack(">HHBB", coding)
    samples = pictures(0).whole(width, height, channels)
    out.write(_START + metadata + _without_metadata(samples, flags, is_quick) + after)


def _without_metadata(samples: Array, flags: int, is_quick: bool) -> bytes:
    """Compress samples, and return the file from its first table to its end."""
    Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples).save(
        file := io.BytesIO(),
        "JPEG",
        quality=100,
        subsampling=0,
        keep_rgb=bool(flags & _IS_RGB),
        progressive=bool(flags & _IS_PROGRESSIVE),
        optimize=not is_quick,
    )
    data = file.getvalue()
    return data[next(start for marker, start, _ in _segments_in(data) if marker not in _METADATA) :]


def same_metadata(original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
    return split(original, False) == split(restored, False)


def gives_its_metadata(parts: list[bytes]) -> bool:
    """Whether a file that is joined from the parts has them all, as tried with a single pixel."""
    coding, metadata, after = parts
    file = io.BytesIO(_START + metadata + _one_pixel(*coding[4:]) + after)
    return split(file, False) == [struct.pack(">HH", 1, 1) + coding[4:], metadata, after]


@cache
def _one_pixel(channels: int, flags: int) -> bytes:
    return _without_metadata(np.zeros((1, 1, channels), np.uint8), flags, is_quick=True)


def _segments_in(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield each marker, with the start and the end of its segment."""
    place, is_in_scan = len(_START), False
    while found := _MARKER.search(data, place):
        if not is_in_scan and data[place : found.start()].strip(b"\0\xff"):
            raise NotRestorableError("it has other data between its segments")
        marker, place = found[0][1], found.end()
        place += 0 if marker == _END[1] else int.from_bytes(data[place : place + 2])
        is_in_scan = marker == _SCAN
        yield marker, found.start(), place


def _coding_of(frame: bytes, metadata: list[bytes]) -> bytes:
    """Return the frame's size and count of channels, and the flags of how it is coded."""
    if frame[4:5] != b"\x08" or frame[9:10] not in (b"\1", b"\3"):
        raise NotRestorableError("only a grey or colour JPEG of 8 bits can be written again")
    # This is how libjpeg tells whether the channels are RGB rather than luma and chroma.
    is_jfif = any(each[1] == _JFIF and each[4:].startswith(b"JFIF\0") for each in metadata)
    adobe = [each[15:16] for each in metadata if each[1] == _ADOBE and each[4:9] == b"Adobe"]
    is_rgb = not is_jfif and (adobe[-1] == b"\0" if adobe else frame[10::3] == b"RGB")
    flags = _IS_PROGRESSIVE if frame[1] == _PROGRESSIVE else 0
    flags += _IS_RGB if is_rgb and frame[9] == 3 else 0
    return frame[5:10] + bytes([flags])
