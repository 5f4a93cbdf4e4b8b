"""Planes of fixed-point samples, and the colour transform that makes them."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Float32s, Int16s, Uint8s
from .integers import at, clamp, i32
from .jit import inlined, kernel

Sample = TypeVar("Sample", bound=np.generic)

FRACTION_BITS = 4
SAMPLE_UNIT = 1 << FRACTION_BITS  # one grey level
MIDDLE = 128 * SAMPLE_UNIT
SAMPLE_MAX = 255 * SAMPLE_UNIT


def plane_weights(channels: int) -> tuple[float, ...]:
    """Return what a squared error in each plane adds to the squared error averaged over channels.

    The transform's rows are orthogonal, so the planes' errors simply add up.
    """
    return (1.0,) if channels == 1 else (1.0, 2 / 3, 2.0)


def to_planes(pixels: Uint8s) -> list[Int16s]:
    """Return the planes of grey or colour pixels.

    Those of colour are (R + G + B) / 3, (R - B) / 2 and (2G - R - B) / 6.
    """
    if pixels.ndim == 2:
        return [np.ascontiguousarray(pixels, np.int16) << FRACTION_BITS]
    red, green, blue = (np.ascontiguousarray(pixels[..., c], np.int16) for c in range(3))
    luma = ((red + green + blue) * SAMPLE_UNIT + 1) // 3
    orange = (red - blue) * (SAMPLE_UNIT // 2) + MIDDLE
    greenness = ((2 * green - red - blue) * (SAMPLE_UNIT // 2) + 1) // 3 + MIDDLE
    return [luma, orange, greenness]


def to_pixels(planes: Sequence[Int16s]) -> Uint8s:
    flat = [np.ascontiguousarray(plane).reshape(-1) for plane in planes]
    pixels = np.empty((len(flat[0]), len(planes)), np.uint8)
    if len(planes) == 1:
        _round_grey(flat[0], pixels.reshape(-1))
        return pixels.reshape(planes[0].shape)
    _mix_colours(flat[0], flat[1], flat[2], pixels.reshape(-1))
    return pixels.reshape(*planes[0].shape, 3)


def padded(plane: NDArray[Sample], multiple: int) -> NDArray[Sample]:
    """Repeat a plane's last row and column until each side is a multiple of a number."""
    rows, columns = (-side % multiple for side in plane.shape)
    return np.pad(plane, ((0, rows), (0, columns)), mode="edge") if rows or columns else plane


def halved(plane: Float32s) -> Float32s:
    """Return the mean of each 2x2 square. The last row or column of an odd side is repeated."""
    means = np.empty([(side + 1) // 2 for side in plane.shape], np.float32)
    _fill_means(np.ascontiguousarray(plane), means)
    return means


@kernel
def _fill_means(plane: Float32s, means: Float32s) -> None:
    height, width = plane.shape
    for y in range(len(means)):
        upper, lower, row = plane[2 * y], plane[min(2 * y + 1, height - 1)], means[y]
        row[len(row) - 1] = (upper[width - 1] + lower[width - 1]) * np.float32(0.5)
        for x in range(width // 2):
            left, right = at(2 * x), at(2 * x + 1)
            total = (upper[left] + lower[left]) + (upper[right] + lower[right])
            row[x] = total * np.float32(0.25)


def shrunk(pixels: Array, factor: int) -> Array:
    """Return the rounded mean of each square of pixels, or of the part that is in the picture."""
    margins = [(0, -side % factor) for side in pixels.shape[:2]]

    def sums(values: Array) -> Array:
        whole = np.pad(values, margins + [(0, 0)] * (values.ndim - 2))
        rows = whole.reshape(-1, factor, *whole.shape[1:]).sum(axis=1, dtype=np.int32)
        return np.asarray(sum(rows[:, column::factor] for column in range(factor)))

    counts = sums(np.ones(pixels.shape[:2] + (1,) * (pixels.ndim - 2), np.uint8))
    return np.asarray((sums(pixels) + counts // 2) // counts, pixels.dtype)


def squared_error(a: Int16s, b: Int16s) -> float:
    """Return the sum of squared differences of two planes, in grey levels."""
    return _sum_of_squares((a - b).reshape(-1)) / SAMPLE_UNIT**2


@kernel
def _sum_of_squares(values: Int16s) -> int:
    total = np.int64(0)
    for index in range(len(values)):
        total += i32(i32(values[index]) * i32(values[index]))
    return int(total)


@inlined
def _to_byte(sample: int) -> int:
    return clamp(i32(i32(sample + SAMPLE_UNIT // 2) >> FRACTION_BITS), i32(0), i32(255))


@kernel
def _round_grey(plane: Int16s, pixels: Uint8s) -> None:
    for index in range(len(plane)):
        pixels[index] = _to_byte(i32(plane[index]))


@kernel
def _mix_colours(luma: Int16s, orange: Int16s, greenness: Int16s, pixels: Uint8s) -> None:
    for index in range(len(luma)):
        y = i32(luma[index])
        o = i32(orange[index]) - MIDDLE
        g = i32(greenness[index]) - MIDDLE
        pixels[3 * index] = _to_byte(y + o - g)
        pixels[3 * index + 1] = _to_byte(y + 2 * g)
        pixels[3 * index + 2] = _to_byte(y - o - g)
