"""SSIMULACRA 2.1 (Sneyers, 2023), for samples that are taken to be sRGB. 100 is no difference.

Three maps of error (structure, ringing and blur) are made for each plane of XYB at up to six
scales. The score is a function of a weighted sum of their 1-norms and 4-norms.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from ..container.layout import Layout, PixelReader, Window, measuring_windows
from ..core.arrays import Array, Float32s, Float64s
from ..core.depth import Depth
from ..core.integers import at
from ..core.jit import inlined, kernel
from ..core.lru_cache import LruCache
from ..core.samples import halved
from .local_moments import blur_moments

# By plane, then scale (a row each), then norm, then map. With fewer scales, fewer rows are used.
_WEIGHTS = np.array([
    0, 0.000737661, 0, 0, 0.000779348, 0,
    0, 0.000437116, 0, 1.10417, 0.000662848, 0.000152316,
    0, 0.00164064, 0, 1.84225, 11.4412, 0,
    0.000798911, 0.000176816, 0, 1.87876, 10.9491, 0,
    0.000728935, 0.967794, 0, 0.000140034, 0.998177, 0.000319498,
    0.000455099, 0, 0, 0.00136488, 0, 0,
    0, 0, 0, 7.46689, 0, 17.4458,
    0.00062356, 0, 0, 6.68368, 0.000377244, 1.02789,
    225.205, 0, 0, 19.2132, 0.00114015, 0.00123776,
    176.393, 0, 0, 24.433, 0.285208, 0.000448544,
    0, 0, 0, 34.7791, 44.8356, 0,
    0, 0, 0, 0, 0, 0,
    0, 0.000868056, 0, 0, 0, 0,
    0, 0.000531319, 0, 0.000165338, 0, 0,
    0, 0, 0, 0.000417917, 0.00172908, 0,
    0.0020827, 0, 0, 8.82698, 23.1924, 0,
    95.108, 0.986398, 0.983438, 0.00122864, 171.267, 0.980786,
    0, 0, 0, 0.000513006, 0, 0.000108541,
])  # fmt: skip
# A plane whose weights at some scale are all below this is not compared there. That halves the
# work, and moves a photograph's score by less than 0.001.
_LEAST_WEIGHT = 0.001
_SUM_SCALE, _POWER = 0.9562382616834844, 0.6276336467831387
_CUBIC = 6.248496625763138e-05, -0.020884521182843837, 2.326765642916932, 0
_SCALES, _LEAST_SIDE = 6, 8
_HALF_BLUR = 0.00941437, 0.03601112, 0.10933537, 0.21292859, 0.26462111
_BLUR, _REACH = tuple(np.array(_HALF_BLUR + _HALF_BLUR[-2::-1], np.float32)), 4
_CONTEXT, _PART_SIDE = _REACH << (_SCALES - 1), 1024
_C2 = np.float32(0.0009)
# From linear RGB to the three cones' responses.
_CONES = np.array(
    [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]], np.float32
)
_CONE_BIAS = np.float32(0.0037930733)
_THIRD, _INVERSE_CUBE_ROOT_BIAS = np.float32(1 / 3), 0x54A2_1D2A
_Y_OFFSET, _ZERO, _ONE = np.float32(0.01 - _CONE_BIAS ** (1 / 3)), np.float32(0), np.float32(1)


def fault_with(layout: Layout) -> str:
    """Say why a picture can have no score, if it cannot."""
    if layout.depth.is_mapped:
        return f"SSIMULACRA 2 is for pictures, not {layout.depth} samples"
    if layout.colours not in (1, 3):
        return f"SSIMULACRA 2 is for grey or RGB, not {layout.colours} bands"
    is_small = min(layout.width, layout.height) < _LEAST_SIDE
    return f"SSIMULACRA 2 needs {_LEAST_SIDE} pixels each way" if is_small else ""


def score_of(layout: Layout, original: PixelReader, decoded: PixelReader) -> float:
    """Return the score, or NaN if there is a fault with the layout. Alpha is left out."""
    return math.nan if fault_with(layout) else Scorer(layout, original).score(decoded)


class Scorer:
    """Scores versions of one picture. If the picture is small, it is prepared only once."""

    def __init__(self, layout: Layout, original: PixelReader) -> None:
        self._layout, self._original = layout, original
        self._prepared = LruCache[list[Float32s]](1)
        # A scale is made if the one before it is large enough.
        least = min(layout.width, layout.height)
        scales = 1 + sum(-(-least >> scale) >= _LEAST_SIDE for scale in range(_SCALES - 1))
        self._weights = _WEIGHTS[: 18 * scales].reshape(3, scales, 2, 3)

    def score(self, decoded: PixelReader) -> float:
        layout, sums = self._layout, np.zeros_like(self._weights)
        for (original, other), seen, own in _parts(layout, self._original, decoded):
            prepared = self._prepared.get(seen, partial(self._pyramid_of, original))
            self._add_part(sums, prepared, self._pyramid_of(other), own.seen_from(seen))
        scales = range(sums.shape[1])
        areas = [-(-layout.width >> scale) * -(-layout.height >> scale) for scale in scales]
        norms = (sums / np.reshape(areas, (-1, 1, 1))) ** [[1], [0.25]]
        error = np.polyval(_CUBIC, _SUM_SCALE * np.vdot(self._weights, norms))
        return float(100 - 10 * error**_POWER)

    def _pyramid_of(self, pixels: Array) -> list[Float32s]:
        """Return the planes of XYB at each scale."""
        lights = [list(_linear(pixels, self._layout))]
        while len(lights) < self._weights.shape[1]:
            lights.append([halved(plane) for plane in lights[-1]])
        return list(map(_xyb, lights))

    def _add_part(self, sums: Float64s, a: list[Float32s], b: list[Float32s], own: Window) -> None:
        for plane, scale in np.argwhere(self._weights.max(axis=(2, 3)) > _LEAST_WEIGHT).tolist():
            box = own.x >> scale, own.y >> scale, -(-own.width >> scale), -(-own.height >> scale)
            scratch = np.empty((3, 4, box[2] + 2 * _REACH), np.float32)
            columns = np.zeros((2, 3, box[2]))
            _compare(a[scale][plane], b[scale][plane], Window(*box), scratch, columns)
            sums[plane, scale] += columns.sum(axis=2)


def _parts(layout: Layout, *readers: PixelReader) -> Iterator[tuple[list[Array], Window, Window]]:
    """Yield pieces of both pictures with their surroundings, and their windows with and without."""
    grid = Layout(layout.width, layout.height, 1, _PART_SIDE)
    for window in measuring_windows(layout):
        held = window.grown(_CONTEXT).meeting(layout.whole)
        pictures = [read(held) for read in readers]
        for own in map(grid.window, grid.tiles_in(window)):
            seen = own.grown(_CONTEXT).meeting(layout.whole)
            yield [each[seen.seen_from(held).slices] for each in pictures], seen, own


def _linear(pixels: Array, layout: Layout) -> Float32s:
    """Return the linear light of each colour."""
    depth, samples = layout.depth, np.atleast_3d(pixels)
    levels = (samples.astype(np.int32) - depth.lowest if depth.lowest else samples).astype(
        np.uint16
    )
    planes = np.empty((layout.colours, *levels.shape[:2]), np.float32)
    _look_up(np.ascontiguousarray(levels), _light_of(depth), planes)
    return planes


@kernel
def _look_up(levels: Array, light: Float32s, planes: Float32s) -> None:
    for y in range(len(levels)):
        for colour in range(len(planes)):
            for x in range(levels.shape[1]):
                planes[colour, y, x] = light[at(min(int(levels[y, x, colour]), len(light) - 1))]


@cache
def _light_of(depth: Depth) -> Float32s:
    coded = np.arange(depth.peak + 1) / depth.peak
    light = np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)
    return light.astype(np.float32)


def _xyb(light: list[Float32s]) -> Float32s:
    """Convert linear light to XYB planes, with the border of zeros that the blur assumes."""
    planes = np.empty((3, *np.add(light[0].shape, 2 * _REACH)), np.float32)
    for lines in (planes, planes.swapaxes(1, 2)):
        lines[:, :_REACH] = lines[:, -_REACH:] = 0
    _fill_xyb(light[0], light[len(light) // 2], light[-1], planes)  # Grey serves for all three.
    return planes


@kernel
def _fill_xyb(red: Float32s, green: Float32s, blue: Float32s, planes: Float32s) -> None:
    for row in range(len(red)):
        xs, ys, bs = planes[0, row + _REACH], planes[1, row + _REACH], planes[2, row + _REACH]
        for column in range(red.shape[1]):
            light = red[row, column], green[row, column], blue[row, column]
            long, middle, short = _response(0, light), _response(1, light), _response(2, light)
            y = (long + middle) * np.float32(0.5)
            xs[column + _REACH] = (long - middle) * np.float32(7) + np.float32(0.42)
            ys[column + _REACH], bs[column + _REACH] = y + _Y_OFFSET, short - y + np.float32(0.55)


@inlined
def _response(cone: int, light: tuple[np.float32, np.float32, np.float32]) -> np.float32:
    """Return a cone's response, which is a cube root.

    A library's cube root does not vectorise. Newton's method for its inverse does, and needs no
    division. It starts from a third of the number's exponent, negated.
    """
    value = _CONES[cone, 0] * light[0] + _CONES[cone, 1] * light[1] + _CONES[cone, 2] * light[2]
    value += _CONE_BIAS
    third = np.int32(np.float32(np.float32(value).view(np.int32)) * _THIRD)
    inverse = np.int32(_INVERSE_CUBE_ROOT_BIAS - third).view(np.float32)
    for _ in range(3):
        inverse += inverse * (_ONE - value * inverse * inverse * inverse) * _THIRD
    return np.float32(value * inverse * inverse)


@kernel
def _compare(a: Float32s, b: Float32s, own: Window, scratch: Float32s, sums: Float64s) -> None:
    maps = scratch[2]
    for row in range(own.y, own.y + own.height):
        blur_moments(a, b, _BLUR, (row, own.x), own.width, scratch)
        _fill_maps(
            a[row + _REACH, own.x + _REACH :], b[row + _REACH, own.x + _REACH :], scratch, own.width
        )
        # Each column has its own sums, since one running sum would not vectorise.
        for kind in range(3):
            for x in range(own.width):
                square = maps[kind, x] * maps[kind, x]
                sums[0, kind, x] += maps[kind, x]
                sums[1, kind, x] += square * square


@inlined
def _fill_maps(a: Float32s, b: Float32s, scratch: Float32s, width: int) -> None:
    blurred, maps = scratch[1], scratch[2]
    for x in range(width):
        one, other = blurred[0, x], blurred[1, x]
        shift = (one - other) * (one - other)
        covariance = (blurred[2, x] - one * other) * np.float32(2) + _C2
        likeness = (_ONE - shift) * covariance / (covariance + (blurred[3, x] - shift))
        edge = (_ONE + abs(b[x] - other)) / (_ONE + abs(a[x] - one)) - _ONE
        maps[0, x] = max(_ONE - likeness, _ZERO)
        maps[1, x] = max(edge, _ZERO)
        maps[2, x] = max(-edge, _ZERO)
