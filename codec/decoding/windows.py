"""Decode tiles, and put a window of the picture together from them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np

from ..container import seams
from ..container.layout import Layout, TileShape, Window, Zoom
from ..container.packing import Container
from ..core.arrays import Array
from ..core.samples import shrunk
from ..formats import format_of, parse_tile
from ..formats.interface import ParsedLevels, ParsedTile
from ..mapping.parts import ParsedPart, read_part


def _tile_pixels(container: Container, zoom: Zoom, index: int) -> Array:
    (colours, *alpha), shape = container.sections_of(index), container.layout.shape(index)
    pixels = _drawn(container.layout, colours, shape, zoom)
    return np.dstack([pixels, alpha_of(container, zoom, index)]) if alpha else pixels


def alpha_of(container: Container, zoom: Zoom, index: int) -> Array:
    shape = container.layout.shape(index)._replace(channels=1)
    return _drawn(container.layout, container.sections_of(index)[1], shape, zoom)


def parsed_section(layout: Layout, section: bytes, shape: TileShape) -> ParsedTile:
    if layout.has_parts:
        return ParsedPart(read_part(section, layout.depth), shape, layout.nodata)
    return parse_tile(section, shape)


def _drawn(layout: Layout, section: bytes, shape: TileShape, zoom: Zoom) -> Array:
    parsed = parsed_section(layout, section, shape)
    if isinstance(zoom, int):
        return parsed.pixels(zoom)
    if not layout.has_parts and format_of(section).has_levels:
        return cast(ParsedLevels, parsed).reduced(zoom.denominator)
    return _shrunk(layout, parsed.pixels(1), zoom.denominator)


def _shrunk(layout: Layout, pixels: Array, factor: int) -> Array:
    """Shrink pixels.

    Those that may have gaps are subsampled, since a mean would mix gaps with measurements.
    """
    return pixels[::factor, ::factor].copy() if layout.has_parts else shrunk(pixels, factor)


def _window_needed(container: Container, window: Window, zoom: Zoom = 1) -> Window:
    """Return the part of the picture on whose tiles a window's pixels depend."""
    reach = seams.REACH * zoom.denominator if container.seam_limit else 0
    return window.grown(reach).meeting(container.layout.whole)


def only_for(container: Container, window: Window) -> Container:
    """Return the container without the payloads that decoding a window does not need."""
    needed = set(container.layout.tiles_in(_window_needed(container, window)))
    payloads = [each if index in needed else b"" for index, each in enumerate(container.payloads)]
    return replace(container, payloads=payloads)


def decode_window(container: Container, window: Window, zoom: Zoom = 1, threads: int = 1) -> Array:
    layout, needed = container.layout, _window_needed(container, window, zoom)
    pixels = joined_tiles(layout, needed, zoom, partial(_tile_pixels, container, zoom), threads)
    if container.seam_limit:
        seams.smooth_seams(pixels, needed, layout, container.seam_limit, zoom)
    return np.ascontiguousarray(pixels[window.seen_from(needed).zoomed(zoom).slices])


def decode_reduced(container: Container, window: Window, factor: int, threads: int) -> Array:
    layout, zoom = container.layout, Fraction(1, factor)
    squares = window.zoomed(zoom).zoomed(factor).meeting(layout.whole)
    if layout.tile % factor and layout.tile_count > 1:  # Some squares then straddle two tiles.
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


def as_bytes(data: bytes) -> bytes:
    try:
        return data if isinstance(data, bytes) else bytes(memoryview(data))
    except TypeError:
        raise TypeError(f"expected the bytes of a .fern file, not {type(data).__name__}") from None
