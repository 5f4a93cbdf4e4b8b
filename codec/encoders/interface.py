"""What a coding method provides: its spec keys, and a tile encoder for each preset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Protocol

import numpy as np

from ..container.layout import TileShape
from ..core.arrays import Array, Float64s, Int16s, Uint8s
from ..core.depth import EIGHT_BITS, Depth
from ..core.distributing import Distributor, in_process
from ..core.samples import to_planes
from ..core.stopwatch import untimed
from ..formats import parse_tile
from ..metrics.psnr import pixel_error
from ..rate.interface import Finished, Forecast
from .spec import Option, Spec

# A draft that fills the first share of its budget must still fill the second when it is finished.
_NEAR_DRAFT_SHARE, _NEAR_SHARE = 0.98, 0.985


@dataclass(frozen=True)
class Tile:
    pixels: Array  # (H, W), or (H, W, C) without any alpha
    depth: Depth = EIGHT_BITS
    distribute: Distributor = in_process
    labels: Uint8s | None = None  # the object that each pixel belongs to
    _shortcuts: dict[bytes, Callable[[], Array]] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> TileShape:
        height, width, channels = np.atleast_3d(self.pixels).shape
        return TileShape(width, height, channels, self.depth)

    @cached_property
    def planes(self) -> list[Int16s]:
        """The fixed-point planes of an 8-bit grey or RGB tile, which the fractal methods code."""
        return to_planes(self.pixels)

    def offer_shortcut(self, payload: bytes, decode: Callable[[], Array]) -> None:
        """Give a quicker way to exactly the pixels of a payload. Only the latest is kept."""
        self._shortcuts.clear()
        self._shortcuts[payload] = decode

    def decoded(self, payload: bytes) -> Array:
        """Return the pixels that a payload for this tile decodes to."""
        shortcut = self._shortcuts.get(payload)
        return shortcut() if shortcut else parse_tile(payload, self.shape).pixels(1)

    def error_of(self, payload: bytes) -> int:
        """Return the squared error of the pixels that a payload decodes to."""
        return pixel_error(self.decoded(payload), self.pixels)


class TileEncoder(Protocol):
    """Codes one tile at any slope. It keeps whatever work does not depend on the slope.

    Both methods depend on their arguments alone, never on what was asked before, so a file's
    bytes are the same wherever its tiles were coded.
    """

    def draft(self, slope: float) -> bytes:
        """Return a valid payload, quickly enough for rate control to try several slopes."""

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        """Make the draft as good as the spec asks, while keeping it about the same size.

        It is never longer than `most_bytes`, if the draft is not.
        """


class Forecaster(Protocol):
    """A `TileEncoder` that can predict its quality far more quickly than it can make a draft."""

    def forecast(self, slopes: Float64s) -> Forecast: ...


@dataclass(frozen=True)
class Method:
    summary: str
    options: tuple[Option, ...]
    # Each encoder is `module:name` within this package. The key is a preset, or "masked" for a
    # picture with a mask.
    encoders: Mapping[str, str]
    check: Callable[[Spec], object] = lambda spec: None  # It raises SpecError if keys disagree.
    takes_any_samples: bool = False  # whether `preset=tuned` takes more than 8-bit grey or RGB
    bounds_errors: bool = False  # whether it takes `lossless` and `max_error`
    forecasts: bool = False  # whether its "tuned" encoder is a `Forecaster`
    chooses_from: tuple[str, ...] = ()  # the other methods whose payloads it makes
    # Whether improvement is mostly trials, so that they are better to distribute than tiles.
    is_mostly_trials: bool = True

    @property
    def takes_masks(self) -> bool:
        return "masked" in self.encoders

    def encoder_place(self, spec: Spec, is_masked: bool) -> tuple[str, str]:
        """Return the module and the name of the function that makes this spec's `TileEncoder`."""
        kind = "masked" if is_masked else "paper" if spec.is_paper else "tuned"
        module, _, name = self.encoders[kind].partition(":")
        return f"{__package__}.{module}", name

    def encoder(self, tile: Tile, spec: Spec) -> TileEncoder:
        module, name = self.encoder_place(spec, tile.labels is not None)
        with untimed():
            make: Callable[[Tile, Spec], TileEncoder] = getattr(import_module(module), name)
        return make(tile, spec)


def fills(size: int, most_bytes: int, draft_size: int) -> bool:
    """Whether finishing may end at a size: it must fit, and be near the limit if the draft was."""
    is_near = size >= min(_NEAR_SHARE * most_bytes, draft_size)
    was_near = draft_size >= _NEAR_DRAFT_SHARE * most_bytes
    return (is_near or not was_near) and size <= max(most_bytes, draft_size)
