"""The pipeline's interface to what a picture is: its size, samples, tiles and metadata.

Importing it loads no encoder. None of it is public.
"""

from dataclasses import replace

from .container.boxes import Metadata
from .container.layout import (
    DEFAULT_TILE,
    MOST_CHANNELS,
    Layout,
    PixelReader,
    Window,
    check_pixels,
    check_tile_side,
    measuring_windows,
)
from .container.packing import MAGIC, pack, unpack
from .container.palettes import colours_and_opacities, looked_up, palette_of
from .core.depth import EIGHT_BITS, Depth, depth_of
from .entropy.varint import FieldReader, sections, varint

__all__ = [
    "DEFAULT_TILE",
    "EIGHT_BITS",
    "MAGIC",
    "MOST_CHANNELS",
    "Depth",
    "FieldReader",
    "Layout",
    "Metadata",
    "PixelReader",
    "Window",
    "check_pixels",
    "check_tile_side",
    "colours_and_opacities",
    "depth_of",
    "layout_in",
    "looked_up",
    "measuring_windows",
    "palette_of",
    "sections",
    "varint",
    "with_remainder",
]


def layout_in(data: bytes) -> Layout:
    """Return what a file's header declares, without decoding the picture."""
    return unpack(data).layout


def with_remainder(data: bytes, remainder: bytes) -> bytes:
    """Return a file with another remainder, and all else as it was."""
    container = unpack(data)
    metadata = container.layout.metadata._replace(remainder=remainder)
    return pack(replace(container, layout=replace(container.layout, metadata=metadata)))
