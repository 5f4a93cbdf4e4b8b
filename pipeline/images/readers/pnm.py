"""PGM and PPM, whose samples Pillow would stretch. It reads the 1-bit and floating-point kinds."""

import re

import numpy as np

from ...errors import ImageError
from ..formats import format_of
from ..raster import Raster, check_whole_size, raster_of
from .pillow import pillow_raster

_COMMENT = rb"#[^\r\n]*[\r\n]"
_HEADER = re.compile(
    rb"P([2356])" + rb"(?:\s|%b)+(\d{1,10})" % _COMMENT * 3 + rb"(?:\s|%b)" % _COMMENT
)


def pnm_raster(data: bytes) -> Raster:
    if data[1:2] not in b"2356":
        return pillow_raster(data)
    header = _HEADER.match(data)
    if not header or not 0 < int(header[4]) < 65536:
        raise ImageError("the PNM file's header is damaged")
    kind, width, height, maximum = map(int, header.groups())
    check_whole_size(width, height)
    shape, dtype = (height, width, 3 if kind % 3 == 0 else 1), np.min_scalar_type(maximum)
    count, body = height * width * shape[2], data[header.end() :]
    if kind < 4:  # in text
        words = re.sub(_COMMENT, b" ", body).split(maxsplit=count)
        values, rest = np.array(words[:count], np.uint32), b"".join(words[count:])
    else:
        held = min(count, len(body) // dtype.itemsize)
        values = np.frombuffer(body, dtype.newbyteorder(">"), held)
        rest = body[count * dtype.itemsize :]
    if len(values) < count or not count:
        raise ImageError("the PNM file is cut short")
    if values.max() > maximum:
        raise ImageError(f"the PNM file is damaged: it has values above its maximum of {maximum}")
    raster = raster_of(values.astype(dtype).reshape(shape))
    raster.bits, raster.maximum = maximum.bit_length(), maximum
    raster.pages = 2 if format_of(rest.lstrip()) == "PNM" else 1  # Further ones are not counted.
    return raster
