"""What a picture's pixels are made of."""

from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import EIGHT_BITS, Depth


class Samples(NamedTuple):
    channels: int  # with any alpha, which is the last
    depth: Depth = EIGHT_BITS
    has_alpha: bool = False
    declares_depth: bool = False  # Its file has fewer bits than its type, so white is their peak.

    @property
    def colours(self) -> int:
        return self.channels - self.has_alpha

    @property
    def telling_bits(self) -> int:
        """The bits to declare in a format whose decoder tells the samples' type from their bits."""
        return max(self.depth.bits, 9) if self.depth.is_wide else self.depth.bits

    @property
    def is_plain(self) -> bool:
        """Whether the samples are 8-bit grey or RGB, which every codec takes."""
        return self.depth == EIGHT_BITS and self.channels in (1, 3) and not self.has_alpha

    def __str__(self) -> str:
        colours = {1: "grey", 3: "colour"}.get(self.colours, f"data in {self.colours} bands")
        return f"{self.depth} {colours}{' with alpha' if self.has_alpha else ''}"


def rescaled(pixels: Array, bits: int, new_bits: int) -> Array:
    """Scale unsigned samples so that white stays white. Scaling up can be undone exactly."""
    if bits == new_bits:
        return pixels
    peak, new_peak = (1 << bits) - 1, (1 << new_bits) - 1
    table = (np.arange(peak + 1) * new_peak + peak // 2) // peak
    scaled: Array = table.astype(pixels.dtype)[pixels]
    return scaled
