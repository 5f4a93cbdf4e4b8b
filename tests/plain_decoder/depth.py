"""The depth of samples: their range and their type."""

from typing import NamedTuple

import numpy as np


class Depth(NamedTuple):
    bits: int
    signed: bool
    wide: bool

    @property
    def peak(self):
        return (1 << self.bits) - 1

    @property
    def lowest(self):
        return -(1 << (self.bits - 1)) if self.signed else 0

    @property
    def middle(self):
        return self.lowest + (1 << (self.bits - 1))

    @property
    def dtype(self):
        return np.dtype(("int" if self.signed else "uint") + ("16" if self.wide else "8"))

    def clamp(self, samples):
        return np.clip(samples, self.lowest, self.lowest + self.peak)


PLAIN = Depth(8, signed=False, wide=False)
