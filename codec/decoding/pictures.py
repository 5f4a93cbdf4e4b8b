"""Check a caller's arguments, and decode a file to pixels or to the JPEG that it holds."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import cast

import numpy as np

from ..container.layout import (
    LARGEST_TILE,
    MOST_SAMPLES,
    Layout,
    Window,
    check_max_pixels,
    check_pixels,
)
from ..container.packing import is_jpeg_container, unpack
from ..core.arrays import Array
from ..core.samples import shrunk
from ..formats import jpeg_format
from ..images import layout_in
from .objects import NO_OBJECTS, decode_object
from .windows import as_bytes, decode_reduced, decode_window

SCALES = (1, 2, 4, 8)
_MOST_ZOOMED_TILE_PIXELS = (2 * LARGEST_TILE) ** 2


def decode(
    data: bytes,
    *,
    scale: int = 1,
    crop: Sequence[int] | None = None,
    label: int | None = None,
    reduce: int = 1,
    threads: int = 1,
    max_pixels: int | None = None,
) -> Array:
    """Decode the bytes of a .fern file to an array of pixels.

    Args:
        data: The whole file.
        scale: Enlarge the picture by 1, 2, 4 or 8, by decoding it at the larger size.
        crop: The part to decode, as (x, y, width, height) in the pixels of the original.
        label: The number of the one object to decode, in a file that was encoded with a mask.
            The result gains an alpha channel, which shows where the object is.
        reduce: Shrink the picture by 1, 2, 4 or 8. Its sides are rounded up.
        threads: How many tiles to decode at once.
        max_pixels: Refuse a larger picture than this, before anything is allocated. Use it for
            files from strangers, since a small file can declare a huge picture.

    Returns:
        An array of the type and shape that were encoded, unless an argument changes the shape.
        A recompressed JPEG gives the pixels that libjpeg-turbo gives, in their stored orientation.
        Resizing never mixes floats, 32-bit integers, or samples that have no-data values.

    Raises:
        DecodeError: The bytes are not a whole, valid file, or the picture is over `max_pixels`.
        ValueError: An argument is wrong, or does not suit this file.
        MemoryError: The picture does not fit in memory. The message gives its size.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> file = codec.encode(data.camera(), psnr=35)
        >>> codec.decode(file).shape
        (512, 512)
        >>> codec.decode(file, crop=(0, 0, 200, 100), reduce=2).shape
        (50, 100)
    """
    _check_options(scale, reduce, label, threads)
    data = as_bytes(data)
    container = None if is_jpeg_container(data) else unpack(data)
    layout = container.layout if container else layout_in(data)
    window = layout.whole if crop is None else _checked_crop(crop, layout)
    _check_zoom(layout, window, int(scale))
    if layout.metadata.palette and scale * reduce > 1:
        raise ValueError("its samples are the indices of a palette, which cannot be resized")
    _, _, width, height = window.zoomed(Fraction(int(scale), int(reduce)))
    check_max_pixels(width, height, max_pixels)
    with _naming_the_size(layout, width, height):
        if container is None:
            check_max_pixels(layout.width, layout.height, max_pixels)  # It is decoded whole.
            pixels = _decode_jpeg_window(data, window, int(scale), int(reduce), label)
        elif label is not None:
            return decode_object(container, window, int(scale), operator.index(label), threads)
        elif reduce > 1:
            pixels = decode_reduced(container, window, int(reduce), threads)
        else:
            pixels = decode_window(container, window, int(scale), threads)
    return pixels[..., None] if layout.has_lone_axis else pixels


def decode_jpeg(data: bytes) -> bytes:
    """Return the very JPEG file that `encode_jpeg`, or a lossless conversion, was given.

    Args:
        data: The whole .fern file.

    Returns:
        The bytes of the JPEG file.

    Raises:
        DecodeError: The bytes are damaged, or they hold pixels rather than a JPEG file.

    Example:
        >>> import imagecodecs
        >>> from skimage import data
        >>> from fernpack import codec
        >>> jpeg = imagecodecs.jpeg8_encode(data.camera())
        >>> codec.decode_jpeg(codec.encode_jpeg(jpeg)) == jpeg
        True
    """
    return cast(bytes, jpeg_format().jpeg_in(as_bytes(data)))


def _decode_jpeg_window(
    data: bytes, window: Window, zoom: int, factor: int, label: int | None
) -> Array:
    if label is not None:
        raise ValueError(NO_OBJECTS)
    squares = window.zoomed(Fraction(1, factor)).zoomed(factor)
    pixels: Array = np.ascontiguousarray(jpeg_format().pixels_in(data)[squares.slices])
    if zoom > 1:
        return pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)
    return shrunk(pixels, factor) if factor > 1 else pixels


@contextmanager
def _naming_the_size(layout: Layout, width: int, height: int) -> Iterator[None]:
    """Replace a MemoryError with one that gives the picture's size and a way out."""
    try:
        yield
    except MemoryError:
        size = width * height * layout.channels * layout.depth.dtype.itemsize
        amount = f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.1f} MiB"
        raise MemoryError(
            f"there is not enough memory to decode {width}x{height}x{layout.channels} samples, "
            f"which take {amount}; decode a crop or a reduced picture"
        ) from None


def _check_options(scale: int, reduce: int, label: int | None, threads: int) -> None:
    for name, value in (("scale", scale), ("reduce", reduce)):
        if value not in SCALES:
            raise ValueError(f"{name} must be one of {', '.join(map(str, SCALES))}, not {value!r}")
    if reduce > 1 and (scale > 1 or label is not None):
        raise ValueError(f"reduce cannot be given with {'scale' if scale > 1 else 'an object'}")
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise ValueError(f"threads must be a whole number from 1, not {threads!r}")


def _checked_crop(crop: Sequence[int], layout: Layout) -> Window:
    try:
        window = Window(*map(operator.index, crop))
    except TypeError:
        raise ValueError(
            f"crop must be four whole numbers (x, y, width, height): {crop!r}"
        ) from None
    if min(window.width, window.height) < 1 or window.meeting(layout.whole) != window:
        size = f"{layout.width}x{layout.height}"
        raise ValueError(f"the crop {tuple(window)} is empty, or not inside the {size} picture")
    return window


def _check_zoom(layout: Layout, window: Window, zoom: int) -> None:
    check_pixels(window.width * zoom, window.height * zoom)
    if (samples := window.width * window.height * zoom**2 * layout.channels) > MOST_SAMPLES:
        raise ValueError(
            f"at scale {zoom} it has {samples:,} samples; the limit is {MOST_SAMPLES:,}"
        )
    _, _, width, height = layout.window(0).zoomed(zoom)
    if zoom > 1 and width * height * max(layout.channels / 3, 1) > _MOST_ZOOMED_TILE_PIXELS:
        raise ValueError(
            f"at scale {zoom} a tile is {width}x{height}, too large; use a lower scale"
        )
