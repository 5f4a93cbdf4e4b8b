"""The tuned search, as improvement uses it."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Int16s, Int64s
from ....formats.shared.spatial.alphabet import ANYWHERE
from ....formats.shared.spatial.model import SCALE, Box, Code, range_areas, range_bounds
from ..improve.trials import Changes
from ..search.nearby import Breadth, Pricing, Search, search_nearby
from .prices import bits_of_maps, learnt_prices


@dataclass(frozen=True)
class TunedProposer:
    breadth: Breadth
    limits: Box = ANYWHERE

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        prices, partition = learnt_prices(code, self.limits), code.partition
        search = Search(target, domain, self.breadth, Pricing(prices, slope), partition, code.maps)
        found = search_nearby(search, ranges)
        shapes = range_bounds(partition)[ranges], range_areas(partition)[ranges]
        bits, flat_bits, old_bits = (
            bits_of_maps(prices, maps, *shapes)
            for maps in (found.maps, 0 * found.maps, code.maps[ranges])
        )
        flat_wins = found.flat_errors + slope * flat_bits <= found.errors + slope * bits
        is_flat = flat_wins | (found.maps[:, SCALE] == 0)
        extra_bits = np.where(is_flat, flat_bits, bits) - old_bits
        changes = Changes(ranges, found.maps * ~is_flat[:, None], np.zeros_like(ranges), extra_bits)
        needs_domain = np.diff(partition.first_patch)[ranges] > 1
        return changes.where(~(is_flat & needs_domain))
