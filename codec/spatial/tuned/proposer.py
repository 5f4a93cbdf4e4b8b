"""The tuned search, as improvement uses it."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Int16s, Int64s
from ..improve.trials import Changes
from ..model import SCALE, Code, range_areas, range_bounds
from ..search.nearby import Breadth, Search, Tariff, search_nearby
from .prices import bits_of_maps, learnt_prices


@dataclass(frozen=True)
class TunedProposer:
    breadth: Breadth

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        prices, partition = learnt_prices(code), code.partition
        shapes = range_bounds(partition)[ranges], range_areas(partition)[ranges]
        found = search_nearby(
            Search(target, domain, self.breadth, Tariff(prices, slope), partition, code.maps),
            ranges,
        )
        bits, flat_bits = (
            bits_of_maps(prices, maps, *shapes) for maps in (found.maps, 0 * found.maps)
        )
        is_flat = (found.maps[:, SCALE] == 0) | (
            found.flat_errors + slope * flat_bits <= found.errors + slope * bits
        )
        extra_bits = np.where(is_flat, flat_bits, bits) - bits_of_maps(
            prices, code.maps[ranges], *shapes
        )
        changes = Changes(ranges, found.maps * ~is_flat[:, None], np.zeros_like(ranges), extra_bits)
        return changes.where(
            ~is_flat | (np.diff(partition.first_patch)[ranges] == 1)
        )  # patches need a domain
