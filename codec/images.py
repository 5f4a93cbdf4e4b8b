"""The pipeline's interface to what a picture is: its size, samples, tiles and metadata.

Importing it loads no encoder. None of it is public.
"""

from dataclasses import replace
from typing import cast

from .container.boxes import Metadata
from .container.layout import (
    DEFAULT_TILE,
    MOST_CHANNELS,
    Layout,
    PixelReader,
    Window,
    check_max_pixels,
    check_pixels,
    check_tile_side,
    measuring_windows,
)
from .container.packing import MAGIC, is_jpeg_container, pack, unpack
from .container.palettes import colours_and_opacities, looked_up, palette_of
from .core.depth import EIGHT_BITS, SAMPLE_TYPES, Depth, depth_of
from .entropy.varint import FieldReader, sections, varint
from .formats import jpeg_format

__all__ = [
    "DEFAULT_TILE",
    "EIGHT_BITS",
    "JPEG_METHOD",
    "MAGIC",
    "MOST_CHANNELS",
    "SAMPLE_TYPES",
    "UNUSUAL_JPEG",
    "Depth",
    "FieldReader",
    "Layout",
    "Metadata",
    "PixelReader",
    "Window",
    "check_max_pixels",
    "check_pixels",
    "check_tile_side",
    "colours_and_opacities",
    "depth_of",
    "is_jpeg_container",
    "jpeg_header_in",
    "layout_in",
    "looked_up",
    "measuring_windows",
    "palette_of",
    "sections",
    "varint",
    "with_remainder",
]

JPEG_METHOD = "jpeg"  # what results and `Info.methods` call a recompressed JPEG
UNUSUAL_JPEG = "the JPEG is coded in an unusual way, and a trial did not give it back"


def layout_in(data: bytes) -> Layout:
    """Return what a file's header declares, without decoding the picture."""
    return (
        cast(Layout, jpeg_format().layout_in(data))
        if is_jpeg_container(data)
        else unpack(data).layout
    )


def jpeg_header_in(data: bytes) -> bytes:
    """Return the JPEG that a file holds up to its first scan's data, without decoding that."""
    return cast(bytes, jpeg_format().header_in(data))


def with_remainder(data: bytes, remainder: bytes) -> bytes:
    """Return a file with another remainder, and all else as it was."""
    container = unpack(data)
    metadata = container.layout.metadata._replace(remainder=remainder)
    return pack(replace(container, layout=replace(container.layout, metadata=metadata)))
