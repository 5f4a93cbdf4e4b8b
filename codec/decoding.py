"""From a file's bytes to pixels, or to a description of the file."""

import builtins
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np

from .container import seams
from .container.boxes import boxes_of
from .container.layout import (
    LARGEST_TILE,
    MOST_SAMPLES,
    Layout,
    TileShape,
    Window,
    Zoom,
    check_max_pixels,
    check_pixels,
)
from .container.packing import MAGIC, Container, is_jpeg_container, unpack
from .container.palettes import palette_entries
from .core.arrays import Array, Int32s, Uint8s
from .core.samples import shrunk, to_pixels
from .formats import format_of, jpeg_format, parse_tile
from .formats.interface import Format, ParsedLevels, ParsedObjects, ParsedTile
from .images import JPEG_METHOD, layout_in
from .mapping.parts import ParsedPart, read_part

SCALES = (1, 2, 4, 8)
_NO_OBJECTS = "the file has no mask, and so no objects"
_MOST_ZOOMED_TILE_PIXELS = (2 * LARGEST_TILE) ** 2


@dataclass(frozen=True)
class Info:
    """What a .fern file holds, as `info` returns it.

    Attributes:
        version: The version of the file's container.
        width, height, channels: The picture's size. Alpha counts as a channel.
        bit_depth: How many bits each sample uses.
        bytes, bpp: The file's length, and that in bits for each pixel.
        tiles: How many tiles the picture is cut into.
        methods: How many tiles each method codes.
        labels: The numbers of the objects, if the file has a mask.
        bits: The bits of each part of the syntax. They add up to the whole file.
        dtype: The name of the samples' NumPy type.
        alpha: Whether the last channel is opacity.
        icc, exif, xmp: The colour profile and the metadata, or None for each that is absent.
        palette: Entries of red, green, blue and alpha, if the samples are indices into them.
        nodata: The values that were declared to mark missing samples.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> found = codec.info(codec.encode(data.astronaut()))
        >>> found.width, found.channels, found.dtype
        (512, 3, 'uint8')
    """

    version: int
    width: int
    height: int
    channels: int
    bit_depth: int
    bytes: int
    bpp: float
    tiles: int
    methods: dict[str, int]
    labels: list[int]
    bits: dict[str, int]
    dtype: str = "uint8"
    alpha: bool = False
    icc: builtins.bytes | None = field(default=None, repr=False)
    exif: builtins.bytes | None = field(default=None, repr=False)
    xmp: builtins.bytes | None = field(default=None, repr=False)
    palette: list[list[int]] | None = field(default=None, repr=False)
    nodata: list[float] = field(default_factory=list)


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
    data = _as_bytes(data)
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
            return _decode_object(container, window, int(scale), operator.index(label), threads)
        elif reduce > 1:
            pixels = _decode_reduced(container, window, int(reduce), threads)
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
    return cast(bytes, jpeg_format().jpeg_in(_as_bytes(data)))


def _decode_jpeg_window(
    data: bytes, window: Window, zoom: int, factor: int, label: int | None
) -> Array:
    if label is not None:
        raise ValueError(_NO_OBJECTS)
    squares = window.zoomed(Fraction(1, factor)).zoomed(factor)
    pixels: Array = np.ascontiguousarray(jpeg_format().pixels_in(data)[squares.slices])
    if zoom > 1:
        return pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)
    return shrunk(pixels, factor) if factor > 1 else pixels


@contextmanager
def _naming_the_size(layout: Layout, width: int, height: int) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        size = width * height * layout.channels * layout.depth.dtype.itemsize
        amount = f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.1f} MiB"
        raise MemoryError(
            f"there is not enough memory to decode {width}x{height}x{layout.channels} samples, "
            f"which take {amount}; decode a crop or a reduced picture"
        ) from None


def info(data: bytes) -> Info:
    """Describe a .fern file without drawing its picture.

    Args:
        data: The whole file.

    Returns:
        An `Info` with the picture's size, its metadata, and what the bits were spent on.

    Raises:
        DecodeError: The bytes are not a whole, valid file.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> codec.info(codec.encode(data.camera())).methods
        {'wavelet': 1}
    """
    if is_jpeg_container(data := _as_bytes(data)):
        bits = Counter[str](jpeg_format().bits_in(data))
        return _described(data, layout_in(data), {JPEG_METHOD: 1}, [], bits)
    container = unpack(data)
    layout, bits = container.layout, Counter[str]()
    for index in range(layout.tile_count):
        colours, *alpha = container.sections_of(index)
        parsed = _parsed(layout, colours, layout.shape(index))
        bits.update({part: int(n) for part, n in parsed.bits.items()})
        bits.update({"alpha": 8 * len(alpha[0])} if alpha else {})
    bits.update({"metadata": 8 * len(boxes_of(layout.metadata))} if any(layout.metadata) else {})
    return _described(data, layout, methods_in(container), _labels_in(container), bits)


def _described(
    data: bytes, layout: Layout, methods: dict[str, int], labels: list[int], bits: Counter[str]
) -> Info:
    return Info(
        version=data[len(MAGIC)],
        width=layout.width,
        height=layout.height,
        channels=layout.channels,
        bit_depth=layout.depth.bits,
        bytes=len(data),
        bpp=8 * len(data) / layout.pixels,
        tiles=sum(methods.values()),
        methods=methods,
        labels=labels,
        bits={"headers": 8 * len(data) - bits.total(), **bits},
        dtype=layout.depth.dtype.name,
        alpha=layout.has_alpha,
        icc=layout.metadata.icc or None,
        exif=layout.metadata.exif or None,
        xmp=layout.metadata.xmp or None,
        palette=palette_entries(layout.metadata.palette).tolist() or None,
        nodata=list(layout.nodata),
    )


def formats_in(container: Container) -> list[Format]:
    layout = container.layout
    found = (container.sections_of(index)[0] for index in range(len(container.payloads)))
    return [
        format_of(read_part(each, layout.depth).payload if layout.has_parts else each)
        for each in found
    ]


def methods_in(container: Container) -> dict[str, int]:
    return dict(Counter(each.name for each in formats_in(container)))


def partition_of(data: bytes, window: Window | None = None) -> Int32s:
    """For each pixel, a number that it shares with the rest of its range and no neighbour."""
    container, first = unpack(_as_bytes(data)), 0

    def numbers_in(index: int) -> Int32s:
        nonlocal first
        layout = container.layout
        parsed = _parsed(layout, container.sections_of(index)[0], layout.shape(index))
        numbers = first + parsed.partition()
        first = int(numbers.max()) + 1
        return numbers

    return joined_tiles(container.layout, window or container.layout.whole, 1, numbers_in)


def _tile_pixels(container: Container, zoom: Zoom, index: int) -> Array:
    (colours, *alpha), shape = container.sections_of(index), container.layout.shape(index)
    pixels = _drawn(container.layout, colours, shape, zoom)
    return np.dstack([pixels, _alpha_of(container, zoom, index)]) if alpha else pixels


def _alpha_of(container: Container, zoom: Zoom, index: int) -> Array:
    shape = container.layout.shape(index)._replace(channels=1)
    return _drawn(container.layout, container.sections_of(index)[1], shape, zoom)


def _parsed(layout: Layout, section: bytes, shape: TileShape) -> ParsedTile:
    if layout.has_parts:
        return ParsedPart(read_part(section, layout.depth), shape, layout.nodata)
    return parse_tile(section, shape)


def _drawn(layout: Layout, section: bytes, shape: TileShape, zoom: Zoom) -> Array:
    parsed = _parsed(layout, section, shape)
    if isinstance(zoom, int):
        return parsed.pixels(zoom)
    if not layout.has_parts and format_of(section).has_levels:
        return cast(ParsedLevels, parsed).reduced(zoom.denominator)
    return _shrunk(layout, parsed.pixels(1), zoom.denominator)


def _shrunk(layout: Layout, pixels: Array, factor: int) -> Array:
    """A mean would mix gaps with measurements, so pictures that may have gaps are subsampled."""
    return pixels[::factor, ::factor].copy() if layout.has_parts else shrunk(pixels, factor)


def _window_needed(container: Container, window: Window, zoom: Zoom = 1) -> Window:
    """The part of the picture on whose tiles a window's pixels depend."""
    reach = seams.REACH * zoom.denominator if container.seam_limit else 0
    return window.grown(reach).meeting(container.layout.whole)


def only_for(container: Container, window: Window) -> Container:
    """Without the payloads that decoding a window does not need."""
    needed = set(container.layout.tiles_in(_window_needed(container, window)))
    payloads = [payload * (index in needed) for index, payload in enumerate(container.payloads)]
    return replace(container, payloads=payloads)


def decode_window(container: Container, window: Window, zoom: Zoom = 1, threads: int = 1) -> Array:
    layout, needed = container.layout, _window_needed(container, window, zoom)
    pixels = joined_tiles(layout, needed, zoom, partial(_tile_pixels, container, zoom), threads)
    if container.seam_limit:
        seams.smooth_seams(pixels, needed, layout, container.seam_limit, zoom)
    return np.ascontiguousarray(pixels[window.seen_from(needed).zoomed(zoom).slices])


def _decode_reduced(container: Container, window: Window, factor: int, threads: int) -> Array:
    layout, zoom = container.layout, Fraction(1, factor)
    squares = window.zoomed(zoom).zoomed(factor).meeting(layout.whole)
    if layout.tile % factor and layout.tile_count > 1:  # so that squares straddle tiles
        return _shrunk(layout, decode_window(container, squares, 1, threads), factor)
    return decode_window(container, squares, zoom, threads)


def joined_tiles(
    layout: Layout, window: Window, zoom: Zoom, pixels_of: Callable[[int], Array], threads: int = 1
) -> Array:
    """Put a window together from the tiles that it meets, given a way to each one's pixels."""
    if layout.tile_count == 1 and window == layout.whole:
        return pixels_of(0)
    pixels, indices = None, list(layout.tiles_in(window))
    for index, tile in zip(indices, _each_on_threads(pixels_of, indices, threads), strict=True):
        shared = layout.window(index).meeting(window)
        if pixels is None:
            _, _, width, height = window.zoomed(zoom)
            pixels = np.empty((height, width, *tile.shape[2:]), tile.dtype)
        within_tile = shared.seen_from(layout.window(index)).zoomed(zoom)
        pixels[shared.seen_from(window).zoomed(zoom).slices] = tile[within_tile.slices]
    assert pixels is not None
    return pixels


def _each_on_threads(
    pixels_of: Callable[[int], Array], indices: list[int], threads: int
) -> Iterator[Array]:
    if min(threads, len(indices)) == 1:
        yield from map(pixels_of, indices)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(pixels_of, indices)


def _decode_object(
    container: Container, window: Window, zoom: int, label: int, threads: int
) -> Uint8s:
    def with_alpha(index: int) -> Uint8s:
        objects = _objects_of(container, index)
        if objects is None:
            raise ValueError(_NO_OBJECTS)
        inside = (objects.labels == label).repeat(zoom, axis=0).repeat(zoom, axis=1)
        alpha = np.full(inside.shape, 255, np.uint8)
        alpha = _alpha_of(container, zoom, index) if container.layout.has_alpha else alpha
        opaque = np.dstack([to_pixels(objects.planes(zoom, label)), alpha])
        return np.where(inside[..., None], opaque, np.uint8(0))

    pixels = joined_tiles(container.layout, window, zoom, with_alpha, threads)
    if not pixels[..., -1].any() and label not in (labels := _labels_in(container)):
        raise ValueError(
            f"no object has the label {label}; the labels are {', '.join(map(str, labels))}"
        )
    return pixels


def _objects_of(container: Container, index: int) -> ParsedObjects | None:
    payload = container.sections_of(index)[0]
    if container.layout.has_parts or not format_of(payload).has_objects:
        return None
    return cast(ParsedObjects, parse_tile(payload, container.layout.shape(index)))


def _labels_in(container: Container) -> list[int]:
    tiles = (_objects_of(container, index) for index in range(container.layout.tile_count))
    return sorted({int(label) for each in tiles if each for label in np.unique(each.labels)})


def _as_bytes(data: bytes) -> bytes:
    try:
        return data if isinstance(data, bytes) else bytes(memoryview(data))
    except TypeError:
        raise TypeError(f"expected the bytes of a .fern file, not {type(data).__name__}") from None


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
