"""Pictures that explain a file."""

from collections.abc import Sequence

import numpy as np

from ...codec.core.arrays import Array, Int32s, Uint8s
from ...codec.core.gaps import gaps_in
from .samples import Samples

_LINE_COLOUR = (255, 40, 40)
_WHITE_ERROR = 32
_CLIPPED_PERCENT = 0.1  # at each end of a stretch
_SQUARE, _SQUARE_SHADES = 8, np.array([255, 204])


class Display:
    """Shows any samples as 8-bit grey or RGB. All but 8-bit ones are stretched to suit `pixels`."""

    def __init__(self, pixels: Array, samples: Samples, nodata: Sequence[float] = ()) -> None:
        self._samples, last = samples, samples.colours - 1
        self._bands = [0, last // 2, last] if last else [0]
        self._black, self._white = 0.0, 255.0
        shown = ", ".join(str(n + 1) for n in self._bands)
        self.notes = [] if last in (0, 2) else [f"bands {shown}"]
        if samples.depth != Samples(1).depth:
            self._black, self._white = _stretch_for(np.atleast_3d(pixels)[..., self._bands], nodata)
            self.notes.append(f"values {self._black:g} to {self._white:g}")

    @np.errstate(all="ignore")  # Floating-point samples may have any value.
    def __call__(self, pixels: Array) -> Uint8s:
        pixels, depth = np.atleast_3d(pixels), self._samples.depth
        shades = self._in_levels(pixels[..., self._bands] - np.float64(self._black))
        if self._samples.has_alpha and not depth.is_mapped:
            opacity = (pixels[..., -1:] - np.float32(depth.lowest)) / depth.peak
            squares = (np.indices(pixels.shape[:2]) // _SQUARE).sum(axis=0) % 2
            shades = shades * opacity + _SQUARE_SHADES[squares, None] * (1 - opacity)
        return np.asarray((shades[..., 0] if len(self._bands) == 1 else shades) + 0.5, np.uint8)

    @np.errstate(all="ignore")
    def error_map(self, original: Array, decoded: Array) -> Uint8s:
        """Return each pixel's largest error in any channel."""
        errors = np.fmax.reduce(np.atleast_3d(np.abs(original.astype(float) - decoded)), axis=2)
        return np.asarray(self._in_levels(errors * 255 / _WHITE_ERROR), np.uint8)

    def _in_levels(self, values: Array) -> Array:
        """Round values to grey levels. NaN is shown as black."""
        levels: Array = np.nan_to_num(values * (255 / (self._white - self._black))).clip(0, 255)
        return levels


def _stretch_for(samples: Array, nodata: Sequence[float]) -> tuple[float, float]:
    """Return the values that are to be shown as black and as white."""
    valid = samples[~gaps_in(samples, nodata)].astype(float)
    ends = np.percentile(valid if valid.size else 0, (_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT))
    black, white = (ends if samples.dtype.kind == "f" else ends.round()).tolist()
    return black, white if white > black else black + max(1, abs(black) * 1e-9)


def outlined(pixels: Uint8s, numbers: Int32s) -> Uint8s:
    """Return pixels with a line along the top and the left of each range."""
    is_edge = np.zeros(numbers.shape, bool)
    is_edge[1:] = numbers[1:] != numbers[:-1]
    is_edge[:, 1:] |= numbers[:, 1:] != numbers[:, :-1]
    return np.where(is_edge[..., None], np.array(_LINE_COLOUR, np.uint8), np.atleast_3d(pixels))
