"""A region's sums with the domain under every shift of the wrapped domain image.

They add when regions merge, so a large region is summed once however many neighbours it has.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Float32s, Int16s, Int64s
from ...core.jit import inlined, kernel
from ...core.lanes import LANES, Lanes, load, multiply_add, spread, store
from ...core.samples import LEVEL
from ...spatial.model import box_at

MIDDLE = 128  # taken off both images, so that float32 keeps the variances
GROUP = 4 * LANES  # shifts summed at once
PRODUCTS, VALUES, SQUARES = range(3)
_MOST_PIXELS_WITHOUT_FFT = 900

Sums = tuple[Lanes, Lanes, Lanes]


class Totals(NamedTuple):
    """Over a region's own pixels."""

    area: int
    values: float
    squares: float

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self.area + other.area, self.values + other.values, self.squares + other.squares
        )


class Tables(NamedTuple):
    totals: Totals
    values: Float32s  # [PRODUCTS | VALUES | SQUARES, shift y, shift x], flattened


class Pixels(NamedTuple):
    values: Float32s
    offsets: Int64s  # of the point that each reads, before any shift
    domain: Float32s  # repeated, so that no shift need wrap; flattened
    stride: int
    width: int  # of a table's rows: whole groups


class Tabulator:
    def __init__(self, target: Int16s, domain: Int16s) -> None:
        self._target = target * np.float32(1 / LEVEL) - np.float32(MIDDLE)
        self._points = domain * np.float32(1 / (4 * LEVEL)) - np.float32(MIDDLE)
        self._width = -(-domain.shape[1] // GROUP) * GROUP
        self._repeated = np.pad(self._points, ((0, len(domain)), (0, self._width)), mode="wrap")
        self._spectra: np.ndarray[tuple[int, ...], np.dtype[np.complex64]] | None = None

    def new_values(self) -> Float32s:
        return np.empty(3 * len(self._points) * self._width, np.float32)

    def is_large(self, totals: Totals) -> bool:
        return totals.area > _MOST_PIXELS_WITHOUT_FFT

    def pixels_of(self, boxes: Int64s) -> tuple[Pixels, Totals]:
        area = sum((right - left) * (bottom - top) for left, top, right, bottom in boxes.tolist())
        lists = np.empty(area, np.float32), np.empty(area, np.int64)
        pixels = Pixels(*lists, self._repeated.reshape(-1), self._repeated.shape[1], self._width)
        return pixels, Totals(area, *_list_pixels(self._target, boxes, pixels))

    def tables_of(self, boxes: Int64s) -> Tables:
        (pixels, totals), values = self.pixels_of(boxes), self.new_values()
        if self.is_large(totals):
            self._tabulate_by_fft(pixels, values)
        else:
            _tabulate(pixels, values)
        return Tables(totals, values)

    def _tabulate_by_fft(self, pixels: Pixels, tables: Float32s) -> None:
        from scipy import fft  # slow to import, and no decoder needs it

        if self._spectra is None:
            self._spectra = fft.rfft2(np.stack([self._points, self._points, self._points**2]))
        rows, columns = shape = self._points.shape
        places = np.ravel_multi_index(np.divmod(pixels.offsets, pixels.stride), shape)
        folded = np.array(
            [np.bincount(places, weights, rows * columns) for weights in (pixels.values, None)],
            np.float32,
        )
        spectra = self._spectra * fft.rfft2(folded.reshape(2, *shape)).conj()[[0, 1, 1]]
        by_row = tables.reshape(3, rows, self._width)
        by_row[..., :columns], by_row[..., columns:] = fft.irfft2(spectra, shape), 0


@kernel
def _list_pixels(target: Float32s, boxes: Int64s, pixels: Pixels) -> tuple[float, float]:
    rows, columns = target.shape[0] // 2, target.shape[1] // 2
    count, total, squares = 0, 0.0, 0.0
    for number in range(len(boxes)):
        box = box_at(boxes, number)
        for y in range(box.top, box.bottom):
            for x in range(box.left, box.right):
                pixels.offsets[count], pixels.values[count] = (
                    y % rows * pixels.stride + x % columns,
                    target[y, x],
                )
                total, squares = total + target[y, x], squares + np.float64(target[y, x]) ** 2
                count += 1
    return total, squares


@kernel
def _tabulate(pixels: Pixels, tables: Float32s) -> None:
    for row in range(len(tables) // 3 // pixels.width):
        for column in range(0, pixels.width, GROUP):
            store_group(
                tables, row * pixels.width + column, group_sums(pixels, tables[:0], row, column)
            )


@inlined
def group_sums(
    pixels: Pixels, base: Float32s, row: int, column: int
) -> tuple[Sums, Sums, Sums, Sums]:
    """For a group of shifts. They start from those of the tables `base`, unless that is empty."""
    place = row * pixels.width + column
    a, b = _loaded(base, place), _loaded(base, place + LANES)
    c, d = _loaded(base, place + 2 * LANES), _loaded(base, place + 3 * LANES)
    for pixel in range(len(pixels.values)):
        value, first = (
            spread(pixels.values[pixel]),
            row * pixels.stride + column + pixels.offsets[pixel],
        )
        a = _added(a, value, load(pixels.domain, first))
        b = _added(b, value, load(pixels.domain, first + LANES))
        c = _added(c, value, load(pixels.domain, first + 2 * LANES))
        d = _added(d, value, load(pixels.domain, first + 3 * LANES))
    return a, b, c, d


@inlined
def store_group(tables: Float32s, place: int, group: tuple[Sums, Sums, Sums, Sums]) -> None:
    _store(tables, place, group[0])
    _store(tables, place + LANES, group[1])
    _store(tables, place + 2 * LANES, group[2])
    _store(tables, place + 3 * LANES, group[3])


@inlined
def _added(sums: Sums, value: Lanes, points: Lanes) -> Sums:
    return (
        multiply_add(value, points, sums[PRODUCTS]),
        sums[VALUES] + points,
        multiply_add(points, points, sums[SQUARES]),
    )


@inlined
def _loaded(tables: Float32s, place: int) -> Sums:
    size = len(tables) // 3
    if size == 0:
        return spread(0.0), spread(0.0), spread(0.0)
    return load(tables, place), load(tables, size + place), load(tables, 2 * size + place)


@inlined
def _store(tables: Float32s, place: int, sums: Sums) -> None:
    size = len(tables) // 3
    store(tables, place, sums[PRODUCTS])
    store(tables, size + place, sums[VALUES])
    store(tables, 2 * size + place, sums[SQUARES])
