"""What an encode aims for: a size, a PSNR, or a fixed rate-distortion slope."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal

Kind = Literal["bpp", "ratio", "psnr", "quality"]
KINDS: tuple[Kind, ...] = ("bpp", "ratio", "psnr", "quality")
DEFAULT_QUALITY = 50

# A slope is the squared error, averaged over channels, that one bit must save to be spent.
_SLOPE_AT_BEST_QUALITY = 0.25
_QUALITY_PER_DOUBLING = 6.25


@dataclass(frozen=True)
class Target:
    kind: Kind
    value: float

    def __post_init__(self) -> None:
        if isinstance(self.value, bool) or not isinstance(self.value, Real):
            raise ValueError(f"{self.kind} must be a number, not {self.value!r}")
        if self.kind == "quality" and not 0 <= self.value <= 100:
            raise ValueError(f"quality must be from 0 to 100, not {self.value}")
        if self.kind != "quality" and not 0 < self.value < math.inf:
            raise ValueError(f"{self.kind} must be a finite number above 0, not {self.value}")

    def __str__(self) -> str:
        return f"{self.kind}={float(self.value):.12g}"

    def most_bytes(self, pixels: int, channels: int) -> int:
        """The largest file that a `bpp` or `ratio` target allows."""
        exact = self.value * pixels / 8 if self.kind == "bpp" else pixels * channels / self.value
        return math.floor(min(exact * (1 + 1e-12), 2**62))  # 0.3 * 80 / 8 must not fall short of 3


def slope_of_quality(quality: float) -> float:
    return float(_SLOPE_AT_BEST_QUALITY * 2 ** ((100 - quality) / _QUALITY_PER_DOUBLING))


def psnr_of(squared_error: float, samples: int) -> float:
    return 10 * math.log10(255**2 * samples / squared_error) if squared_error else math.inf
