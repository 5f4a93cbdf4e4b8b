"""Write files so that a failure leaves whatever was there before."""

import uuid
from pathlib import Path
from typing import Any, cast

import imageio.v3 as iio

from ...codec.core.arrays import Uint8s
from ..errors import RunError, UsageError, cause_of

_SUFFIXES_WITH_ALPHA = (".png", ".tif", ".tiff", ".webp")
_SUFFIXES = (*_SUFFIXES_WITH_ALPHA, ".bmp", ".jpeg", ".jpg", ".pgm", ".pnm", ".ppm")
_OPTIONS: dict[str, dict[str, Any]] = {
    ".png": {"compress_level": 2},  # several times as fast as the default, and hardly larger
    ".webp": {"lossless": True},
    ".jpg": {"quality": 95},
    ".jpeg": {"quality": 95},
}


def check_image_name(path: Path, has_alpha: bool = False) -> None:
    suffixes = _SUFFIXES_WITH_ALPHA if has_alpha else _SUFFIXES
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{path}: the name must end in one of {', '.join(suffixes)}")


def image_bytes(pixels: Uint8s, suffix: str = ".png") -> bytes:
    options = _OPTIONS.get(suffix, {})
    data = iio.imwrite(
        "<bytes>", pixels, plugin="pillow", extension=suffix, is_batch=False, **options
    )
    return cast(bytes, data)


def write_image(path: Path, pixels: Uint8s) -> None:
    write_file(path, image_bytes(pixels, path.suffix.lower()))


def write_file(path: Path, data: bytes) -> None:
    """Replaces a link at `path`, and never writes through it."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if path.is_char_device() or path.is_fifo():
            path.write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"cannot write {path}: {cause_of(error)}") from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot make the folder {folder}: {cause_of(error)}") from error
