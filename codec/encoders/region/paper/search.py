"""The full search of a region of any shape over its wrapped L x L pool of domains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int16s, Int64s
from ....core.integers import at
from ....core.jit import helper, inlined, kernel
from ....core.lanes import any_below, broadcast, greater, store
from ....core.vectors import LANES
from ....formats.region_paper import Pool
from ....formats.shared.spatial.fisher import Quantiser
from ....formats.shared.spatial.model import Box
from ...spatial.fisher_fit import fit
from .fits import energy_of, fit_at, margin, moments, taken
from .tables import (
    GROUP_ROWS,
    GROUP_SIZE,
    Group,
    PixelRuns,
    ShiftTables,
    Tabulator,
    Totals,
    group_sums,
    place_of,
    plus_stored,
    store_group,
)

_Best = tuple[int, int, int, int, float]  # the fields of a Match


class Match(NamedTuple):
    shift_x: int
    shift_y: int
    scale: int
    offset: int
    error: float


class _Parts(NamedTuple):
    """A region as the kernels sum it: loose pixels, and up to two parts that are tabulated."""

    pixels: PixelRuns
    tabulated: tuple[Float32s, Float32s]
    totals: Totals


class FullSearch:
    """Finds a region's best domain among all the shifts of the pool.

    A region's *floors* hold a lower bound on its error for each group of shifts. A union's error is
    at least the sum of its parts' errors, so their floors rule most groups out.
    """

    def __init__(self, target: Int16s, domain: Int16s, pool: Pool, quantiser: Quantiser) -> None:
        self.tabulator = Tabulator(target, domain)
        self._pool, self._quantiser = pool, quantiser
        self._scratch = np.empty(GROUP_SIZE, np.float32)
        self.no_floors = np.zeros(self.tabulator.group_count, np.float32)

    def best_match(
        self,
        boxes: Int64s,
        bounds: Box,
        tabulated: Sequence[ShiftTables] = (),
        floors: Float32s | None = None,
    ) -> Match:
        """Return a region's best match. Its one or two parts are tabulated or among the boxes."""
        parts, first = self._parts(boxes, tabulated), self._pool.first_shift(bounds)
        floors = self.no_floors if floors is None else floors
        lowest = int(floors.argmin())
        best = _best_match(parts, floors, lowest, self._pool, first, self._quantiser, self._scratch)
        return Match(*best)

    def floors_of(self, boxes: Int64s, tabulated: Sequence[ShiftTables] = ()) -> Float32s:
        floors = np.empty_like(self.no_floors)
        _find_floors(self._parts(boxes, tabulated), self._pool, self._scratch, floors)
        return floors

    def _parts(self, boxes: Int64s, tabulated: Sequence[ShiftTables]) -> _Parts:
        pixels, totals = self.tabulator.pixels_of(boxes)
        if self.tabulator.is_large(totals):
            return self._parts(boxes[:0], [*tabulated, self.tabulator.tables_of(boxes)])
        missing = [self._scratch[:0]] * (2 - len(tabulated))
        one, other = [part.values for part in tabulated] + missing
        for part in tabulated:
            totals = totals.plus(part.totals)
        return _Parts(pixels, (one, other), totals)


@kernel
def _best_match(
    parts: _Parts,
    floors: Float32s,
    lowest: int,
    pool: Pool,
    first: tuple[int, int],
    quantiser: Quantiser,
    scratch: Float32s,
) -> _Best:
    """Search every group of shifts, starting with the one whose floor is `lowest`.

    Only a domain that could win with an ideal scale and offset is tried with quantised ones.
    """
    totals = parts.totals
    energy = energy_of(totals)
    scale, offset, error = fit(quantiser, moments(totals, 0.0, 0.0, 0.0))
    best = first[0], first[1], scale, offset, error
    for turn in range(lowest, lowest + len(floors) if energy > 1e-3 else 0):
        group = turn if turn < len(floors) else turn - len(floors)
        if floors[at(group)] >= best[4]:
            continue
        sums, needed = _sums_at(parts, pool, group), broadcast(energy - best[4])
        upper = greater(margin(sums[0], totals, needed), margin(sums[1], totals, needed))
        lower = greater(margin(sums[2], totals, needed), margin(sums[3], totals, needed))
        if any_below(broadcast(0.0), greater(upper, lower)):
            store_group(scratch, 0, sums)
            corner = _corner_of(pool, group)
            best = _best_in_group(scratch, corner, totals, pool, first, quantiser, best)
    return best


@kernel
def _find_floors(parts: _Parts, pool: Pool, scratch: Float32s, floors: Float32s) -> None:
    totals = parts.totals
    for group in range(len(floors)):
        sums = _sums_at(parts, pool, group)
        upper = greater(taken(sums[0], totals), taken(sums[1], totals))
        lower = greater(taken(sums[2], totals), taken(sums[3], totals))
        store(scratch, 0, greater(upper, lower))
        most = scratch[0]
        for lane in range(1, LANES):
            most = max(most, scratch[lane])
        floors[group] = energy_of(totals) - most


@inlined
def _corner_of(pool: Pool, group: int) -> tuple[int, int]:
    across = -(-pool.columns // LANES)
    return group % across * LANES, group // across * GROUP_ROWS


@inlined
def _sums_at(parts: _Parts, pool: Pool, group: int) -> Group:
    column, row = _corner_of(pool, group)
    sums = group_sums(parts.pixels, row, column)
    for tables in parts.tabulated:
        if len(tables):
            sums = plus_stored(sums, tables, group)
    return sums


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
    energy, span = energy_of(totals), pool.side * pool.step
    for y in range(min(GROUP_ROWS, pool.rows - corner[1])):
        for x in range(min(LANES, pool.columns - corner[0])):
            place = place_of(0, y) + x
            scale, offset, error = fit_at(group, place, totals, quantiser, energy - best[4])
            if error < best[4]:
                across = (corner[0] + x - first[0]) % pool.columns
                down = (corner[1] + y - first[1]) % pool.rows
                if across % pool.step == down % pool.step == 0 and max(across, down) < span:
                    best = first[0] + across, first[1] + down, scale, offset, error
    return best
