"""How many bits a picture's samples have, and of what kind they are."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array

MOST_BITS = 16  # No payload holds deeper samples.
# A file numbers these types in this order, from 1.
MAPPED_TYPES = ("float16", "float32", "float64", "int32", "uint32")
SAMPLE_TYPES = ("uint8", "int8", "uint16", "int16", *MAPPED_TYPES)


class Depth(NamedTuple):
    bits: int = 8
    is_signed: bool = False
    is_wide: bool = False  # whether a sample takes two bytes or more, as it must above 8 bits
    is_float: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        kind = "f" if self.is_float else "i" if self.is_signed else "u"
        return np.dtype(f"{kind}{self.bits // 8 if self.is_mapped else 1 + self.is_wide}")

    @property
    def is_mapped(self) -> bool:
        """Whether no payload holds such samples, so that they are mapped to 16-bit integers."""
        return self.is_float or self.bits > MOST_BITS

    @property
    def in_payloads(self) -> "Depth":
        return Depth(MOST_BITS, is_wide=True) if self.is_mapped else self

    @property
    def peak(self) -> int:
        """The span of an integer type's values, which PSNR is measured against."""
        return (1 << self.bits) - 1

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1)) if self.is_signed else 0

    @property
    def highest(self) -> int:
        return self.lowest + self.peak

    def __str__(self) -> str:
        if self.is_mapped:
            return self.dtype.name
        return f"signed {self.bits}-bit" if self.is_signed else f"{self.bits}-bit"

    def check(self, samples: Array) -> Array:
        """Return the samples, or raise ValueError if one of them does not fit this depth."""
        if self.bits < 8 * samples.itemsize:
            for value in (int(samples.max()), int(samples.min())):
                if not self.lowest <= value <= self.highest:
                    raise ValueError(
                        f"the value {value} does not fit bits={self.bits}, which holds "
                        f"{self.lowest} to {self.highest}"
                    )
        return samples


EIGHT_BITS = Depth()


def depth_of(dtype: np.dtype[Any], bits: int | None = None) -> Depth:
    if dtype.name not in SAMPLE_TYPES:
        raise ValueError(f"samples must be one of {', '.join(SAMPLE_TYPES)}, not {dtype.name}")
    most = 8 * dtype.itemsize
    if dtype.name in MAPPED_TYPES and bits not in (None, most):
        raise ValueError(f"bits applies to 8-bit and 16-bit integers, not to {dtype.name} samples")
    if bits is not None and not 1 <= bits <= most:
        raise ValueError(f"bits must be from 1 to {most} for {dtype.name} samples, not {bits}")
    return Depth(bits or most, dtype.kind != "u", dtype.itemsize > 1, dtype.kind == "f")
