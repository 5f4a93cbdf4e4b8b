"""What Pillow reads without changing it: 8-bit pictures, and EXIF data."""

import io
import struct
import warnings
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageFile, UnidentifiedImageError

from ....codec.images import palette_of
from ...errors import ImageError
from ..formats import format_of, why_unread
from ..profiles import Profile
from ..raster import MOST_WHOLE_PIXELS, Indexed, Raster, check_whole_size, raster_of

# Pillow knows more, but some of its readers start other programs.
_FORMATS = ("AVIF", "BMP", "DIB", "GIF", "JPEG", "JPEG2000", "PNG", "PPM", "TIFF", "WEBP")
_BMP_WITH_PROFILE = struct.pack("<I", 124), b"DEBM"  # the header's length, and its colour space


def opened(data: bytes) -> ImageFile.ImageFile:
    try:
        with warnings.catch_warnings(action="ignore"):
            return Image.open(io.BytesIO(data), formats=_FORMATS)
    except Image.DecompressionBombError:
        check_whole_size(MOST_WHOLE_PIXELS + 1, 1)
        raise
    except UnidentifiedImageError:
        if kind := format_of(data):
            raise ImageError(f"it is damaged, or a kind of {kind} that cannot be read") from None
        raise ImageError(why_unread(data)) from None


def pillow_raster(data: bytes) -> Raster:
    image = opened(data)
    image.decodermaxblock = len(data)  # libjpeg cannot take arithmetic-coded data in pieces.
    with warnings.catch_warnings(action="ignore"):
        raster = _samples_of(image)
    raster.had_palette = image.mode in ("P", "PA")
    raster.is_widened = image.mode == "1"
    if image.mode == "P":
        indices, colours = np.asarray(image)[..., None], bytes(image.getpalette() or ())
        is_opaque = not image.has_transparency_data
        raster.indexed = Indexed(
            lambda w: indices[w.slices], palette_of(colours if is_opaque else b"")
        )
    return described(raster, image)


def bmp_raster(data: bytes) -> Raster:
    raster = pillow_raster(data)
    if (data[14:18], data[70:74]) == _BMP_WITH_PROFILE:
        offset, length = struct.unpack_from("<II", data, 126)
        raster.profile = Profile(data[14 + offset :][:length])
    return raster


def _samples_of(image: Image.Image) -> Raster:
    if image.mode == "CMYK":
        return raster_of(np.asarray(image), "cmyk")
    if image.mode[0] in "IF":
        return raster_of(np.asarray(image))
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    mode += "A" if image.has_transparency_data else ""
    return raster_of(np.asarray(image if image.mode == mode else image.convert(mode)))


def described(raster: Raster, image: Image.Image) -> Raster:
    """Give a raster the pages, profile and orientation that Pillow found."""
    raster.pages = getattr(image, "n_frames", 1)
    raster.profile = Profile(image.info.get("icc_profile") or b"")
    raster.dpi = image.info.get("dpi")
    # Pillow turns a TIFF itself.
    return raster if image.format == "TIFF" else oriented(raster, image.info)


def oriented(raster: Raster, metadata: dict[Any, Any]) -> Raster:
    """Give a raster its orientation. `metadata` has EXIF or XMP data under Pillow's keys."""
    holder = Image.Image()
    holder.info, raster.exif = metadata, metadata.get("exif", b"")
    raster.xmp = xmp if isinstance(xmp := metadata.get("xmp"), bytes) else b""
    with warnings.catch_warnings(record=True, action="always") as complaints:
        try:
            orientation, is_damaged = holder.getexif().get(ExifTags.Base.Orientation), False
        except Exception:  # Damaged metadata raises every kind.
            orientation, is_damaged = None, True
    if isinstance(orientation, int):
        raster.orientation = orientation
    elif is_damaged or complaints:
        raster.flaws.append("its EXIF data is damaged, so no orientation was applied")
    return raster
