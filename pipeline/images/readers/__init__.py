"""A reader for each format. Each returns the stored samples and what the file declares."""

import io
from collections.abc import Callable

from ..formats import format_of
from ..raster import Raster
from .heif import avif_raster, heic_raster
from .jpeg import jpeg_raster
from .jpeg2000 import jpeg2000_raster
from .jpeg_xl import jpeg_xl_raster
from .pillow import bmp_raster, pillow_raster
from .png import png_raster
from .pnm import pnm_raster


def _tiff_raster(data: bytes) -> Raster:
    from .tiff import tiff_raster  # slow to import, and seldom needed

    return tiff_raster(io.BytesIO(data))


_READERS: dict[str | None, Callable[[bytes], Raster]] = {
    "PNG": png_raster,
    "TIFF": _tiff_raster,
    "JPEG": jpeg_raster,
    "JPEG 2000": jpeg2000_raster,
    "JPEG XL": jpeg_xl_raster,
    "AVIF": avif_raster,
    "HEIC": heic_raster,
    "PNM": pnm_raster,
    "BMP": bmp_raster,
}


def whole_raster(data: bytes) -> Raster:
    return _READERS.get(format_of(data), pillow_raster)(data)
