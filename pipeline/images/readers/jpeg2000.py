"""JPEG 2000. Pillow alters samples of any kind but 8 bits unsigned, so it gets only those."""

import struct

import imagecodecs

from ...errors import ImageError
from ..profiles import Profile
from ..raster import Raster, check_whole_size, raster_of
from .boxes import box
from .pillow import pillow_raster

_CODESTREAM = b"\xff\x4f\xff\x51"
FIRST_DEPTH, UNSIGNED_8_BITS = 42, 7  # its place in a codestream, and a value
_CMYK = b"\1\0\0\0\0\0\x0c"  # as the colour box names it


def jpeg2000_raster(data: bytes) -> Raster:
    is_bare = data.startswith(_CODESTREAM)
    codestream, header = (data, b"") if is_bare else (box(data, b"jp2c"), box(data, b"jp2h"))
    if len(codestream) < 45:
        raise ImageError("the JPEG 2000 file is cut short")
    right, bottom, left, top, count = struct.unpack_from(">4I16xH", codestream, 8)
    check_whole_size(right - left, bottom - top)
    kinds, colour = set(codestream[FIRST_DEPTH:][: 3 * count : 3]), box(header, b"colr")
    icc = colour[3:] if colour[:1] in (b"\2", b"\3") else b""
    if kinds == {UNSIGNED_8_BITS} and count <= 4:
        raster = pillow_raster(data)
    elif len(kinds) > 1:
        raise ImageError("JPEG 2000 whose channels differ in depth or sign cannot be read")
    elif box(header, b"pclr"):
        return raster_of(imagecodecs.jpeg2k_decode(data))
    else:
        # Given the whole file, the decoder would apply a profile by itself.
        samples = imagecodecs.jpeg2k_decode(codestream if icc or colour == _CMYK else data)
        raster = raster_of(samples, "cmyk" if colour == _CMYK else None)
        raster.bits = (kinds.pop() & 127) + 1
    raster.profile = Profile(icc)
    return raster
