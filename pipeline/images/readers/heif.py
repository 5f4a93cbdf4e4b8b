"""AVIF and HEIC, which share a container."""

import io
import struct

import imagecodecs
import numpy as np

from ...errors import ImageError
from ..profiles import Profile, numbered_profile
from ..raster import Raster, check_whole_size, raster_of
from .boxes import box, boxes
from .pillow import described, opened, pillow_raster

_DEEP, _TWELVE_BITS = 0x40, 0x20  # flags in the third byte of AV1's configuration


def _properties(data: bytes) -> bytes:
    return box(box(data, b"meta")[4:], b"iprp", b"ipco")


def avif_bits(data: bytes) -> int:
    flags = int.from_bytes(box(_properties(data), b"av1C")[2:3])
    return 8 if not flags & _DEEP else 12 if flags & _TWELVE_BITS else 10


def avif_raster(data: bytes) -> Raster:
    properties = _properties(data)
    if (bits := avif_bits(data)) > 8:  # Pillow would cut these to 8 bits.
        image = opened(data)
        raster = described(raster_of(imagecodecs.avif_decode(data, index=0)), image)
        raster.bits = bits
    else:
        raster = pillow_raster(data)
    numbers = next((each for each in boxes(properties, b"colr") if each[:4] == b"nclx"), b"")
    if numbers and not raster.profile.icc:
        raster.profile = numbered_profile(*struct.unpack_from(">HH", numbers, 4))
    return raster


def heic_raster(data: bytes) -> Raster:
    try:
        import pillow_heif
    except ImportError:
        raise ImageError("it is a HEIC file: install fernpack[heic] to read it") from None

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_whole_size(*file.size)
    raster = raster_of(np.array(file))  # The library has turned it upright.
    raster.bits, raster.pages = file.info["bit_depth"], len(file)
    raster.exif = file.info.get("exif") or b""
    if file.premultiplied_alpha:
        raster.alpha = "premultiplied"
    if icc := file.info.get("icc_profile"):
        raster.profile = Profile(icc)
    elif numbers := file.info.get("nclx_profile"):
        primaries, transfer = numbers["color_primaries"], numbers["transfer_characteristics"]
        raster.profile = numbered_profile(primaries, transfer)
    return raster
