"""The convolutional network that corrects a group's first three planes. `training/` fits it.

It works on *cells* of 2x2 samples. It sees only differences, in steps, so that one set of weights
serves every depth and rate.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i64, rounded_shift
from ...core.jit import inlined, kernel
from ...core.layers import ROWS, Words, apply_layer, in_words, packed_weights
from ...core.stopwatch import untimed
from ...core.vectors import LANES
from .header import STEP_BITS, band_step

PLANES, FEATURES, OUTPUTS = 3, 16, 12
OUTPUT_BITS = 9  # A correction is in steps, with this many fractional bits.
_FEATURE_BITS = 7
_USUAL_STEP_CODE = 864
_STRIP = 128  # rows of cells that are worked on at once


class Layer(NamedTuple):
    weights: Int32s
    biases: Int32s


def layers_from(arrays: Mapping[str, Array]) -> list[Layer]:
    """Pack layers whose weights are indexed [output, down, across, input]."""
    weights = [arrays["first"], *arrays["middle"], arrays["last"]]
    biases = [arrays["first_biases"], *arrays["middle_biases"], arrays["last_biases"]]
    return [
        Layer(packed_weights(each.reshape(len(each), -1)), bias.astype(np.int32))
        for each, bias in zip(weights, biases, strict=True)
    ]


@cache
@untimed()
def _layers() -> list[Layer]:
    with np.load(Path(__file__).with_name("filter.npz")) as arrays:
        return layers_from(arrays)


def features_of(planes: Int32s, step_code: int) -> Int16s:
    """Return the features of each cell, as [row, column, feature]."""
    features = np.zeros((*(-(-side // 2) for side in planes.shape[1:]), FEATURES), np.int16)
    factor = (1 << (24 + STEP_BITS + _FEATURE_BITS)) // int(band_step(step_code, 0, 0))
    _describe(planes[:PLANES], factor, features)
    features[..., -1] = clamp(step_code - _USUAL_STEP_CODE, -256, 256)
    return features


def apply_learnt_filter(planes: Int32s, step_code: int) -> None:
    """Correct a group's planes in place."""
    layers, features = _layers(), features_of(planes, step_code)
    reach, step = len(layers), int(band_step(step_code, 0, 0))
    words = in_words(features.reshape(*features.shape[:2], -1, 2)).transpose(0, 2, 1)
    words = np.pad(words, ((reach, reach), (0, 0), (reach, reach)))
    shape = min(len(features), _STRIP) + 2 * reach + ROWS, len(layers[0].biases) // 2
    source, result = np.zeros((2, *shape, words.shape[2] + LANES), np.int32)
    for top in range(0, len(features), _STRIP):
        strip = words[top : top + _STRIP + 2 * reach]
        source[tuple(map(slice, strip.shape))] = strip
        for number, layer in enumerate(layers, 1):
            size = len(strip) - 2 * number, strip.shape[2] - 2 * number
            _convolve(source, layer, _offsets(layer, source.shape), size, number == reach, result)
            source, result = result, source
        _correct(planes[:PLANES], 2 * top, 2 * size[0], source, step)


def _offsets(layer: Layer, shape: tuple[int, ...]) -> tuple[Int64s, Int64s]:
    """Return the offsets of a layer's inputs and outputs, in an array of [row, word, column]."""
    _, words, stride = shape
    down, across, word = np.indices((3, 3, layer.weights.shape[1] // 9)).reshape(3, -1)
    return (down * words + word) * stride + across, np.arange(words) * stride


@kernel
def _describe(planes: Int32s, factor: int, features: Int16s) -> None:
    rows, columns, _ = features.shape
    for plane in range(len(planes)):
        for y in range(rows):
            for x in range(columns):
                a, b, c, d = _cell(planes[plane], y, x)
                right = sum(_cell(planes[plane], y, min(x + 1, columns - 1)))
                below = sum(_cell(planes[plane], min(y + 1, rows - 1), x))
                own = a + b + c + d
                five = a - b + c - d, a + b - c - d, a - b - c + d, right - own, below - own
                for kind in range(5):
                    features[y, x, 5 * plane + kind] = _compressed(five[kind], factor)


@inlined
def _cell(plane: Int32s, y: int, x: int) -> tuple[int, int, int, int]:
    upper, lower = plane[at(2 * y)], plane[at(min(2 * y + 1, len(plane) - 1))]
    left, right = at(2 * x), at(min(2 * x + 1, len(upper) - 1))
    return i64(upper[left]), i64(upper[right]), i64(lower[left]), i64(lower[right])


@inlined
def _compressed(difference: int, factor: int) -> int:
    size = rounded_shift(min(abs(difference), 1 << 24) * factor, 24)
    # The slope falls from 1 to 1/4 at 384, and to 1/16 at 1536.
    size = min(min(size, (size >> 2) + 288), min((size >> 4) + 576, 2048))
    return -size if difference < 0 else size


@kernel
def _convolve(
    source: Int32s,
    layer: Layer,
    offsets: tuple[Int64s, Int64s],
    size: tuple[int, int],
    is_last: bool,
    result: Int32s,
) -> None:
    """Apply one layer. Each output lies at the top left of the 3x3 that it reads."""
    inputs, outputs, stride = source.reshape(-1), result.reshape(-1), source[0].size
    for y in range(0, size[0], ROWS):
        for start in range(y * stride, y * stride + size[1], LANES):
            block = Words(inputs, start, stride, offsets[0])
            apply_layer(
                block,
                layer.weights,
                layer.biases,
                Words(outputs, start, stride, offsets[1]),
                is_last,
            )


@kernel
def _correct(planes: Int32s, top: int, rows: int, outputs: Int32s, step: int) -> None:
    for plane in range(len(planes)):
        for y in range(min(rows, planes.shape[1] - top)):
            cells, row = outputs[y >> 1, 4 * plane + 2 * (y & 1) :], planes[plane, top + y]
            for x in range(len(row)):
                output = clamp(i64(cells[at(x & 1), at(x >> 1)]), -2048, 2048)
                row[x] += rounded_shift(output * step, STEP_BITS + OUTPUT_BITS)
