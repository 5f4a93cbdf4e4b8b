"""The pipeline's interface to what a picture is: its size, samples, tiles and metadata.

Importing it loads no encoder. None of it is public.
"""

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
from .container.packing import MAGIC, unpack
from .core.depth import EIGHT_BITS, Depth, depth_of

__all__ = [
    "DEFAULT_TILE",
    "EIGHT_BITS",
    "MAGIC",
    "MOST_CHANNELS",
    "Depth",
    "Layout",
    "Metadata",
    "PixelReader",
    "Window",
    "check_pixels",
    "check_tile_side",
    "depth_of",
    "layout_in",
    "measuring_windows",
]


def layout_in(data: bytes) -> Layout:
    """Return what a file's header declares, without decoding the picture."""
    return unpack(data).layout
