"""A plain, slow decoder of .fern files, written from the format pages in docs/ alone.

It shares no code with the codec, so that agreement between the two tests the pages. Names follow
the pages. Planes and bands are int64 arrays, indexed by (row, column).
"""

from .container import decode
from .jpeg_file import decode_jpeg

__all__ = ["decode", "decode_jpeg"]
