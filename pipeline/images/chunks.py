"""A chunk of a Zarr array as one image (docs/formats/README.md#zarr-chunks)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...codec.core.arrays import Array

_MOST_BANDS = 256
_MOST_TRAILING_CHANNELS = 4


def usual_axes(shape: Sequence[int]) -> tuple[int, int]:
    """Return the axes of y and x: the last two, unless a short axis of channels follows them."""
    ends_in_channels = len(shape) > 2 and shape[-1] <= _MOST_TRAILING_CHANNELS
    x = len(shape) - (2 if ends_in_channels else 1)
    return x - 1, x


class Folding(NamedTuple):
    """How a chunk's planes become an image's bands.

    If there are more than an image can have, groups of them lie one below another.
    """

    shape: tuple[int, ...]  # the shape of a whole chunk
    axes: tuple[int, int]  # y and x

    @property
    def other_lengths(self) -> list[int]:
        return [length for axis, length in enumerate(self.shape) if axis not in self.axes]

    @property
    def bands(self) -> int:
        planes = math.prod(self.other_lengths)
        return max(count for count in range(1, _MOST_BANDS + 1) if planes % count == 0)

    @property
    def groups(self) -> int:
        return math.prod(self.other_lengths) // self.bands

    def folded(self, samples: Array) -> Array:
        """Return a chunk's samples as [row, column, band].

        At an array's edge they may be less than a chunk. The last plane then stands in for those
        that are lacking, since blank ones would flatter a PSNR.
        """
        planes = np.moveaxis(samples, self.axes, (-2, -1))
        *present, height, width = planes.shape
        lacking = [(0, n) for n in np.subtract(self.other_lengths, present).tolist()]
        planes = np.pad(planes, [*lacking, (0, 0), (0, 0)], mode="edge")
        grouped = planes.reshape(self.groups, self.bands, height, width)
        return np.moveaxis(grouped, 1, -1).reshape(-1, width, self.bands)

    def unfolded(self, image: Array, fill: Any) -> Array:
        """Return the whole chunk. An image that no chunk folds to raises ValueError."""
        grouped = image.reshape(self.groups, -1, image.shape[1], self.bands)
        height, width = grouped.shape[1:3]
        chunk = np.full(self.shape, fill, image.dtype)
        planes = np.moveaxis(grouped, -1, 1).reshape(*self.other_lengths, height, width)
        np.moveaxis(chunk, self.axes, (-2, -1))[..., :height, :width] = planes
        return chunk


class Chunk(NamedTuple):
    """What it takes to make a whole chunk of an image."""

    folding: Folding
    fill_value: Any
