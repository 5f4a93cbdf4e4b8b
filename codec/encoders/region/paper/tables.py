"""A region's sums with the domain under every shift of the wrapped domain image.

They add when regions merge, so a large region is summed once however many neighbours it has.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int16s, Int64s
from ....core.integers import at
from ....core.jit import inlined, kernel
from ....core.lanes import Lanes, broadcast, load, multiply_add, store
from ....core.samples import SAMPLE_UNIT
from ....core.vectors import LANES
from ....formats.shared.spatial.model import box_at
from ....formats.shared.spatial.tree import LARGEST_ROOT

MIDDLE = 128  # This is subtracted from both images, so that float32 keeps the variances.
GROUP_ROWS = 4  # A group of shifts, which is summed at once, is this high and LANES wide.
GROUP_SIZE = GROUP_ROWS * 3 * LANES  # A group has this many values in the tables.
PRODUCTS, VALUES, SQUARES = range(3)
_MOST_PIXELS_WITHOUT_FFT = 1500

Sums = tuple[Lanes, Lanes, Lanes]
Group = tuple[Sums, Sums, Sums, Sums]


class Totals(NamedTuple):
    """The count, the sum and the sum of squares of a region's own pixels."""

    area: int
    values: float
    squares: float

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self.area + other.area, self.values + other.values, self.squares + other.squares
        )


class ShiftTables(NamedTuple):
    totals: Totals
    values: Float32s  # [group, row, PRODUCTS | VALUES | SQUARES, lane], flattened


class PixelRuns(NamedTuple):
    """A region as vertical runs. Shifts one above another read nearly the same points for a run."""

    values: Float32s  # run after run
    runs: Int64s  # [run, offset of the point that its top reads before any shift | length]
    domain: Float32s  # repeated, so that no shift need wrap; flattened
    stride: int


class Tabulator:
    def __init__(self, target: Int16s, domain: Int16s) -> None:
        self._target = target * np.float32(1 / SAMPLE_UNIT) - np.float32(MIDDLE)
        self._points = domain * np.float32(1 / (4 * SAMPLE_UNIT)) - np.float32(MIDDLE)
        rows, columns = domain.shape
        self._groups = -(-rows // GROUP_ROWS), -(-columns // LANES)
        more = rows + LARGEST_ROOT + 2 * GROUP_ROWS, columns + LANES
        self._repeated = np.pad(self._points, ((0, more[0]), (0, more[1])), mode="wrap")
        self._lists = np.empty(target.size, np.float32), np.empty((target.size, 2), np.int64)
        self._spectra: np.ndarray[tuple[int, ...], np.dtype[np.complex64]] | None = None

    @property
    def group_count(self) -> int:
        return int(self._groups[0] * self._groups[1])

    def is_large(self, totals: Totals) -> bool:
        return totals.area > _MOST_PIXELS_WITHOUT_FFT

    def pixels_of(self, boxes: Int64s) -> tuple[PixelRuns, Totals]:
        """List the pixels of some boxes. The result is valid only until the next call."""
        (values, runs), stride = self._lists, self._repeated.shape[1]
        count, area, total, squares = _list_pixels(self._target, boxes, stride, values, runs)
        pixels = PixelRuns(values, runs[:count], self._repeated.reshape(-1), stride)
        return pixels, Totals(area, total, squares)

    def tables_of(self, boxes: Int64s) -> ShiftTables:
        pixels, totals = self.pixels_of(boxes)
        if self.is_large(totals):
            return ShiftTables(totals, self._tabulated_by_fft(boxes))
        values = np.empty(self.group_count * GROUP_SIZE, np.float32)
        _tabulate(pixels, self._groups[1], values)
        return ShiftTables(totals, values)

    def _tabulated_by_fft(self, boxes: Int64s) -> Float32s:
        from scipy import fft  # It is slow to import, and no decoder needs it.

        if self._spectra is None:
            self._spectra = fft.rfft2(np.stack([self._points, self._points, self._points**2]))
        (rows, columns), (down, across) = self._points.shape, self._groups
        masked = np.zeros((2, *self._target.shape), np.float32)
        for left, top, right, bottom in boxes.tolist():
            masked[0, top:bottom, left:right] = self._target[top:bottom, left:right]
            masked[1, top:bottom, left:right] = 1
        folded = masked.reshape(2, 2, rows, 2, columns).sum(axis=(1, 3))
        sums = np.zeros((3, down * GROUP_ROWS, across * LANES), np.float32)
        spectra = self._spectra * fft.rfft2(folded).conj()[[0, 1, 1]]
        sums[:, :rows, :columns] = fft.irfft2(spectra, (rows, columns))
        return sums.reshape(3, down, GROUP_ROWS, across, LANES).transpose(1, 3, 2, 0, 4).reshape(-1)


@kernel
def _list_pixels(
    target: Float32s, boxes: Int64s, stride: int, values: Float32s, runs: Int64s
) -> tuple[int, int, float, float]:
    """Fill `values` and `runs`, and return the number of runs and the fields of `Totals`."""
    rows, columns = target.shape[0] // 2, target.shape[1] // 2
    run, count, total, squares = 0, 0, 0.0, 0.0
    for number in range(len(boxes)):
        box = box_at(boxes, number)
        for x in range(box.left, box.right):
            runs[run, 0] = box.top % rows * stride + x % columns
            runs[run, 1] = box.bottom - box.top
            run += 1
            for y in range(box.top, box.bottom):
                values[count] = target[y, x]
                total, squares = total + target[y, x], squares + np.float64(target[y, x]) ** 2
                count += 1
    return run, count, total, squares


@kernel
def _tabulate(pixels: PixelRuns, groups_across: int, tables: Float32s) -> None:
    for group in range(len(tables) // GROUP_SIZE):
        row, column = group // groups_across * GROUP_ROWS, group % groups_across * LANES
        store_group(tables, group, group_sums(pixels, row, column))


@inlined
def group_sums(pixels: PixelRuns, row: int, column: int) -> Group:
    """Return a region's sums for one group of shifts.

    Only the top row of shifts sums all its points. Each row below differs from it by the ends of
    the runs.
    """
    zero, stride, pixel = broadcast(0.0), pixels.stride, 0
    p0 = p1 = p2 = p3 = zero
    top = step1 = step2 = step3 = (zero, zero)
    for run in range(len(pixels.runs)):
        first = row * stride + column + pixels.runs[run, 0]
        a = load(pixels.domain, first)
        b = load(pixels.domain, first + stride)
        c = load(pixels.domain, first + 2 * stride)
        step1, step2, step3 = _without(step1, a), _without(step2, b), _without(step3, c)
        for down in range(3, 3 + pixels.runs[run, 1]):
            value = broadcast(pixels.values[at(pixel)])
            d = load(pixels.domain, first + down * stride)
            p0, p1 = multiply_add(value, a, p0), multiply_add(value, b, p1)
            p2, p3 = multiply_add(value, c, p2), multiply_add(value, d, p3)
            top, a, b, c, pixel = _with(top, a), b, c, d, pixel + 1
        step1, step2, step3 = _with(step1, a), _with(step2, b), _with(step3, c)
    first_row = p0, top[0], top[1]
    second = p1, top[0] + step1[0], top[1] + step1[1]
    third = p2, second[VALUES] + step2[0], second[SQUARES] + step2[1]
    return first_row, second, third, (p3, third[VALUES] + step3[0], third[SQUARES] + step3[1])


@inlined
def _with(sums: tuple[Lanes, Lanes], points: Lanes) -> tuple[Lanes, Lanes]:
    return sums[0] + points, multiply_add(points, points, sums[1])


@inlined
def _without(sums: tuple[Lanes, Lanes], points: Lanes) -> tuple[Lanes, Lanes]:
    return sums[0] - points, multiply_add(broadcast(0.0) - points, points, sums[1])


@inlined
def plus_stored(sums: Group, tables: Float32s, group: int) -> Group:
    return (
        _plus_row(sums[0], tables, place_of(group, 0)),
        _plus_row(sums[1], tables, place_of(group, 1)),
        _plus_row(sums[2], tables, place_of(group, 2)),
        _plus_row(sums[3], tables, place_of(group, 3)),
    )


@inlined
def store_group(tables: Float32s, group: int, sums: Group) -> None:
    _store_row(tables, place_of(group, 0), sums[0])
    _store_row(tables, place_of(group, 1), sums[1])
    _store_row(tables, place_of(group, 2), sums[2])
    _store_row(tables, place_of(group, 3), sums[3])


@inlined
def place_of(group: int, row: int) -> int:
    return group * GROUP_SIZE + row * 3 * LANES


@inlined
def _plus_row(sums: Sums, tables: Float32s, place: int) -> Sums:
    products, values = load(tables, place), load(tables, place + LANES)
    return (
        sums[PRODUCTS] + products,
        sums[VALUES] + values,
        sums[SQUARES] + load(tables, place + 2 * LANES),
    )


@inlined
def _store_row(tables: Float32s, place: int, sums: Sums) -> None:
    store(tables, place, sums[PRODUCTS])
    store(tables, place + LANES, sums[VALUES])
    store(tables, place + 2 * LANES, sums[SQUARES])
