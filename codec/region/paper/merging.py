"""The paper's split with an adaptive threshold, and its lazy merging by least added error."""

import heapq
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Int64s
from ...spatial import tree
from ...spatial.model import Box, area_of, enclosing
from ..regions import Regions, neighbours_of, unmerged
from .search import FullSearch, Match
from .tables import Tables

_KEPT_TABLE_BYTES = 220 << 20
_FEWEST_TABULATED_PIXELS = 200  # a smaller region is summed afresh each time


def split(
    search: FullSearch, grid: tree.Grid, threshold: float, factor: float
) -> tuple[Regions, list[Match]]:
    """Split a block whose mean squared error passes a threshold that grows at each level."""
    present, splits = np.ones(grid.blocks(grid.root_rank), bool), list[Bools]()
    matches: dict[tuple[int, ...], Match] = {}
    for rank in range(grid.root_rank, -1, -1):
        is_split = np.zeros_like(present)
        for place, box in zip(
            np.argwhere(present), grid.boxes(rank)[present.reshape(-1)], strict=True
        ):
            bounds = Box(*box.tolist())
            match = matches[bounds] = search.best_match(box[None], bounds)
            is_split[tuple(place)] = match.error > threshold * area_of(bounds)
        if rank:
            splits.insert(0, is_split)
            present, threshold = tree.children_of(grid, rank, is_split), threshold * factor
    leaves = unmerged(grid, tree.tree_from_splits(grid, splits))
    return leaves, [matches[tuple(box)] for box in leaves.boxes.tolist()]


class _Region(NamedTuple):
    leaves: list[int]
    bounds: Box
    area: int
    match: Match


class Merger:
    """Makes merges in one fixed order, as far as any target has needed so far.

    Regions are numbered as they arise: the leaves first, then one for each merge.
    """

    def __init__(self, search: FullSearch, leaves: Regions, matches: list[Match]) -> None:
        self._search, self._leaves = search, leaves
        boxes = (Box(*box) for box in leaves.boxes.tolist())
        self._regions = [
            _Region([leaf], box, area_of(box), matches[leaf]) for leaf, box in enumerate(boxes)
        ]
        self._successors = list(
            range(len(matches))
        )  # the region that each has gone into, or itself
        self._dearest_yet: list[float] = []  # for each merge, the most error that any has added
        self._most_kept = max(_KEPT_TABLE_BYTES // search.tabulator.new_values().nbytes, 2)
        self._kept: OrderedDict[int, Tables] = OrderedDict()
        self._ranked: set[tuple[int, int]] = set()
        self._queue: list[tuple[float, int, int, Match]] = []
        for a, b in neighbours_of(leaves)[0].tolist():
            self._rank(a, b)

    def merges_within(self, added_error: float) -> int:
        """How many merges come before the first that adds more error than this."""
        while (
            not (self._dearest_yet and self._dearest_yet[-1] > added_error) and self._merge_next()
        ):
            pass
        return int(np.searchsorted(self._dearest_yet, added_error, side="right"))

    def after(self, merges: int) -> tuple[Int64s, list[Match]]:
        """The region of each leaf after that many merges, and every region's match."""
        while len(self._dearest_yet) < merges and self._merge_next():
            pass
        names = np.arange(len(self._leaves.boxes) + min(merges, len(self._dearest_yet)))
        for region in reversed(range(len(names))):
            if self._successors[region] < len(names):
                names[region] = names[self._successors[region]]
        return names[: len(self._leaves.boxes)], [region.match for region in self._regions]

    def _merge_next(self) -> bool:
        """The queue is never updated. A pair whose part has grown is ranked again when met."""
        while self._queue:
            added_error, a, b, match = heapq.heappop(self._queue)
            present = sorted((self._present(a), self._present(b)))
            if present != [a, b]:
                self._rank(*present)
                continue
            one, other, new = self._regions[a], self._regions[b], len(self._regions)
            self._regions.append(
                _Region(
                    one.leaves + other.leaves,
                    enclosing(one.bounds, other.bounds),
                    one.area + other.area,
                    match,
                )
            )
            self._successors.append(new)
            self._successors[a] = self._successors[b] = new
            self._dearest_yet.append(max([added_error, *self._dearest_yet[-1:]]))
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
        parts = [
            (region, self._regions[region].area >= _FEWEST_TABULATED_PIXELS) for region in (a, b)
        ]
        loose = [
            leaf
            for region, is_tabulated in parts
            if not is_tabulated
            for leaf in self._regions[region].leaves
        ]
        tables = [self._tables(region) for region, is_tabulated in parts if is_tabulated]
        match = self._search.best_match(
            self._leaves.boxes[loose], enclosing(one.bounds, other.bounds), tables
        )
        heapq.heappush(
            self._queue, (match.error - one.match.error - other.match.error, a, b, match)
        )

    def _tables(self, region: int) -> Tables:
        if region not in self._kept:
            self._kept[region] = self._tabulated(region)
        self._kept.move_to_end(region)
        if len(self._kept) > self._most_kept:
            self._kept.popitem(last=False)
        return self._kept[region]

    def _tabulated(self, region: int) -> Tables:
        return self._search.tabulator.tables_of(self._leaves.boxes[self._regions[region].leaves])

    def _carry_tables(self, a: int, b: int, union: int) -> None:
        smaller, larger = sorted((a, b), key=lambda region: self._regions[region].area)
        more = self._kept.pop(smaller, None)
        if tables := self._kept.pop(larger, None):
            more = more or self._tabulated(smaller)
            self._kept[union] = Tables(
                tables.totals.plus(more.totals),
                np.add(tables.values, more.values, out=tables.values),
            )
