"""How a tile's stream starts."""

from typing import NamedTuple

from ...core.arithmetic import Coder, code_field
from ...core.samples import MIDDLE
from .colour import REAL_PART

STATE_COUNTS = (4, 8, 32)
STEP_BITS = 4  # that a step has beyond a sample's
_STEP_EXPONENTS, _STEP_MANTISSAS = 16, 128
STEP_CODES = _STEP_EXPONENTS * _STEP_MANTISSAS
LARGEST_MEAN = 2 * MIDDLE - 1


class Head(NamedTuple):
    step_code: int
    states: int  # of the trellis
    is_fractal: bool
    rotation: tuple[int, ...]  # empty for grey
    means: tuple[int, ...]  # each plane's coarsest coefficient, at the scale of a sample

    @property
    def step(self) -> int:
        exponent, mantissa = divmod(self.step_code, _STEP_MANTISSAS)
        return _STEP_MANTISSAS + mantissa << exponent


def step_code_near(step: float) -> int:
    whole = max(int(step), _STEP_MANTISSAS)
    exponent = whole.bit_length() - _STEP_MANTISSAS.bit_length()
    return min((exponent - 1) * _STEP_MANTISSAS + (whole >> exponent), STEP_CODES - 1)


def blank_head(channels: int) -> Head:
    return Head(0, STATE_COUNTS[0], False, (0, 0, 0) * (channels > 1), (0,) * channels)


def code_head(coder: Coder, head: Head) -> Head:
    def signed(most: int, value: int) -> int:
        return code_field(coder, 2 * most + 1, value + most) - most

    return Head(
        code_field(coder, STEP_CODES, head.step_code),
        STATE_COUNTS[code_field(coder, len(STATE_COUNTS), STATE_COUNTS.index(head.states))],
        bool(code_field(coder, 2, int(head.is_fractal))),
        tuple(signed(REAL_PART, part) for part in head.rotation),
        tuple(signed(LARGEST_MEAN, mean) for mean in head.means),
    )
