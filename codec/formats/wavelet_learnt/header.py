"""How a tile starts, and the quantiser's step in each band."""

from typing import NamedTuple

import numpy as np

from ...core.integers import at, clamp, i64
from ...core.jit import inlined
from ...entropy.varint import FieldReader, varint
from ..shared.wavelet.pyramid import DIAGONAL

DECODERS = ("fast", "normal", "best")
STATE_COUNTS = (4, 8, 32)
STEP_BITS = 6  # A step has this many more fractional bits than a working sample.
CODES_PER_OCTAVE = 64
LARGEST_STEP_CODE = 22 * CODES_PER_OCTAVE
WEIGHTED_PLANES, WEIGHTED_LEVELS = 3, 4  # the last of each stands for any more
_WEIGHTING_BYTES = 2 * WEIGHTED_PLANES * WEIGHTED_LEVELS + 1
_DIAGONAL_CODES = 42  # These make up for that band's smaller gain.
_FRACTAL, _WEIGHTED, _LEARNT_FILTER, _FLAGS = 1, 2, 4, 8
# 256 x 2 ** (n / 64), rounded down.
_MANTISSAS = np.array([
    next(value for value in range(511, 255, -1) if value**64 <= (1 << (512 + n))) for n in range(64)
])  # fmt: skip


class Header(NamedTuple):
    decoder: str
    states: int  # the number of the trellis's states
    is_fractal: bool
    step_code: int  # the code of the finest level's step
    weighting: bytes = b""  # empty if every error counts alike
    has_learnt_filter: bool = False


def header_bytes(header: Header) -> bytes:
    kinds = DECODERS.index(header.decoder) + 3 * STATE_COUNTS.index(header.states)
    flags = (_FRACTAL if header.is_fractal else 0) + (_WEIGHTED if header.weighting else 0)
    flags += _LEARNT_FILTER if header.has_learnt_filter else 0
    return bytes([_FLAGS * kinds + flags]) + varint(header.step_code) + header.weighting


def read_header(fields: FieldReader) -> Header:
    kinds, flags = divmod(fields.byte("kind of wavelet stream", high=9 * _FLAGS - 1), _FLAGS)
    return Header(
        DECODERS[kinds % 3],
        STATE_COUNTS[kinds // 3],
        bool(flags & _FRACTAL),
        fields.varint("step", high=LARGEST_STEP_CODE),
        fields.take(_WEIGHTING_BYTES, "weighting") if flags & _WEIGHTED else b"",
        bool(flags & _LEARNT_FILTER),
    )


@inlined
def power_of(code: int) -> int:
    """Return 256 x 2 ** (code / 64)."""
    return i64(_MANTISSAS[at(code % CODES_PER_OCTAVE)]) << (code // CODES_PER_OCTAVE)


@inlined
def band_step(step_code: int, level: int, band: int) -> int:
    """Return a band's step.

    Level 0 is the finest, and each coarser level halves the step, since a low band keeps the
    samples' scale.
    """
    code = step_code - CODES_PER_OCTAVE * level + (_DIAGONAL_CODES if band == DIAGONAL else 0)
    return power_of(clamp(code, 0, LARGEST_STEP_CODE + _DIAGONAL_CODES))
