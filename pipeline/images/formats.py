"""Tell images from other files."""

import re

# HEIF cannot be read, but it is listed so that its owners are told.
_IMAGE_NAME = re.compile(
    r"\.(a?png|avif|bmp|dib|gif|hei[cf]|j2k|jfif|jp2|jpe?g|jpe|jxl|p[bfgnp]m|tiff?|webp)$",
    re.IGNORECASE,
)
PNG = re.compile(rb"\x89PNG")
TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
JPEG_XL = re.compile(rb"\xff\x0a|\0\0\0\x0cJXL ")
_OTHERS = re.compile(
    rb"\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0|P[1-6f]\s+[#\d]|....ftypavi[fs]"
    rb"|\xff\x4f\xff\x51|\0\0\0\x0cjP  ",
    re.DOTALL,
)
# Pillow knows more, but some of its readers start other programs.
PILLOW_FORMATS = ("AVIF", "BMP", "DIB", "GIF", "JPEG", "JPEG2000", "PNG", "PPM", "TIFF", "WEBP")


def has_image_suffix(name: str) -> bool:
    return _IMAGE_NAME.search(name) is not None


def starts_like_image(start: bytes) -> bool:
    return any(pattern.match(start) for pattern in (PNG, TIFF, JPEG_XL, _OTHERS))
