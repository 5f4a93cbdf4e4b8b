"""The tuned search, as improvement uses it."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Int16s, Int64s
from ..improve.trials import Changes
from ..model import SCALE, Code, range_areas, range_bounds
from ..search.nearby import Breadth, Tariff, new_searcher, search_nearby
from .prices import bits_of_maps, learnt_prices


@dataclass(frozen=True)
class TunedProposer:
    breadth: Breadth

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        prices, partition = learnt_prices(code), code.partition
        shapes = range_bounds(partition)[ranges], range_areas(partition)[ranges]
        searcher = new_searcher(target, domain, self.breadth)
        found = search_nearby(searcher, Tariff(prices, slope), partition, ranges)
        bits, flat_bits = (
            bits_of_maps(prices, maps, *shapes) for maps in (found.maps, 0 * found.maps)
        )
        has_domain = (found.errors + slope * bits < found.flat_errors + slope * flat_bits) & (
            found.maps[:, SCALE] != 0
        )
        extra_bits = np.where(has_domain, bits, flat_bits) - bits_of_maps(
            prices, code.maps[ranges], *shapes
        )
        return Changes(ranges, found.maps * has_domain[:, None], np.zeros_like(ranges), extra_bits)
