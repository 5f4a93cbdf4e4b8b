"""Bitstreams that hold a whole JPEG file, as .fern and JPEG XL files can."""

import imagecodecs

from ...codec import DecodeError, decode_jpeg
from ...codec.images import is_jpeg_container
from .formats import has_signature
from .picture import Picture
from .readers import whole_raster
from .readers.boxes import box
from .viewing import Reading


def holds_jpeg(data: bytes) -> bool:
    return is_jpeg_container(data) or (has_signature(data, "JPEG XL") and bool(box(data, b"jbrd")))


def jpeg_in(data: bytes) -> bytes:
    """Return the JPEG file that a bitstream holds. Damage raises DecodeError."""
    if is_jpeg_container(data):
        return decode_jpeg(data)
    try:
        return bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1))
    except (imagecodecs.JpegxlError, RuntimeError, ValueError) as error:
        raise DecodeError(f"libjxl cannot restore the JPEG ({error})") from None


def held_picture(data: bytes, reading: Reading) -> Picture:
    """Return the picture of the JPEG that a bitstream holds, as its store's run read it."""
    return Picture(whole_raster(jpeg_in(data)), reading)
