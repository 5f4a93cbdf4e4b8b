"""Turn a group's channels into pyramids, by undoing the decoder's steps in floating point."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Float32s, Int32s
from ....core.depth import Depth
from ....core.jit import inlined, kernel
from ....formats.wavelet_learnt.colour import MATRIX_BITS, WORKING_BITS
from .perceptual import opponent_axes

_SAMPLE_SPACING = 4
_LARGEST_ENTRY = (1 << MATRIX_BITS) - 1
# A lifting step is the weight of a sample and that of its two neighbours. The steps change the odd
# and the even samples in turn.
_ANALYSIS = np.array([(1, -1.5), (0.8, -0.05), (1, 1), (1, 0.375)], np.float32)
_TRANSPOSED_SYNTHESIS = np.array(
    [(1, 0), (1, 1.5), (1, 0.0625), (1.25, -1), (1, -0.375)], np.float32
)

Details = list[list[Float32s]]  # by level from the finest, and by plane: [band, row, column]


class Pyramids(NamedTuple):
    channels: Array  # [row, column, channel]
    depth: Depth
    matrix: Int32s
    means: Float32s
    details: Details
    tolls: Details | None = None  # the bits that each step of a coefficient costs the others

    def planes(self) -> Float32s:
        """Compute what the pyramids were made from, which is too large to keep for every tile."""
        return _planes_of(self.channels, self.depth, self.matrix)


def pyramids_of(channels: Array, depth: Depth, is_perceptual: bool = False) -> Pyramids:
    """Build the pyramids of samples that are indexed [row, column, channel]."""
    matrix = fitted_matrix(channels, is_perceptual)
    return Pyramids(
        channels, depth, matrix, *_decomposed(_planes_of(channels, depth, matrix), _ANALYSIS)
    )


def correlations_of(planes: Float32s) -> Details:
    """Return the inner product of some planes with the basis function of every coefficient."""
    return _decomposed(planes, _TRANSPOSED_SYNTHESIS)[1]


def _decomposed(lows: Float32s, lifts: Float32s) -> tuple[Float32s, Details]:
    """Return the coarsest low band of each plane, and all the details."""
    details = []
    while lows[0].size > 1:
        bands = np.empty((len(lows), 4, *(-(-side // 2) for side in lows.shape[1:])), np.float32)
        for plane in range(len(lows)):
            _analyse(lows[plane], lifts, bands[plane])
        lows = np.ascontiguousarray(bands[:, 0])
        details.append([own[1:].copy() for own in bands])  # A view would keep the low bands too.
    return lows.reshape(-1), details


def _planes_of(channels: Array, depth: Depth, matrix: Int32s) -> Float32s:
    inverse = np.linalg.inv(matrix / (1 << MATRIX_BITS)) * (1 << (WORKING_BITS - depth.bits))
    planes = np.zeros((len(matrix), *channels.shape[:2]), np.float32)
    for channel, shares in enumerate(inverse.T.astype(np.float32)):
        centred = channels[..., channel] - np.float32(depth.lowest + (1 << (depth.bits - 1)))
        for plane, share in zip(planes, shares, strict=True):
            plane += share * centred
    return planes


def fitted_matrix(channels: Array, is_perceptual: bool) -> Int32s:
    """Return the principal axes of the differences between nearby samples, the strongest first."""
    count = channels.shape[2]
    if count == 1:
        return np.array([[1 << MATRIX_BITS]], np.int32)
    samples = channels[::_SAMPLE_SPACING, ::_SAMPLE_SPACING].astype(float)
    differences = np.vstack([np.diff(samples, axis=axis).reshape(-1, count) for axis in (0, 1)])
    # Where the picture leaves the choice open, the first axis is the channels' mean.
    usual = 1e-3 * 0.9 ** np.abs(np.subtract.outer(range(count), range(count)))
    covariance = differences.T @ differences + usual
    axes = opponent_axes(covariance) if is_perceptual else np.linalg.eigh(covariance)[1][:, ::-1]
    axes *= np.where(axes.T @ 0.5 ** np.arange(count) < 0, -1, 1)
    matrix: Int32s = (
        np.rint(axes * (1 << MATRIX_BITS)).clip(-_LARGEST_ENTRY, _LARGEST_ENTRY).astype(np.int32)
    )
    return np.ascontiguousarray(matrix)


@kernel
def _analyse(plane: Float32s, lifts: Float32s, bands: Float32s) -> None:
    """Split a plane into a low band and three of details. An odd side repeats its last sample."""
    (height, width), rows, columns = plane.shape, bands.shape[1], bands.shape[2]
    for y in range(2 * rows):
        source = plane[min(y, height - 1)]
        even = bands[y % 2 * 2, y // 2]
        odd = bands[y % 2 * 2 + 1, y // 2]
        odd[columns - 1] = even[columns - 1] = source[width - 1]
        for x in range(width // 2):
            even[x], odd[x] = source[np.uint64(2 * x)], source[np.uint64(2 * x + 1)]
        for step in range(len(lifts)):
            if step % 2:
                _lift(lifts[step], even[1:], odd, odd[1:])
                _lift(lifts[step], even, odd, odd[:1])
            else:
                _lift(lifts[step], odd, even, even[1:])
                _lift(lifts[step], odd[columns - 1 :], even[columns - 1 :], even[columns - 1 :])
    for step in range(len(lifts)):
        for band in range(2):
            target, other = bands[band + 2 - step % 2 * 2], bands[band + step % 2 * 2]
            for y in range(rows):
                beside = max(y - 1, 0) if step % 2 else min(y + 1, rows - 1)
                _lift(lifts[step], target[y], other[y], other[beside])


@inlined
def _lift(weights: Float32s, target: Float32s, one: Float32s, other: Float32s) -> None:
    own, neighbours = weights[0], weights[1]
    for x in range(len(other)):
        target[x] = own * target[x] + neighbours * (one[x] + other[x])
