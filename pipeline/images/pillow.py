"""The formats that are decoded whole: everything but TIFF and Zarr."""

import io
import warnings

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from ..errors import ImageError
from .formats import JPEG_XL, PILLOW_FORMATS
from .raster import FIRST_PAGE_ONLY, Raster, raster_of

CMYK_NOTE = "CMYK converted to RGB"


def whole_raster(data: bytes) -> Raster:
    if JPEG_XL.match(data):
        return raster_of(imagecodecs.jpegxl_decode(data, index=0))
    with warnings.catch_warnings(action="ignore"):
        image = opened(data)
        notes = [FIRST_PAGE_ONLY] * (getattr(image, "n_frames", 1) > 1)
        if image.format == "PNG" and (data[24] != 8 or image.mode == "P"):
            # Pillow cuts 16-bit colour to 8, and misreads transparency at any depth but 8.
            image.verify()
            raster = raster_of(imagecodecs.png_decode(data), notes)
            image = opened(data)
        else:
            raster = _decoded(image, notes)
        # Pillow turns a TIFF itself, and then drops the tag.
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    raster.orientation = orientation if isinstance(orientation, int) else 1
    return raster


def opened(data: bytes) -> Image.Image:
    try:
        return Image.open(io.BytesIO(data), formats=PILLOW_FORMATS)
    except Image.DecompressionBombError:
        most = 2 * (Image.MAX_IMAGE_PIXELS or 0)
        raise ImageError(
            f"over {most:,} pixels is too many to decode whole; use a tiled TIFF"
        ) from None
    except UnidentifiedImageError:
        cause = "it is damaged, or in no format that fernpack reads"
        raise ImageError(cause if data else "the file is empty") from None


def _decoded(image: Image.Image, notes: list[str]) -> Raster:
    is_colour_ppm = image.format == "PPM" and image.mode == "RGB"
    if is_colour_ppm and (largest := _largest_ppm_value(image)) > 255:
        notes.append(f"{largest.bit_length()} bits scaled to 8")
    if image.mode == "CMYK":
        return raster_of(np.asarray(_without_inks(image)), [*notes, CMYK_NOTE])
    if image.mode == "I" and image.format == "PPM":  # which Pillow has stretched to 16 bits
        return raster_of(np.asarray(image).astype(np.uint16), notes)
    if image.mode[0] in "IF":
        return raster_of(np.asarray(image), notes)
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    return raster_of(np.asarray(image if image.mode == mode else image.convert(mode)), notes)


def _largest_ppm_value(image: Image.Image) -> int:
    arguments = getattr(image, "tile", [(None,)])[0][-1]
    return int(arguments[1]) if isinstance(arguments, tuple) else 255


def _without_inks(image: Image.Image) -> Image.Image:
    if profile := image.info.get("icc_profile"):
        try:
            screen = ImageCms.createProfile("sRGB")
            converted = ImageCms.profileToProfile(
                image, io.BytesIO(profile), screen, outputMode="RGB"
            )
            return converted or image
        except ImageCms.PyCMSError:
            pass  # viewers, too, do without a profile that they cannot use
    return image.convert("RGB")
