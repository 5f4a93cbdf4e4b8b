"""Shrink images to a given side, and enlarge them again."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...codec.core.arrays import Array
from .raster import Raster

Size = tuple[int, int]  # a width and a height
Extent = tuple[float, float]  # the same, in a JPEG that was decoded smaller
_FILTER = Image.Resampling.LANCZOS
# A JPEG is decoded smaller only while it stays this many times as large as the result. The filter
# then hides how that was done.
_LEAST_OVERSIZE = 2


class Resizing(NamedTuple):
    side: int
    is_longer: bool  # whether that is the limit of the longer side, or of the shorter
    is_nearest: bool | None = None  # By default that is so for what looks like a label image.

    def size_for(self, size: Size) -> Size:
        """Return the new size. The aspect ratio is kept, and nothing is enlarged."""
        old = max(size) if self.is_longer else min(size)
        new = min(self.side, old)
        width, height = (max((2 * side * new + old) // (2 * old), 1) for side in size)
        return width, height

    def jpeg_reduction(self, size: Size) -> int:
        width, height = self.size_for(size)
        return reduction_for(size, (_LEAST_OVERSIZE * width, _LEAST_OVERSIZE * height))


def reduction_for(size: Size, least: Size) -> int:
    """Return the largest of 1, 2, 4 and 8 that divides a size and leaves it at least `least`."""
    most = min(old // max(new, 1) for old, new in zip(size, least, strict=True))
    return next(factor for factor in (8, 4, 2, 1) if factor <= max(most, 1))


def resized_raster(raster: Raster, size: Size, is_nearest: bool) -> Raster:
    @cache
    def samples() -> Array:
        whole = raster.read(raster.whole)
        if is_nearest:
            return nearest(whole, size)
        width, height = (side / raster.reduction for side in raster.full_size)
        alpha = raster.colours if raster.alpha == "straight" else None
        result = filtered(whole, size, (width, height), alpha)
        is_shallow = whole.dtype == np.uint8 and raster.full_scale < 255
        return np.minimum(result, np.uint8(raster.full_scale)) if is_shallow else result

    return replace(
        raster, read=lambda window: samples()[window.slices], width=size[0], height=size[1]
    )


def nearest(samples: Array, size: Size) -> Array:
    """Take the sample under the middle of each new pixel, so that no new value arises."""
    columns, rows = map(_nearest_places, samples.shape[1::-1], size)
    taken: Array = samples[rows].take(columns, axis=1)
    return taken


def _nearest_places(old: int, new: int) -> Array:
    """Return the old place of each new sample.

    Pillow resizes the places, so that samples of any type are picked just as it picks them.
    """
    places = Image.fromarray(np.arange(old, dtype=np.int32)[None])
    return np.asarray(places.resize((new, 1), Image.Resampling.NEAREST)).reshape(-1)


def filtered(
    samples: Array, size: Size, extent: Extent | None = None, alpha: int | None = None
) -> Array:
    """Resize [row, column, band], or an `extent` at its top left, with a Lanczos filter.

    The bands before the one numbered `alpha` count by their opacity.
    """
    bands, is_8_bit = samples.shape[2], samples.dtype == np.uint8
    width, height = extent or samples.shape[1::-1]
    box = 0, 0, width, height
    if is_8_bit and bands in (1, 3) and alpha is None and find_spec("cykooz_resizer"):
        return _filtered_quickly(samples, size, box)
    # Pillow filters 32-bit floats, so each band is scaled to its own range to keep its precision.
    least, most = (end(samples, axis=(0, 1)).astype(float) for end in (np.min, np.max))
    zero = np.where(np.arange(bands) == alpha, 0, least)
    span = np.where(most > zero, most - zero, 1)
    planes = [((samples[..., at] - zero[at]) / span[at]).astype(np.float32) for at in range(bands)]
    if alpha:
        planes[:alpha] = [plane * planes[alpha] for plane in planes[:alpha]]
    images = (Image.fromarray(plane).resize(size, _FILTER, box) for plane in planes)
    shares = np.dstack([np.asarray(image) for image in images])
    if alpha:
        opacity = shares[..., alpha, None]
        shares[..., :alpha] /= np.where(opacity > 0, opacity, np.inf)
    # The filter overshoots at edges, but a measurement should stay within its band's range.
    values: Array = (shares * span + zero).clip(least, most)
    return (values if samples.dtype.kind == "f" else np.rint(values)).astype(samples.dtype)


def _filtered_quickly(samples: Array, size: Size, box: tuple[float, ...]) -> Array:
    """Resize with cykooz.resizer, which is six times as fast as Pillow but lacks some platforms."""
    import cykooz_resizer as fast

    height, width, bands = samples.shape
    kind = fast.PixelType.U8 if bands == 1 else fast.PixelType.U8x3
    lanczos = fast.ResizeAlg.convolution(fast.FilterType.lanczos3)
    result = fast.ImageData(*size, kind)
    options = fast.ResizeOptions(lanczos, crop_box=fast.CropBox(*box))
    fast.Resizer().resize(fast.ImageData(width, height, kind, samples.tobytes()), result, options)
    return np.frombuffer(result.get_buffer(), np.uint8).reshape(size[1], size[0], bands)
