"""The paper's split with an adaptive threshold, and its lazy merging by least added error."""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Float32s, Int64s
from ....core.lru_cache import LruCache
from ....core.stopwatch import SharedWork
from ....formats.shared.spatial import tree
from ....formats.shared.spatial.model import Box, area_of, enclosing
from ....formats.shared.spatial.regions import Regions, unmerged
from ..neighbours import neighbours_of
from .search import FullSearch, Match
from .tables import GROUP_SIZE, ShiftTables

_KEPT_BYTES = 110 << 20  # The tables may take this much memory, and so may the floors.
_FEWEST_TABULATED_PIXELS = 400  # A smaller region is summed afresh each time.


def split(search: FullSearch, grid: tree.Grid, threshold: float, factor: float) -> Regions:
    """Split a block whose mean squared error passes a threshold that grows at each level."""
    present, splits = np.ones(grid.blocks(grid.root_rank), bool), list[Bools]()
    for rank in range(grid.root_rank, 0, -1):
        is_split = np.zeros_like(present)
        is_split[present] = [
            search.best_match(np.array([box]), box).error > threshold * area_of(box)
            for box in map(Box._make, grid.boxes(rank)[present.reshape(-1)].tolist())
        ]
        splits.insert(0, is_split)
        present = tree.children_of(grid, rank, is_split)
        threshold = threshold * factor
    return unmerged(grid, tree.tree_from_splits(grid, splits))


class _Region(NamedTuple):
    leaves: list[int]
    bounds: Box
    area: int
    match: Match


class Merger:
    """Makes merges in one fixed order, as far as any target has needed so far.

    Regions are numbered as they arise: the leaves first, then one for each merge.
    """

    def __init__(self, search: FullSearch, leaves: Regions) -> None:
        self._search, self._leaves = search, leaves
        table_bytes = GROUP_SIZE * search.no_floors.nbytes
        self._kept_tables = LruCache[ShiftTables](max(_KEPT_BYTES // table_bytes, 2))
        self._kept_floors = LruCache[Float32s](_KEPT_BYTES // search.no_floors.nbytes)
        self._regions = [self._leaf(number) for number in range(len(leaves.boxes))]
        # Each region maps to the one that absorbed it, or to itself.
        self._successors = list(range(len(leaves.boxes)))
        # For each merge, this is the most error that any has added so far.
        self._dearest_yet: list[float] = []
        self._work = SharedWork(len(leaves.boxes))  # Its items are the merges.
        self._ranked: set[tuple[int, int]] = set()
        self._queue: list[tuple[float, int, int, Match]] = []
        for a, b in neighbours_of(leaves)[0].tolist():
            self._rank(a, b)

    def merges_within(self, added_error: float) -> int:
        """Return how many merges come before the first that adds more error than this."""
        while max(self._dearest_yet[-1:], default=-np.inf) <= added_error and self._merge_next():
            pass
        merges = int(np.searchsorted(self._dearest_yet, added_error, side="right"))
        self._work.charge(slice(merges + 1))
        return merges

    def after(self, merges: int) -> tuple[Int64s, list[Match]]:
        """Return the region of each leaf after that many merges, and every region's match."""
        while len(self._dearest_yet) < merges and self._merge_next():
            pass
        self._work.charge(slice(merges))
        names = np.arange(len(self._leaves.boxes) + min(merges, len(self._dearest_yet)))
        for region in reversed(range(len(names))):
            if self._successors[region] < len(names):
                names[region] = names[self._successors[region]]
        return names[: len(self._leaves.boxes)], [region.match for region in self._regions]

    def _merge_next(self) -> bool:
        with self._work.doing([len(self._dearest_yet)]):
            return self._merge_cheapest()

    def _merge_cheapest(self) -> bool:
        """Make the cheapest merge, and return whether there was one.

        The queue is never updated. A pair of which one part has grown is ranked again when it comes
        up.
        """
        while self._queue:
            added_error, a, b, match = heapq.heappop(self._queue)
            present = sorted((self._present(a), self._present(b)))
            if present != [a, b]:
                self._rank(*present)
                continue
            one, other, new = self._regions[a], self._regions[b], len(self._regions)
            leaves, bounds = one.leaves + other.leaves, enclosing(one.bounds, other.bounds)
            self._regions.append(_Region(leaves, bounds, one.area + other.area, match))
            self._successors.append(new)
            self._successors[a] = self._successors[b] = new
            self._dearest_yet.append(max([added_error, *self._dearest_yet[-1:]]))
            self._kept_floors.items.pop(a, None)
            self._kept_floors.items.pop(b, None)
            self._carry_tables(a, b, new)
            return True
        return False

    def _present(self, region: int) -> int:
        while self._successors[region] != region:
            region = self._successors[region]
        return region

    def _rank(self, a: int, b: int) -> None:
        if a == b or (a, b) in self._ranked:
            return
        self._ranked.add((a, b))
        one, other = self._regions[a], self._regions[b]
        floors = self._floors(a) + self._floors(b)
        boxes, tables = self._parts(a, b)
        match = self._search.best_match(boxes, enclosing(one.bounds, other.bounds), tables, floors)
        added_error = match.error - one.match.error - other.match.error
        heapq.heappush(self._queue, (added_error, a, b, match))

    def _parts(self, *regions: int) -> tuple[Int64s, list[ShiftTables]]:
        """Return the boxes of the small regions, and the tables of the large."""
        loose, tables = [], []
        for region in regions:
            if self._regions[region].area < _FEWEST_TABULATED_PIXELS:
                loose += self._regions[region].leaves
            else:
                tables.append(self._kept_tables.get(region, partial(self._tabulated, region)))
        return self._leaves.boxes.take(np.array(loose, np.int64), axis=0), tables

    def _floors(self, region: int) -> Float32s:
        return self._kept_floors.get(region, lambda: self._search.floors_of(*self._parts(region)))

    def _leaf(self, number: int) -> _Region:
        boxes = self._leaves.boxes[[number]]
        bounds = Box(*self._leaves.boxes[number].tolist())
        floors = self._kept_floors.get(number, lambda: self._search.floors_of(boxes))
        match = self._search.best_match(boxes, bounds, (), floors)
        return _Region([number], bounds, area_of(bounds), match)

    def _tabulated(self, region: int) -> ShiftTables:
        return self._search.tabulator.tables_of(self._leaves.boxes[self._regions[region].leaves])

    def _carry_tables(self, a: int, b: int, union: int) -> None:
        smaller, larger = sorted((a, b), key=lambda region: self._regions[region].area)
        more = self._kept_tables.items.pop(smaller, None)
        if tables := self._kept_tables.items.pop(larger, None):
            more = more or self._tabulated(smaller)
            values = np.add(tables.values, more.values, out=tables.values)
            self._kept_tables.items[union] = ShiftTables(tables.totals.plus(more.totals), values)
