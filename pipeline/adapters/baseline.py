"""Any codec with one quality knob, and the search for the knob's setting at a target."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ...codec.core.arrays import Uint8s
from ...codec.tiled import (
    Goal,
    Option,
    Span,
    Spec,
    Target,
    Window,
    find_setting,
    pixel_error,
    psnr_of,
)
from ..fingerprints import Name
from ..images.picture import Picture
from .interface import DEFAULT_TARGETS, Coded, WholePicture, parse_target, whole_pixels

__all__ = ["Baseline", "BaselineCodec", "Option", "Settings", "Span"]

Settings = Mapping[str, Any]  # a value for each of the options

# The search runs over quality / _QUALITY_UNIT, of which one is about a factor of e in size.
_QUALITY_UNIT = 20
_SIZE_GOAL = Goal(0.02, -1.0, 0, 100 / _QUALITY_UNIT)
_PSNR_GOAL = Goal(0.15, 4.0, 0, 100 / _QUALITY_UNIT)


@dataclass(frozen=True)
class Baseline:
    """Pixels are uint8, (H, W) or (H, W, 3). Quality runs from 0, the smallest file, to 100."""

    summary: str
    suffix: str
    encode: Callable[[Uint8s, float, Settings], bytes]
    decode: Callable[[bytes, int], Uint8s]  # given the number of channels
    version: Callable[[], str]  # must change whenever the results could
    quality_step: float = 1.0
    options: tuple[Option, ...] = ()


@dataclass(frozen=True)
class BaselineCodec:
    baseline: Baseline
    parsed: Spec
    definition: Name | None = None  # of the baseline, if it is one of ours

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, since a plugin's functions could travel as bytecode."""
        return _by_name, (self.spec,)

    @property
    def definitions(self) -> tuple[Name, ...]:
        return Name(__name__, "BaselineCodec"), *filter(None, [self.definition])

    @property
    def spec(self) -> str:
        return str(self.parsed)

    @property
    def suffix(self) -> str:
        return self.baseline.suffix

    def version(self) -> str:
        return self.baseline.version()

    def targets(self, asked: Sequence[Target]) -> list[str]:
        return [str(target) for target in asked or DEFAULT_TARGETS]

    def warm_up(self) -> None:
        """Nothing: a library loads during the search for a setting, which is not timed."""

    def encoder(self, picture: Picture) -> Callable[[str], Coded]:
        return _KnobSearch(self.baseline, self.parsed, whole_pixels(picture)).coded

    def decoder(self, data: bytes, channels: int) -> Callable[[Window], Uint8s]:
        return WholePicture(self.baseline.decode(data, channels))


def _by_name(spec: str) -> object:
    return import_module(__package__).codec_for(spec, 0)


class _KnobSearch:
    def __init__(self, baseline: Baseline, spec: Spec, pixels: Uint8s) -> None:
        self._baseline, self._spec, self._pixels = baseline, spec, pixels
        self._channels = np.atleast_3d(pixels).shape[2]
        self._at_step = cache(self._encode)

    def coded(self, text: str) -> Coded:
        """A result is charged only the encode that made it, not the search for its setting."""
        target = parse_target(text)
        if target.kind == "quality":
            return self._at(target.value / _QUALITY_UNIT)
        if target.kind == "psnr":
            return self._reaching(target.value)
        return self._within(target.most_bytes(self._pixels.size // self._channels, self._channels))

    def _reaching(self, least_psnr: float) -> Coded:
        coded = self._found(lambda coded: self._psnr(coded) - least_psnr, _PSNR_GOAL)
        if (psnr := self._psnr(coded)) < least_psnr:
            return coded._replace(missed=f"the best is psnr={psnr:.2f}")
        return coded

    def _within(self, most_bytes: int) -> Coded:
        def room_of(coded: Coded) -> float:
            return math.log(max(most_bytes, 0.5) / max(len(coded.data), 1))

        coded = self._found(room_of, _SIZE_GOAL)
        if len(coded.data) > most_bytes:
            return coded._replace(missed=f"the smallest file has {len(coded.data)} bytes")
        return coded

    def _found(self, room_of: Callable[[Coded], float], goal: Goal) -> Coded:
        goal = goal._replace(finest_step=self._baseline.quality_step / _QUALITY_UNIT)
        found = find_setting(lambda setting: room_of(self._at(setting)), goal.highest / 2, goal)
        return self._at(found)

    def _at(self, setting: float) -> Coded:
        return self._at_step(round(setting * _QUALITY_UNIT / self._baseline.quality_step))

    def _encode(self, step: int) -> Coded:
        start = time.perf_counter()
        quality = step * self._baseline.quality_step
        data = self._baseline.encode(self._pixels, quality, self._spec.settings)
        return Coded(data, time.perf_counter() - start)

    def _psnr(self, coded: Coded) -> float:
        decoded = self._baseline.decode(coded.data, self._channels)
        return psnr_of(pixel_error(decoded, self._pixels), self._pixels.size)
