"""Encode a tile with regions, or with plain squares if those turn out better.

Squares win on a few fine textures, which a grid of means and the post-filter draw better than any
map. The search for regions cannot see that, since it judges before the filter.
"""

from functools import cache, partial

from ....core.stopwatch import SharedValue
from ....rate.interface import Finished
from ... import quadtree
from ...interface import Tile, TileEncoder
from ...rivals import finished_within, share_of_edges, spec_for
from ...spatial.tuned.squares import quadtree_encoder
from ...spec import Spec
from .encoder import regions_encoder

# More effort can make up for quick squares with this many times the regions' error.
_MOST_ROUGH_ERROR = 1.12
_MOST_EDGES = 0.78  # Squares won on no training photograph with a larger share of edges.
_SPARE_SHARE = 0.004


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        self._tile, self._regions = tile, regions_encoder(tile, spec)
        rough = spec_for(quadtree.METHOD, spec, effort="fast", improve="none")
        full = spec_for(quadtree.METHOD, spec)
        is_tried = spec.word("effort") == "best" or share_of_edges(tile.pixels) < _MOST_EDGES
        specs = [full] if rough == full else [rough, full]
        self._rivals = [(each, SharedValue[TileEncoder]()) for each in specs if is_tried]

    def draft(self, slope: float) -> bytes:
        return self._regions.draft(slope)

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        best, error_of = self._regions.finish(slope, most_bytes), cache(self._tile.error_of)
        budget = max(most_bytes or 0, len(best.payload))
        for spec, shared in self._rivals:
            squares = shared.get(partial(quadtree_encoder, self._tile, spec))
            rival = finished_within(squares, budget, slope, _SPARE_SHARE)
            if len(rival.payload) > budget:
                break
            if error_of(rival.payload) >= _MOST_ROUGH_ERROR * error_of(best.payload):
                break
            best = min(best, rival, key=lambda each: error_of(each.payload))
        return best
