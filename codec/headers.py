"""A second door, to what a header declares, that loads no encoder. None of it is public."""

from .container.boxes import Metadata
from .container.layout import Layout
from .container.packing import MAGIC, unpack
from .core.depth import EIGHT_BITS, Depth, depth_of

__all__ = ["EIGHT_BITS", "MAGIC", "Depth", "Metadata", "depth_of", "layout_in"]


def layout_in(data: bytes) -> Layout:
    return unpack(data).layout
