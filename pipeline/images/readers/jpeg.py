"""JPEG at any depth, and JPEG-LS. Its decoders fill in what is missing, so that is looked for."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress

import imagecodecs
import simplejpeg

from ...errors import ImageError
from ..formats import EXIF_PREFIX
from ..profiles import Profile
from ..raster import Raster, check_whole_size, raster_of
from ..resizing import Resizing, Size
from .pillow import described, opened, oriented, pillow_raster

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_END, _SCAN, _APP1, _APP2, _JPEG_LS = 0xD9, 0xDA, 0xE1, 0xE2, 0xF7
_PROGRESSIVE, _LOSSLESS = (0xC2, 0xCA), (0xC3, 0xCB, _JPEG_LS)
_FRAMES = (0xC0, 0xC1, 0xC9, *_PROGRESSIVE, *_LOSSLESS)
_END_BYTES = bytes([0xFF, _END])
_CUT_SHORT = "the JPEG is damaged or cut short: part of the picture is missing"
_ZEROS_OF_DAMAGE = 8  # So many at a file's end are damage. A whole file may end in a few.
_SPACES = {"L": "GRAY", "RGB": "RGB"}  # from Pillow's names to simplejpeg's
Segments = list[tuple[int, bytes]]


def jpeg_raster(data: bytes, resizing: Resizing | None = None) -> Raster:
    original, segments = data, list(_segments_in(data))
    frames = [(marker, content) for marker, content in segments if marker in _FRAMES]
    if not frames or len(frames[0][1]) < 6:
        raise ImageError("it is damaged, or a kind of JPEG that cannot be read")
    (kind, frame), has_end = frames[0], segments[-1][0] == _END
    bits, height, width, count = struct.unpack_from(">BHHB", frame)
    check_whole_size(width, height)
    is_usual = bits == 8 and kind not in _LOSSLESS
    lacks_scans = kind in _PROGRESSIVE and not _has_every_scan(segments, count)
    if not has_end:
        if not is_usual or lacks_scans:
            raise ImageError(_CUT_SHORT)
        data = (data.rstrip(b"\0") if data.endswith(bytes(_ZEROS_OF_DAMAGE)) else data) + _END_BYTES
    raster = (
        _usual_raster(data, resizing) if is_usual else _unusual_raster(data, segments, kind, bits)
    )
    if lacks_scans:
        raster.flaws.append("some of its progressive scans are missing, so it may be damaged")
    if not has_end:
        raster.flaws.append("the file's end is missing, but every pixel is there")
    raster.is_lossy, raster.jpeg = kind not in _LOSSLESS, original
    return raster


def _segments_in(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each marker up to the picture's end, with its header."""
    place = 2
    while found := _MARKER.search(data, place):
        marker, start = found[0][1], found.end()
        place = start + int.from_bytes(data[start : start + 2])
        yield marker, data[start + 2 : place]
        if marker == _END:
            return


def _has_every_scan(segments: Segments, components: int) -> bool:
    """Whether a progressive file has the last bit of every coefficient."""
    finished = {
        (component, coefficient)
        for marker, header in segments
        if marker == _SCAN and len(header) > 3 and (header[-1] & 15) == 0
        for component in header[1:-3:2]
        for coefficient in range(header[-3], header[-2] + 1)
    }
    return len(finished) == 64 * components


def _usual_raster(data: bytes, resizing: Resizing | None) -> Raster:
    """Read an 8-bit JPEG.

    A sound grey or colour file is decoded once. Pillow takes any other, and forgives damage.
    """
    with suppress(ValueError):
        if (image := opened(data)).mode in _SPACES:
            return described(_strictly_decoded(data, image.mode, image.size, resizing), image)
    flaws = _damage_in(data)
    raster = pillow_raster(data)
    raster.flaws += flaws
    return raster


def _strictly_decoded(data: bytes, mode: str, size: Size, resizing: Resizing | None) -> Raster:
    """Raise ValueError at libjpeg's first complaint."""
    reduction = resizing.jpeg_reduction(size) if resizing else 1
    width, height = (-(-side // reduction) for side in size)
    smaller = {"min_width": width, "min_height": height} if reduction > 1 else {}
    raster = raster_of(simplejpeg.decode_jpeg(data, _SPACES[mode], strict=True, **smaller))
    if (raster.width, raster.height) != (width, height):
        raise ValueError("it was decoded at another scale")
    raster.reduced_from = (*size, reduction) if reduction > 1 else None
    return raster


def _damage_in(data: bytes) -> list[str]:
    """Return libjpeg's first complaint, which Pillow keeps to itself.

    Decoding at an eighth of the size will do.
    """
    try:
        simplejpeg.decode_jpeg(data, "GRAY", min_height=1, min_width=1, min_factor=8, strict=True)
    except ValueError as error:
        complaint = str(error).removeprefix("Corrupt JPEG data: ")
        if "premature end" in complaint.lower():
            raise ImageError(_CUT_SHORT) from None
        if complaint != str(error):
            return [f"it is damaged, and part of the picture may be wrong ({complaint})"]
    return []


def _unusual_raster(data: bytes, segments: Segments, kind: int, bits: int) -> Raster:
    samples = (imagecodecs.jpegls_decode if kind == _JPEG_LS else imagecodecs.jpeg_decode)(data)
    if kind != _JPEG_LS and samples.shape[2:] == (4,):
        raise ImageError(f"a lossless or {bits}-bit JPEG in CMYK cannot be read")
    raster = raster_of(samples)
    parts = sorted(_tagged(segments, _APP2, b"ICC_PROFILE\0"))  # each starts with its number
    raster.bits, raster.profile = bits, Profile(b"".join(part[2:] for part in parts))
    exif = _tagged(segments, _APP1, EXIF_PREFIX)
    return oriented(raster, {"exif": exif[0]} if exif else {})


def _tagged(segments: Segments, wanted: int, tag: bytes) -> list[bytes]:
    return [
        each[len(tag) :] for marker, each in segments if marker == wanted and each.startswith(tag)
    ]
