"""The full search of a region of any shape over its wrapped L x L pool of domains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Float32s, Int16s, Int64s
from ...core.integers import at
from ...core.jit import helper, inlined, kernel
from ...core.lanes import LANES, Lanes, any_below, greater, lesser, spread
from ...core.samples import LEVEL
from ...spatial.fisher import Moments, Quantiser, fit
from ...spatial.model import Box, centred_shift
from .tables import (
    GROUP_ROWS,
    GROUP_SIZE,
    MIDDLE,
    PRODUCTS,
    SQUARES,
    VALUES,
    Pixels,
    Sums,
    Tables,
    Tabulator,
    Totals,
    group_sums,
    place_of,
    plus_stored,
    store_group,
)

_Best = tuple[int, int, int, int, float]  # the fields of a Match


class Pool(NamedTuple):
    """Domains lie `step` points apart, in a square array centred on the range."""

    side: int  # the paper's L
    step: int  # half of its d
    rows: int  # of the domain image
    columns: int

    def counts(self) -> tuple[int, int]:
        """Across and down. A pool that would wrap onto itself is cut short."""
        return min(self.side, -(-self.columns // self.step)), min(
            self.side, -(-self.rows // self.step)
        )

    def first_shift(self, bounds: Box) -> tuple[int, int]:
        (x, y), (across, down) = centred_shift(bounds), self.counts()
        return x - across // 2 * self.step, y - down // 2 * self.step


class Match(NamedTuple):
    shift_x: int
    shift_y: int
    scale: int
    offset: int
    error: float


class FullSearch:
    def __init__(self, target: Int16s, domain: Int16s, pool: Pool, quantiser: Quantiser) -> None:
        self.tabulator = Tabulator(target, domain)
        self._pool, self._quantiser = pool, quantiser
        self._scratch = np.empty(GROUP_SIZE, np.float32)

    def best_match(self, boxes: Int64s, bounds: Box, tabulated: Sequence[Tables] = ()) -> Match:
        """For a region of up to two parts, each either tabulated or among the boxes."""
        pixels, totals = self.tabulator.pixels_of(boxes)
        if self.tabulator.is_large(totals):
            return self.best_match(boxes[:0], bounds, [*tabulated, self.tabulator.tables_of(boxes)])
        missing = [self._scratch[:0]] * (2 - len(tabulated))
        one, other = [part.values for part in tabulated] + missing
        for part in tabulated:
            totals = totals.plus(part.totals)
        first = self._pool.first_shift(bounds)
        return Match(
            *_best_match(
                pixels, (one, other), totals, self._pool, first, self._quantiser, self._scratch
            )
        )


@kernel
def _best_match(
    pixels: Pixels,
    tabulated: tuple[Float32s, Float32s],
    totals: Totals,
    pool: Pool,
    first: tuple[int, int],
    quantiser: Quantiser,
    scratch: Float32s,
) -> _Best:
    """Only a domain that could win with an ideal scale and offset is tried with quantised ones."""
    energy = totals.squares - totals.values**2 / totals.area
    scale, offset, error = fit(quantiser, _moments(totals, 0.0, 0.0, 0.0))
    best = first[0], first[1], scale, offset, error
    groups_across = -(-pool.columns // LANES)
    for row in range(0, pool.rows if energy > 1e-3 else 0, GROUP_ROWS):
        for column in range(0, pool.columns, LANES):
            sums, needed = group_sums(pixels, row, column), spread(energy - best[4])
            for tables in tabulated:
                if len(tables):
                    sums = plus_stored(
                        sums, tables, row // GROUP_ROWS * groups_across + column // LANES
                    )
            upper = greater(_margin(sums[0], totals, needed), _margin(sums[1], totals, needed))
            lower = greater(_margin(sums[2], totals, needed), _margin(sums[3], totals, needed))
            if any_below(spread(0.0), greater(upper, lower)):
                store_group(scratch, 0, sums)
                best = _best_in_group(scratch, (column, row), totals, pool, first, quantiser, best)
    return best


@helper
def _best_in_group(
    group: Float32s,
    corner: tuple[int, int],
    totals: Totals,
    pool: Pool,
    first: tuple[int, int],
    quantiser: Quantiser,
    best: _Best,
) -> _Best:
    energy, span = totals.squares - totals.values**2 / totals.area, pool.side * pool.step
    for y in range(min(GROUP_ROWS, pool.rows - corner[1])):
        for x in range(min(LANES, pool.columns - corner[0])):
            scale, offset, error = _fit_at(
                group, place_of(0, y) + x, totals, quantiser, energy - best[4]
            )
            if error < best[4]:
                across, down = (
                    (corner[0] + x - first[0]) % pool.columns,
                    (corner[1] + y - first[1]) % pool.rows,
                )
                if across % pool.step == down % pool.step == 0 and max(across, down) < span:
                    best = first[0] + across, first[1] + down, scale, offset, error
    return best


@inlined
def _margin(sums: Sums, totals: Totals, needed: Lanes) -> Lanes:
    """Above zero for a domain that could take more than the needed energy from the region."""
    covariance = sums[PRODUCTS] - spread(totals.values / totals.area) * sums[VALUES]
    variance = sums[SQUARES] - sums[VALUES] * sums[VALUES] * spread(1 / totals.area)
    covariance = greater(covariance, spread(0.0) - covariance)
    fitted = lesser(covariance, variance)  # since no scale is above 1
    margin: Lanes = fitted * (covariance + covariance - fitted) - needed * variance
    return margin


@inlined
def _fit_at(
    tables: Float32s, place: int, totals: Totals, quantiser: Quantiser, needed: float
) -> tuple[int, int, float]:
    products, values = (
        np.float64(tables[at(PRODUCTS * LANES + place)]),
        np.float64(tables[at(VALUES * LANES + place)]),
    )
    squares = np.float64(tables[at(SQUARES * LANES + place)])
    covariance, variance = (
        abs(products - values * (totals.values / totals.area)),
        squares - values * values * (1 / totals.area),
    )
    fitted = min(covariance, variance)
    if fitted * (2 * covariance - fitted) <= needed * variance:
        return 0, 0, np.inf
    return fit(quantiser, _moments(totals, products, values, squares))


@helper
def _moments(totals: Totals, products: float, values: float, squares: float) -> Moments:
    """Back in the units of samples and points, which are not centred."""
    base, sample, point = totals.area * MIDDLE, LEVEL, 4 * LEVEL
    r, d = totals.values + base, values + base
    rr, dd = totals.squares + MIDDLE * (totals.values + r), squares + MIDDLE * (values + d)
    rd = products + MIDDLE * (totals.values + d)
    return Moments(
        totals.area, r * sample, rr * sample**2, d * point, dd * point**2, rd * sample * point
    )
