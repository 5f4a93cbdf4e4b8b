"""The syntax and the reconstruction of each kind of payload.

This code is frozen, since every constant in it defines stored bytes.

A format is imported when a file first needs it.
"""

from functools import cache
from importlib import import_module
from types import ModuleType

from ..container.layout import TileShape
from ..core.stopwatch import untimed
from ..entropy.varint import FieldReader
from ..errors import DecodeError
from .interface import Format, ParsedTile

FORMAT_MODULES = {
    1: "quadtree_paper",
    2: "quadtree_tuned",
    3: "subblock_paper",
    4: "subblock_tuned",
    5: "region_paper",
    6: "region_tuned",
    7: "wavelet_paper",
    8: "wavelet_logistic",
    9: "dct",
    10: "dct",
    11: "wavelet_learnt",
    12: "exact",
    13: "region_dyadic",
    14: "exact_fast",
}


def format_of(payload: bytes) -> Format:
    return _format_numbered(FieldReader(payload).byte("tile format"))


@cache
@untimed()
def _format_numbered(number: int) -> Format:
    if number not in FORMAT_MODULES:
        raise DecodeError(f"a tile has format {number}, which needs a newer fernpack")
    defined = vars(import_module(f".{FORMAT_MODULES[number]}", __name__)).values()
    return next(each for each in defined if isinstance(each, Format) and each.number == number)


@cache
@untimed()
def jpeg_format() -> ModuleType:
    """Return the module that reads a file which holds a JPEG, and so has no tiles."""
    return import_module(".jpeg.reading", __name__)


def parse_tile(payload: bytes, shape: TileShape) -> ParsedTile:
    kind = format_of(payload)
    if not (kind.takes_any_samples or shape.is_grey_or_rgb):
        raise DecodeError(
            f"format {kind.number} does not hold {shape.channels} {shape.depth} channels"
        )
    return kind.parse(payload[1:], shape)
