"""Search again for regions whose shapes have changed, and for unions that no present map suits."""

import numpy as np

from ....core.arrays import Int64s
from ....formats.shared.spatial.model import Partition
from ....formats.shared.spatial.regions import partition_of
from ...spatial.search.nearby import Pricing, Search, search_all
from ..neighbours import neighbours_of
from .moments import Fits, fit_regions
from .state import Setting, State, saved_by_merging, state_of_leaves

# A union is searched for only if its parts are alike in size, and cost enough bits to matter.
_MOST_AREA_RATIO = 4
_FEWEST_BITS = 35
_NARROWING = 2  # A union's search reaches this many times less far.


def searched_again(setting: Setting, state: State) -> State:
    found = _best_fits(setting, partition_of(state.regions), state.fits.maps, 1)
    is_better = found.costs < state.fits.costs
    columns = (
        np.where(is_better, new.T, old.T).T.copy()
        for new, old in zip(found, state.fits, strict=True)
    )
    return State(state.regions, Fits._make(columns))


def united(setting: Setting, state: State) -> State:
    """Merge the pairs, best first and each region once, for which a new domain pays."""
    regions, fits = state
    pairs, touches = neighbours_of(regions)
    areas, costs = fits.moments[:, 0][pairs], fits.costs[pairs].sum(axis=1)
    are_alike = areas.max(axis=1) <= _MOST_AREA_RATIO * areas.min(axis=1)
    is_likely = are_alike & (costs > _FEWEST_BITS * setting.rates.slope)
    if not is_likely.any():
        return state
    pairs, larger = pairs[is_likely], np.where(areas[:, 0] > areas[:, 1], *pairs.T)[is_likely]
    unions = _best_fits(
        setting, _unions(partition_of(regions), pairs), fits.maps[larger], _NARROWING
    )
    gains = (costs + saved_by_merging(setting, touches))[is_likely] - unions.costs
    names, maps, taken = np.arange(len(fits.maps)), fits.maps.copy(), set[int]()
    for pair in np.argsort(-gains, kind="stable")[: (gains > 0).sum()].tolist():
        a, b = pairs[pair].tolist()
        if taken.isdisjoint((a, b)):
            taken |= {a, b}
            names[b], maps[a] = a, unions.maps[pair]
    return state_of_leaves(setting, regions.shape, regions.boxes, names[regions.labels], maps)


def _best_fits(setting: Setting, partition: Partition, hints: Int64s, narrowing: int) -> Fits:
    images, rates = setting.images, setting.rates
    breadth = setting.breadth._replace(reach=setting.breadth.reach // narrowing)
    search = Search(*images.planes, breadth, Pricing(rates.prices, rates.slope), partition, hints)
    found = search_all(search, setting.distribute)
    labels = np.repeat(np.arange(len(hints)), np.diff(partition.first_box))
    return fit_regions(images, rates, partition.boxes, labels, found.maps)


def _unions(partition: Partition, pairs: Int64s) -> Partition:
    """Return a partition with a range for each pair. The ranges overlap, which a search allows."""
    counts = np.diff(partition.first_box)[pairs].reshape(-1)
    ends = np.cumsum(counts)
    offsets = partition.first_box[pairs].reshape(-1) - (ends - counts)
    numbers = np.repeat(offsets, counts) + np.arange(ends[-1])
    first_box = np.concatenate([[0], ends[1::2]])
    each = np.arange(len(first_box))
    return partition._replace(boxes=partition.boxes[numbers], first_box=first_box, first_patch=each)
