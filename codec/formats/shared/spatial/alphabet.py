"""The means and maps that a tuned code can have, and how often each is chosen.

A domain's address is its distance from the domain centred on the range: a ring, then a place
in that ring. Near domains are both the likeliest and the cheapest. No isometry is used:
for the same bits, more positions serve as well.
"""

from ....core.integers import bit_length, clamp, square_root
from ....core.jit import inlined
from ....core.samples import SAMPLE_MAX
from .model import UNIT_SCALE, Box, Rules, centred_shift

RULES = Rules(levels_are_means=True, wraps=False, blur=1)
SCALE_STEP = UNIT_SCALE // 4
# There are this many scales on each side of zero. Those above 1 are stable, since means are given.
SCALE_STEPS = 8
RINGS = 11  # Ring r holds the distances that take r bits.
SIZE_CLASSES = 6
NEARNESS_CLASSES = 3
MEAN_QUANTISERS = 512  # 32 to an octave

# How often each choice is made on Kodak images. Contexts and prices both start from these.
RING_SHARES = (  # by size class, from 1
    (8, 10, 7, 12, 21, 31, 11, 2, 1, 1, 1),
    (10, 25, 11, 10, 15, 21, 8, 2, 1, 1, 1),
    (8, 11, 22, 8, 9, 14, 20, 7, 1, 1, 1),
    (5, 6, 9, 11, 11, 10, 19, 22, 7, 1, 1),
    (5, 6, 9, 11, 11, 10, 19, 22, 7, 1, 1),
)
SIGN_SHARES = ((98, 2), (79, 21), (64, 36))  # by nearness
MAGNITUDE_SHARES = (  # by nearness
    (2, 20, 20, 27, 15, 8, 5, 4),
    (2, 13, 17, 24, 16, 10, 7, 10),
    (2, 8, 15, 18, 16, 14, 10, 17),
)


@inlined
def mean_step(quantiser: int, area: int) -> int:
    """Return the step of a patch's mean.

    It shrinks as the patch grows, since an error in the mean counts once for each pixel.
    """
    for_one_pixel = (32 + quantiser % 32) << (quantiser // 32)
    return clamp(for_one_pixel // square_root(64 * area), 1, SAMPLE_MAX // 2)


@inlined
def size_class_of(area: int) -> int:
    """Return 0 for an area below 8 pixels, and then one class for each factor of four."""
    return min((bit_length(area >> 3) + 1) >> 1, SIZE_CLASSES - 1)


@inlined
def ring_of(dx: int, dy: int) -> int:
    return bit_length(max(abs(dx), abs(dy)))


@inlined
def nearness_of(ring: int) -> int:
    return 0 if ring < 2 else 1 if ring < 4 else 2


ANYWHERE = Box(-(1 << 20), -(1 << 20), 1 << 20, 1 << 20)  # These limits let a domain lie anywhere.


@inlined
def fits_within(limits: Box, bounds: Box) -> bool:
    """Whether a range with these bounds can have any domain."""
    spare = limits.right - limits.left - bounds.right + bounds.left
    return min(spare, limits.bottom - limits.top - bounds.bottom + bounds.top) >= 0


@inlined
def shift_within(limits: Box, bounds: Box, x: int, y: int) -> tuple[int, int]:
    """Return the nearest shift that keeps a range's domain within limits."""
    across = clamp(x, limits.left - bounds.left, limits.right - bounds.right)
    return across, clamp(y, limits.top - bounds.top, limits.bottom - bounds.bottom)


@inlined
def centre_within(limits: Box, bounds: Box) -> tuple[int, int]:
    return shift_within(limits, bounds, *centred_shift(bounds))
