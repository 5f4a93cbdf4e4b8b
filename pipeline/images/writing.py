"""From pixels to the bytes of an image file."""

from typing import Any, cast

import imageio.v3 as iio

from ...codec.core.arrays import Uint8s
from ..errors import ImageError, UsageError

FORMATS_BY_SUFFIX = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WebP",
    ".bmp": "BMP",
    ".jpeg": "JPEG",
    ".jpg": "JPEG",
    ".pgm": "PNM",
    ".pnm": "PNM",
    ".ppm": "PNM",
}
_WITH_ALPHA = ("PNG", "TIFF", "WebP")
_LONGEST_SIDES = {"WebP": 16_383, "JPEG": 65_500, "AVIF": 32_768}
_OPTIONS: dict[str, dict[str, Any]] = {
    "PNG": {"compress_level": 2},  # several times as fast as the default, and hardly larger
    "WebP": {"lossless": True},
    "JPEG": {"quality": 95},
}


def check_suffix(name: str, suffix: str, has_alpha: bool = False) -> None:
    suffixes = [
        each for each, kind in FORMATS_BY_SUFFIX.items() if kind in _WITH_ALPHA or not has_alpha
    ]
    if suffix not in suffixes:
        raise UsageError(f"{name}: the name must end in one of {', '.join(suffixes)}")


def check_sides(pixels: Uint8s, kind: str) -> None:
    height, width = pixels.shape[:2]
    if kind in _LONGEST_SIDES and max(width, height) > _LONGEST_SIDES[kind]:
        raise ImageError(
            f"the picture is {width}x{height}, and {kind} holds at most {_LONGEST_SIDES[kind]} "
            "pixels a side; PNG and TIFF hold more"
        )


def image_bytes(pixels: Uint8s, suffix: str = ".png") -> bytes:
    kind = FORMATS_BY_SUFFIX[suffix]
    check_sides(pixels, kind)
    options = _OPTIONS.get(kind, {})
    data = iio.imwrite(
        "<bytes>", pixels, plugin="pillow", extension=suffix, is_batch=False, **options
    )
    return cast(bytes, data)
