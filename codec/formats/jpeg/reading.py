"""What can be read from a recompressed JPEG: the file itself, its pixels and its metadata."""

import struct
from collections.abc import Iterator

import imagecodecs
import numpy as np

from ...container.boxes import Metadata
from ...container.layout import DEFAULT_TILE, Layout
from ...core.arrays import Uint8s
from ...errors import DecodeError
from .payload import header_of, jpeg_of, unpack
from .structure import SCAN, frame_in, segments_in

_JFIF, _APP1, _APP2 = 0xE0, 0xE1, 0xE2
_DOTS_PER_INCH = {1: 1.0, 2: 2.54}  # for each unit of density that JFIF has
_COLOUR_SPACES = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}


def jpeg_in(data: bytes) -> bytes:
    return jpeg_of(unpack(data))


def header_in(data: bytes) -> bytes:
    return header_of(unpack(data))


def bits_in(data: bytes) -> dict[str, int]:
    main, *embedded = (8 * len(picture.stream) for picture in unpack(data).pictures)
    return {"coefficients": main} | ({"embedded pictures": sum(embedded)} if embedded else {})


def pixels_in(data: bytes) -> Uint8s:
    """Return libjpeg-turbo's pixels, not turned. CMYK is as amounts of ink, as Pillow has it."""
    count = len(frame_in(jpeg := jpeg_in(data)).components)
    try:
        pixels = np.asarray(imagecodecs.jpeg8_decode(jpeg, outcolorspace=_COLOUR_SPACES[count]))
    except imagecodecs.Jpeg8Error as error:
        raise DecodeError(f"the JPEG can be restored, but not shown: {error}") from None
    return np.invert(pixels, out=pixels) if count == 4 else pixels


def layout_in(data: bytes) -> Layout:
    frame = frame_in(header := header_in(data))
    parts = sorted(_tagged(header, _APP2, b"ICC_PROFILE\0"))  # Each starts with its number.
    metadata = Metadata(
        icc=b"".join(part[2:] for part in parts),
        exif=next(_tagged(header, _APP1, b"Exif\0\0"), b""),
        xmp=next(_tagged(header, _APP1, b"http://ns.adobe.com/xap/1.0/\0"), b""),
        resolution=_resolution_in(next(_tagged(header, _JFIF, b"JFIF\0"), b"")),
    )
    try:
        channels = len(frame.components)
        return Layout(frame.width, frame.height, channels, DEFAULT_TILE, metadata=metadata)
    except ValueError as error:
        raise DecodeError(str(error)) from None


def _tagged(header: bytes, marker: int, tag: bytes) -> Iterator[bytes]:
    for segment in segments_in(header):
        if segment.marker == SCAN:
            return
        if segment.marker == marker and segment.content.startswith(tag):
            yield segment.content.removeprefix(tag)


def _resolution_in(jfif: bytes) -> bytes:
    unit, across, down = struct.unpack_from(">2xBHH", jfif.ljust(7, b"\0"))
    factor = _DOTS_PER_INCH.get(unit, 0)
    return struct.pack("<dd", across * factor, down * factor) if factor * across * down else b""
