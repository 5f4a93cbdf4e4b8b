"""A reader for each format. Each returns the stored samples and what the file declares.

They are imported by name when they are needed. So a command starts quickly, and a change in one
reader leaves alone the results of images that another one read.
"""

from functools import cache
from importlib import import_module
from typing import Any

from ....codec.core.code_digest import digest_of_modules
from ..formats import format_of
from ..raster import Raster

ZARR = "Zarr"
_PILLOW = "pillow", "pillow_raster"  # This reads any other format.
# These are the module and the function that read each format.
_READERS: dict[str | None, tuple[str, str]] = {
    "PNG": ("png", "png_raster"),
    "TIFF": ("tiff", "whole_tiff_raster"),
    "JPEG": ("jpeg", "jpeg_raster"),
    "JPEG 2000": ("jpeg2000", "jpeg2000_raster"),
    "JPEG XL": ("jpeg_xl", "jpeg_xl_raster"),
    "AVIF": ("heif", "avif_raster"),
    "HEIC": ("heif", "heic_raster"),
    "PNM": ("pnm", "pnm_raster"),
    "BMP": ("pillow", "bmp_raster"),
    "FERN": ("fern", "fern_raster"),
    ZARR: ("zarr_arrays", "array_raster"),
}


def whole_raster(data: bytes) -> Raster:
    kind = format_of(data)
    raster: Raster = getattr(reader_of(kind), _READERS.get(kind, _PILLOW)[1])(data)
    return raster


def reader_of(kind: str | None) -> Any:
    """Return the module that reads a format."""
    return import_module(_module_of(kind))


@cache
def reader_digest(kind: str | None) -> str:
    return digest_of_modules(_module_of(kind))[:8]


def digest_of_all_readers() -> str:
    return digest_of_modules(*map(_module_of, _READERS))


def _module_of(kind: str | None) -> str:
    return f"{__name__}.{_READERS.get(kind, _PILLOW)[0]}"
