"""What an encode aims for: a size, a PSNR, a score, a fixed slope, or a largest error."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from ..core.depth import Depth

Kind = Literal["bpp", "ratio", "psnr", "ssimulacra2", "quality", "max_error"]
KINDS: tuple[Kind, ...] = ("bpp", "ratio", "psnr", "ssimulacra2", "quality", "max_error")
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
        if self.kind in ("quality", "ssimulacra2") and not 0 <= self.value <= 100:
            raise ValueError(f"{self.kind} must be from 0 to 100, not {self.value}")
        if self.kind == "max_error" and not 0 <= self.value < math.inf:
            raise ValueError(f"max_error must be a finite number from 0 up, not {self.value:g}")
        if self.kind in ("bpp", "ratio", "psnr") and not 0 < self.value < math.inf:
            raise ValueError(f"{self.kind} must be a finite number above 0, not {self.value}")

    def __str__(self) -> str:
        text = f"{float(self.value):.12g}"
        if self.kind == "max_error" and float(text) != self.value:  # A bound must not be rounded.
            text = repr(float(self.value))
        return "lossless" if self == LOSSLESS else f"{self.kind}={text}"

    def most_bytes(self, pixels: int, raw_bytes: float) -> int:
        """Return the largest file that a `bpp` or `ratio` target allows."""
        exact = self.value * pixels / 8 if self.kind == "bpp" else raw_bytes / self.value
        return math.floor(min(exact * (1 + 1e-12), 2**62))  # 0.3 * 80 / 8 must not fall short of 3.


LOSSLESS = Target("max_error", 0)


def fault_with_target(depth: Depth, target: Target | None) -> str:
    """Say why samples of some depth cannot be coded to a target, if they cannot."""
    if not depth.is_mapped or (target and target.kind == "max_error"):
        return ""
    given = f"{target.kind} means nothing for them" if target else "they have no default quality"
    return f"{depth} samples have no white, so {given}: give max_error (--max-error) or lossless"


def slope_of_quality(quality: float) -> float:
    """Return the slope that a quality stands for, with 8-bit samples."""
    return float(_SLOPE_AT_BEST_QUALITY * 2 ** ((100 - quality) / _QUALITY_PER_DOUBLING))


def one_target(lossless: bool | None = False, **values: float | None) -> Target | None:
    given = [Target(kind, value) for kind in KINDS if (value := values.get(kind)) is not None]
    targets = list(dict.fromkeys([*given, LOSSLESS] if lossless else given))
    if len(targets) > 1:
        raise ValueError(f"give one target, not {' and '.join(map(str, targets))}")
    return targets[0] if targets else None
