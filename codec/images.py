"""The pipeline's interface to what a picture is: its size, samples, tiles and metadata.

Importing it loads no encoder. None of it is public.
"""

from collections.abc import Iterator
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
from .container.packing import MAGIC, Container, is_jpeg_container, pack, unpack
from .container.palettes import colours_and_opacities, looked_up, palette_of
from .core.depth import EIGHT_BITS, SAMPLE_TYPES, Depth, depth_of
from .entropy.varint import FieldReader, sections, varint
from .formats import format_of, jpeg_format
from .formats.interface import Format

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
    "has_objects",
    "is_coded_by_samples",
    "is_jpeg_container",
    "jpeg_header_in",
    "layout_in",
    "looked_up",
    "measuring_windows",
    "palette_of",
    "sections",
    "varint",
    "with_metadata",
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


def is_coded_by_samples(data: bytes) -> bool:
    """Whether any tile is lossless or bounds its error, or the picture may have gaps."""
    container = unpack(data)
    return container.layout.has_parts or any(each.name == "exact" for each in _formats(container))


def has_objects(data: bytes) -> bool:
    """Whether a picture was coded with a mask, as found without decoding any tile."""
    container = unpack(data)
    return not container.layout.has_parts and any(each.has_objects for each in _formats(container))


def _formats(container: Container) -> Iterator[Format]:
    """Yield the format of each tile's colours. The container must have no parts."""
    return (format_of(container.sections_of(at)[0]) for at in range(len(container.payloads)))


def jpeg_header_in(data: bytes) -> bytes:
    """Return the JPEG that a file holds up to its first scan's data, without decoding that."""
    return cast(bytes, jpeg_format().header_in(data))


def with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """Return a file with other metadata, in which only the no-data values must be the same."""
    container = unpack(data)
    return pack(replace(container, layout=replace(container.layout, metadata=metadata)))
