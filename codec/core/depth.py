"""How many bits a picture's samples have, and whether they have a sign."""

from typing import NamedTuple

import numpy as np

from .arrays import Array

MOST_BITS = 16


class Depth(NamedTuple):
    bits: int = 8
    is_signed: bool = False
    is_wide: bool = False  # held in two bytes, as over 8 bits must be

    @property
    def dtype(self) -> np.dtype[np.integer]:
        return np.dtype(f"{'i' if self.is_signed else 'u'}{1 + self.is_wide}")

    @property
    def peak(self) -> int:
        """The span of the values, which PSNR is measured against."""
        return (1 << self.bits) - 1

    @property
    def lowest(self) -> int:
        return -(1 << self.bits - 1) if self.is_signed else 0

    @property
    def highest(self) -> int:
        return self.lowest + self.peak

    def __str__(self) -> str:
        return f"{'signed ' * self.is_signed}{self.bits}-bit"

    def check(self, samples: Array) -> Array:
        """The samples, if they fit."""
        if self.bits < 8 * samples.itemsize:
            for value in (int(samples.max()), int(samples.min())):
                if not self.lowest <= value <= self.highest:
                    raise ValueError(
                        f"the value {value} does not fit bits={self.bits}, which holds "
                        f"{self.lowest} to {self.highest}"
                    )
        return samples


EIGHT_BITS = Depth()


def depth_of(dtype: np.dtype[np.generic], bits: int | None = None) -> Depth:
    if dtype.kind not in "iu" or dtype.itemsize > 2:
        kind = "floating-point " * (dtype.kind == "f")
        raise ValueError(f"samples must be uint8, uint16, int8 or int16, not {kind}{dtype.name}")
    most = 8 * dtype.itemsize
    if bits is not None and not 1 <= bits <= most:
        raise ValueError(f"bits must be from 1 to {most} for {dtype.name} samples, not {bits}")
    return Depth(bits or most, dtype.kind == "i", dtype.itemsize == 2)
