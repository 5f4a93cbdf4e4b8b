"""A plane and a domain image, laid out so that any box of them can be summed quickly."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Float64s, Int16s
from ....core.integers import at
from ....core.jit import inlined
from ....core.lanes import Lanes, broadcast, greater, lesser, load
from ....core.samples import MIDDLE, SAMPLE_UNIT
from ....core.vectors import LANES
from ....formats.shared.spatial.model import Box, Map
from ...spatial.tuned.costs import Rates


class Images(NamedTuple):
    planes: tuple[Int16s, Int16s]  # the target and the domain image, as the search takes them
    target: Float32s  # flat, in grey levels about zero
    width: int
    domain: Float32s  # flat, in grey levels about zero
    stride: int
    integrals: Float64s  # [y, x, of the target | of its square], above and left of each corner


def images_of(plane: Int16s, domain: Int16s) -> Images:
    levels = (plane - MIDDLE) / SAMPLE_UNIT
    integrals = np.zeros((len(plane) + 1, plane.shape[1] + 1, 2))
    for power in range(2):
        integrals[1:, 1:, power] = (levels ** (power + 1)).cumsum(axis=1).cumsum(axis=0)
    target, stride = _flat(levels), domain.shape[1]
    return with_domain(
        Images((plane, domain), target, plane.shape[1], target, stride, integrals), domain
    )


def with_domain(images: Images, domain: Int16s) -> Images:
    points = _flat(domain * np.float32(1 / (4 * SAMPLE_UNIT)) - 128)
    return images._replace(planes=(images.planes[0], domain), domain=points)


def _flat(levels: Float32s | Float64s) -> Float32s:
    """Flatten an image, and append the numbers of the lanes.

    They pad the last row, which is read in whole vectors too, and `first_lanes` reads them.
    """
    return np.concatenate([levels.reshape(-1), np.arange(LANES)], dtype=np.float32)


@inlined
def target_sums(images: Images, box: Box) -> tuple[float, float]:
    above, below = images.integrals[at(box.top)], images.integrals[at(box.bottom)]
    left, right = at(box.left), at(box.right)
    return (
        below[right, 0] - below[left, 0] - above[right, 0] + above[left, 0],
        below[right, 1] - below[left, 1] - above[right, 1] + above[left, 1],
    )


@inlined
def places_of(images: Images, box: Box, mapping: Map) -> tuple[int, int]:
    """Return where a box starts in the target, and where its domain does."""
    x, y = box.left + mapping.shift_x, box.top + mapping.shift_y
    return box.top * images.width + box.left, y * images.stride + x


@inlined
def first_lanes(images: Images, count: int) -> Lanes:
    """Return a vector with ones in its first `count` lanes, and zeros in the rest."""
    return lesser(
        greater(broadcast(count) - load(images.target, len(images.target) - LANES), broadcast(0.0)),
        broadcast(1.0),
    )


@inlined
def reads_within(rates: Rates, box: Box, mapping: Map) -> bool:
    limits, x, y = rates.prices.limits, mapping.shift_x, mapping.shift_y
    before = min(box.left + x - limits.left, box.top + y - limits.top)
    return min(before, limits.right - box.right - x, limits.bottom - box.bottom - y) >= 0
