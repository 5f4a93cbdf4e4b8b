"""Quantise and write a band, row by row."""

from ....core.arrays import Float32s, Int32s
from ....core.integers import at, i64
from ....core.jit import helper, kernel
from ....entropy.range_coder import Coder
from ....formats.wavelet_logistic.bands import BLOCK_BITS, QUANTISED, Band, code_modes, code_row
from ....formats.wavelet_logistic.context_planes import LARGEST, UNIT
from ....formats.wavelet_logistic.model import EXPECTED_UNIT, LEFT, expected_at
from .trellis import Trellis, quantise_row


@kernel
def write_band(
    coder: Coder, band: Band, trellis: Trellis, wanted: Float32s, expected: Int32s
) -> None:
    """Each row is quantised once those above are coded, since they decide what it will cost."""
    for y in range(len(band.steps)):
        code_modes(coder, band, y)
        _expect_row(band, y, wanted[y], expected)
        quantise_row(trellis, wanted[y], expected, band.steps[y])
        code_row(coder, band, y)


@helper
def _expect_row(band: Band, y: int, wanted: Float32s, expected: Int32s) -> None:
    """The coefficient to the left is not quantised yet, so it counts if it is likely to be sent."""
    start, left = band.context.origin + y * band.context.stride, 0
    for x in range(len(expected)):
        expected[x] = 0
        if band.modes[at(y >> BLOCK_BITS), at(x >> BLOCK_BITS)] == QUANTISED:
            expected[x] = expected_at(band.model, band.context, start + x) + left
        size = min(abs(wanted[x]), LARGEST // UNIT)
        left = i64(size * EXPECTED_UNIT) * band.model.shares[LEFT] >> 8 if size > 1 else 0
