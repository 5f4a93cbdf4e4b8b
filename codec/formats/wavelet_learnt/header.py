"""How a tile starts, and the quantiser's step in each band."""

from typing import NamedTuple

import numpy as np

from ...core.integers import at, i64
from ...core.jit import inlined
from ...entropy.varint import FieldReader, varint
from ..shared.wavelet.pyramid import DIAGONAL

DECODERS = ("fast", "normal", "best")
STATE_COUNTS = (4, 8, 32)
STEP_BITS = 6  # that a step has beyond a working sample's
CODES_PER_OCTAVE = 64
LARGEST_STEP_CODE = 22 * CODES_PER_OCTAVE
_DIAGONAL_CODES = 42  # which make up for that band's smaller gain
# 256 x 2 ** (n / 64), rounded down.
_MANTISSAS = np.array([
    next(value for value in range(511, 255, -1) if value**64 <= 1 << 512 + n) for n in range(64)
])  # fmt: skip


class Header(NamedTuple):
    decoder: str
    states: int  # of the trellis
    is_fractal: bool
    step_code: int  # of the finest level


def header_bytes(header: Header) -> bytes:
    kinds = DECODERS.index(header.decoder) + 3 * STATE_COUNTS.index(header.states)
    return bytes([2 * kinds + header.is_fractal]) + varint(header.step_code)


def read_header(fields: FieldReader) -> Header:
    kinds, is_fractal = divmod(fields.byte("kind of wavelet stream", high=17), 2)
    step_code = fields.varint("step", high=LARGEST_STEP_CODE)
    return Header(DECODERS[kinds % 3], STATE_COUNTS[kinds // 3], bool(is_fractal), step_code)


@inlined
def band_step(step_code: int, level: int, band: int) -> int:
    """Level 0 is the finest. A low band keeps the samples' scale, so each level halves the step."""
    code = max(step_code - CODES_PER_OCTAVE * level + _DIAGONAL_CODES * (band == DIAGONAL), 0)
    return i64(_MANTISSAS[at(code % CODES_PER_OCTAVE)]) << code // CODES_PER_OCTAVE
