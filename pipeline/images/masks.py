"""Masks: images whose values are the labels of objects."""

import warnings

import numpy as np
from PIL import ImageOps

from ...codec.core.arrays import Uint8s
from ..errors import ImageError
from .readers.pillow import opened


def labels_in(data: bytes) -> Uint8s:
    """Return a palette image's indices, a grey image's values, or a 1-bit image's 0 and 1."""
    with warnings.catch_warnings(action="ignore"):
        image = ImageOps.exif_transpose(opened(data))
    if len(image.getbands()) > 1 or image.mode == "F":
        raise ImageError(f"it must be a palette, grey or 1-bit image, not {image.mode}")
    values = np.asarray(image) != 0 if image.mode == "1" else np.asarray(image)
    if values.min() < 0 or values.max() > 255:
        raise ImageError("its labels must be from 0 to 255")
    return values.astype(np.uint8)
