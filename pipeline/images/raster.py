"""An image as its file holds it, and the steps from there to 8-bit grey or RGB."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.file.layout import Window, check_pixels
from ..errors import ImageError, UsageError

LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
_INTEGER_LUMA_WEIGHTS = np.array([19595, 38470, 7471], np.uint32)  # out of 2**16
_ROWS_AT_ONCE = 128  # converted in floating point
FIRST_PAGE_ONLY = "only the first page or frame was read"

# For each EXIF orientation: whether to transpose, then whether to flip x and y.
_TURNS = {
    2: (0, 1, 0),
    3: (0, 1, 1),
    4: (0, 0, 1),
    5: (1, 0, 0),
    6: (1, 1, 0),
    7: (1, 1, 1),
    8: (1, 0, 1),
}


@dataclass(frozen=True)
class Reading:
    """The user's choices in how images are read."""

    grey: bool = False
    value_range: tuple[float, float] | None = None  # black and white, for data beyond 8 bits

    def __post_init__(self) -> None:
        black, white = self.value_range or (0, 1)
        if not -math.inf < black < white < math.inf:
            raise UsageError("in a value range, black must come first and be below white")


@dataclass
class Raster:
    """Stored samples. `read` gives a window of them as [row, column, sample]."""

    read: Callable[[Window], Array]
    width: int
    height: int
    dtype: np.dtype[np.generic]
    colours: int  # 1 or 3; an alpha sample may follow them
    alpha: Literal["none", "straight", "premultiplied"] = "none"
    bits: int = 0  # that each sample uses; 0 for all of its type's
    is_inverted: bool = False
    orientation: int = 1
    notes: list[str] = field(default_factory=list)


def raster_of(samples: Array, notes: Sequence[str] = ()) -> Raster:
    """Of an array with 1 to 4 samples to a pixel, of which an even last one is alpha."""
    samples = samples.reshape(*samples.shape[:2], -1)
    height, width, count = samples.shape
    has_alpha = count % 2 == 0
    colours = count - has_alpha
    raster = Raster(lambda window: samples[window.slices], width, height, samples.dtype, colours)
    raster.alpha = "straight" if has_alpha and not _is_opaque(samples[..., -1]) else "none"
    raster.notes.extend(notes)
    return raster


def _is_opaque(alpha: Array) -> bool:
    return alpha.dtype.kind == "u" and bool(alpha.min() == np.iinfo(alpha.dtype).max)


class Facts(NamedTuple):
    width: int
    height: int
    channels: int
    notes: list[str]  # of whatever changed the data


class Picture:
    """An image as a viewer shows it, read a window at a time."""

    def __init__(self, raster: Raster, reading: Reading) -> None:
        try:
            check_pixels(raster.width, raster.height)
        except ValueError as error:
            raise ImageError(str(error)) from None
        self._raster = raster
        self._transposes, self._flips_x, self._flips_y = _TURNS.get(raster.orientation, (0, 0, 0))
        self.width, self.height = (raster.width, raster.height)[:: -1 if self._transposes else 1]
        self.channels = 1 if reading.grey else raster.colours
        self.notes = list(raster.notes)
        self.labels: Uint8s | None = None  # of its mask
        self._black, self._white = self._value_range(reading)
        if raster.alpha != "none":
            self.notes.append("transparency laid over white")

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def facts(self) -> Facts:
        return Facts(self.width, self.height, self.channels, self.notes)

    def read(self, window: Window) -> Uint8s:
        x = self.width - window.x - window.width if self._flips_x else window.x
        y = self.height - window.y - window.height if self._flips_y else window.y
        stored = window._replace(x=x, y=y)
        if self._transposes:
            stored = Window(y, x, window.height, window.width)
        samples = self._raster.read(stored)
        pixels = np.empty((stored.height, stored.width, self.channels), np.uint8)
        for top in range(0, stored.height, _ROWS_AT_ONCE):
            rows = self._to_8_bits(samples[top : top + _ROWS_AT_ONCE])
            pixels[top : top + len(rows)] = _luma(rows) if rows.shape[2] > self.channels else rows
        pixels = pixels.swapaxes(0, 1) if self._transposes else pixels
        pixels = pixels[:: -1 if self._flips_y else 1, :: -1 if self._flips_x else 1]
        return np.ascontiguousarray(pixels[..., 0] if self.channels == 1 else pixels)

    def _value_range(self, reading: Reading) -> tuple[float, float]:
        dtype = self._raster.dtype
        bits = 1 if dtype.kind == "b" else self._raster.bits or 8 * dtype.itemsize
        is_plain = dtype.kind in "bu" and bits <= 16
        if is_plain and (bits <= 8 or reading.value_range is None):
            self.notes.extend([f"{bits} bits scaled to 8"] * (bits > 8))
            return 0, 2**bits - 1
        if dtype.kind not in "fiu":
            raise ImageError(f"{dtype.name} data is not an image")
        if reading.value_range is None:
            kind = "floating-point" if dtype.kind == "f" else "integer"
            raise ImageError(
                f"{kind} data ({dtype.name}) has no black or white: give --value-range LOW,HIGH"
            )
        low, high = reading.value_range
        self.notes.append(f"{dtype.name} from {low:g} to {high:g} scaled to 8 bits")
        return low, high

    def _to_8_bits(self, samples: Array) -> Uint8s:
        raster = self._raster
        is_plain = raster.alpha == "none" and not raster.is_inverted
        if is_plain and raster.dtype == np.uint8 and self._white == 255:
            return samples[..., : raster.colours]
        shares = _shares(samples[..., : raster.colours], self._black, self._white)
        shares = 1 - shares if raster.is_inverted else shares
        if raster.alpha != "none":
            bits = raster.bits or 8 * raster.dtype.itemsize
            opaque = 2**bits - 1 if raster.dtype.kind == "u" else 1
            opacity = _shares(samples[..., raster.colours, None], 0, opaque)
            shares = shares * opacity if raster.alpha == "straight" else shares
            shares = np.minimum(shares + 1 - opacity, 1)
        return np.asarray(shares * 255 + 0.5, np.uint8)


def _luma(pixels: Uint8s) -> Array:
    return ((pixels @ _INTEGER_LUMA_WEIGHTS + (1 << 15)) >> 16)[..., None]


def _shares(samples: Array, black: float, white: float) -> Array:
    """From 0 to 1. Not-a-number counts as black."""
    values = samples.astype(np.result_type(samples.dtype, np.float32))
    clipped: Array = np.clip(np.nan_to_num((values - black) / (white - black)), 0, 1)
    return clipped
