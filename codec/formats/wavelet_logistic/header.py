"""How a tile's stream starts."""

from typing import NamedTuple

from ...core.samples import MIDDLE
from ...entropy.range_coder import Coder, code_field
from .colour import REAL_PART

STATE_COUNTS = (4, 8, 32)
STEP_BITS = 4  # A step has this many more fractional bits than a sample.
_STEP_EXPONENTS, STEP_MANTISSAS = 16, 128
STEP_CODES = _STEP_EXPONENTS * STEP_MANTISSAS
LARGEST_MEAN = 2 * MIDDLE - 1


class Header(NamedTuple):
    step_code: int
    states: int  # the number of the trellis's states
    is_fractal: bool
    rotation: tuple[int, ...]  # empty for grey
    means: tuple[int, ...]  # each plane's coarsest coefficient, at the scale of a sample

    @property
    def step(self) -> int:
        exponent, mantissa = divmod(self.step_code, STEP_MANTISSAS)
        return (STEP_MANTISSAS + mantissa) << exponent


def blank_header(channels: int) -> Header:
    return Header(0, STATE_COUNTS[0], False, (0, 0, 0) if channels > 1 else (), (0,) * channels)


def code_header(coder: Coder, header: Header) -> Header:
    def signed(most: int, value: int) -> int:
        return code_field(coder, 2 * most + 1, value + most) - most

    return Header(
        code_field(coder, STEP_CODES, header.step_code),
        STATE_COUNTS[code_field(coder, len(STATE_COUNTS), STATE_COUNTS.index(header.states))],
        bool(code_field(coder, 2, int(header.is_fractal))),
        tuple(signed(REAL_PART, part) for part in header.rotation),
        tuple(signed(LARGEST_MEAN, mean) for mean in header.means),
    )
