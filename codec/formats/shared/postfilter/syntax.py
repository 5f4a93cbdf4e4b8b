"""A tile's filters as bytes."""

from collections.abc import Sequence

import numpy as np

from ....entropy.varint import FieldReader
from .filtering import CHROMA_TAPS, LUMA_TAPS, Filter

_NO_FILTER = Filter(0, ())


def filters_to_bytes(filters: Sequence[Filter]) -> bytes:
    return b"".join(
        bytes([len(weights), unit, *(weight & 255 for weight in weights)] if weights else [0])
        for unit, weights in filters
    )


def read_filters(fields: FieldReader, channels: int) -> list[Filter]:
    return [_read_filter(fields, plane > 0) for plane in range(channels)]


def filter_bits(filters: Sequence[Filter]) -> dict[str, float]:
    taps = sum(len(each.weights) for each in filters)
    return {"filter": 8 * taps} if taps else {}


def _read_filter(fields: FieldReader, is_chroma: bool) -> Filter:
    count = fields.byte("filter length", high=len(CHROMA_TAPS if is_chroma else LUMA_TAPS))
    if count == 0:
        return _NO_FILTER
    unit = fields.byte("filter unit")
    return Filter(unit, tuple(np.frombuffer(fields.take(count, "filter"), np.int8).tolist()))
