"""Zarr arrays: one image, (H, W) or (H, W, C) with C up to 4, or a stack along a first axis."""

from typing import Any

import numpy as np
import zarr

from ...codec.core.arrays import Array
from ...codec.file.layout import Window
from ..errors import ImageError, cause_of
from .raster import Raster

_MOST_SAMPLES = 4


def stack_length(location: str) -> int | None:
    """How many images an array stacks; None if it is a single image."""
    shape = _opened(location).shape
    return None if _is_one_image(shape) else int(shape[0])


def array_raster(location: str, index: int | None) -> Raster:
    array = _opened(location)
    first = () if index is None else (index,)
    height, width, count = (*array.shape[len(first) :], 1)[:3]

    def read(window: Window) -> Array:
        samples = np.asarray(array[(*first, *window.slices)])
        return samples.reshape(window.height, window.width, count)

    has_alpha = count % 2 == 0
    return Raster(
        read, width, height, array.dtype, count - has_alpha, "straight" if has_alpha else "none"
    )


def _is_one_image(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) == 3 and 1 <= shape[2] <= _MOST_SAMPLES)


def _opened(location: str) -> zarr.Array[Any]:
    try:
        array = zarr.open_array(location, mode="r")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ImageError(f"the Zarr array cannot be opened: {cause_of(error)}") from error
    if not (_is_one_image(array.shape) or _is_one_image(array.shape[1:])):
        raise ImageError(f"an array of shape {array.shape} is neither an image nor a stack of them")
    return array
