"""The means, modes, domains and scales of formats 2, 4 and 6."""

from collections import defaultdict
from math import isqrt

from .notation import bits, clamp
from .range_coder import contexts, primed

RING_SHARES = {
    1: [8, 10, 7, 12, 21, 31, 11, 2, 1, 1, 1],
    2: [10, 25, 11, 10, 15, 21, 8, 2, 1, 1, 1],
    3: [8, 11, 22, 8, 9, 14, 20, 7, 1, 1, 1],
    4: [5, 6, 9, 11, 11, 10, 19, 22, 7, 1, 1],
    5: [5, 6, 9, 11, 11, 10, 19, 22, 7, 1, 1],
}
# For rings 0 and 1, rings 2 and 3, and rings from 4.
SIGN_SHARES = [[98, 2], [79, 21], [64, 36]]
MAGNITUDE_SHARES = [
    [2, 20, 20, 27, 15, 8, 5, 4],
    [2, 13, 17, 24, 16, 10, 7, 10],
    [2, 8, 15, 18, 16, 14, 10, 17],
]


def read_maps(stream, q, ranges, contacts):
    """Fill in the ranges' levels and maps. `contacts` index the list of all their patches."""
    patches = [patch for range_ in ranges for patch in range_.patches]
    touching = [[] for _ in patches]
    for a, b, length in contacts:
        touching[a].append((b, length))
        touching[b].append((a, length))
    read_means(stream, q, patches, touching)
    with_domain = read_modes(stream, q, ranges, patches, touching)
    rings = read_domains(stream, with_domain)
    read_scales(stream, with_domain, rings)


def mean_step(q, patch):
    return clamp(((32 + q % 32) << (q // 32)) // isqrt(64 * patch.area), 1, 2040)


def contrast(v, others, step):
    """`others` are (level, length)."""
    if not others:
        return 7
    spread = sum(length * abs(level - v) for level, length in others)
    return min(bits(2 * spread // (sum(length for _, length in others) * step)), 7)


def guess_level(others):
    if not others:
        return 2048
    return sum(level * length for level, length in others) // sum(length for _, length in others)


def read_means(stream, q, patches, touching):
    own = defaultdict(contexts)
    for i, patch in enumerate(patches):
        earlier = [(patches[j].level, length) for j, length in touching[i] if j < i]
        step, guess = mean_step(q, patch), guess_level(earlier)
        value = stream.signed(own[contrast(guess, earlier, step)])
        patch.level = clamp(guess + step * value, -4080, 8160)


def size_class(range_):
    area = sum(patch.area for patch in range_.patches)
    return min((bits(area >> 3) + 1) >> 1, 5)


def read_modes(stream, q, ranges, patches, touching):
    """The ranges that have a domain."""
    own = contexts()
    with_domain = []
    i = 0  # the index of the range's first patch
    for range_ in ranges:
        if len(range_.patches) > 1:
            with_domain.append(range_)
        elif size_class(range_) > 0:
            others = [(patches[j].level, length) for j, length in touching[i]]
            around = contrast(patches[i].level, others, mean_step(q, patches[i]))
            if stream.bit(own[size_class(range_), around]):
                with_domain.append(range_)
        i += len(range_.patches)
    return with_domain


def read_domains(stream, ranges):
    """Set the ranges' shifts, and return their rings."""
    own = {size: primed(shares) for size, shares in RING_SHARES.items()}
    rings = []
    for range_ in ranges:
        ring = stream.unary(10, own[size_class(range_)])
        range_.shift_from_centre(*read_displacement(stream, ring))
        rings.append(ring)
    return rings


def read_displacement(stream, ring):
    if ring == 0:
        return 0, 0
    near, far = 1 << (ring - 1), (1 << ring) - 1
    arm = stream.uniform(4)
    x = near + stream.uniform(near)
    y = far - stream.uniform(near + far)
    for _ in range(arm):
        x, y = -y, x
    return x, y


def read_scales(stream, ranges, rings):
    signs = [primed(shares) for shares in SIGN_SHARES]
    magnitudes = [primed(shares) for shares in MAGNITUDE_SHARES]
    for range_, ring in zip(ranges, rings, strict=True):
        row = min(ring // 2, 2)
        sign = -1 if stream.unary(1, signs[row]) else 1
        range_.scale = sign * 256 * (1 + stream.unary(7, magnitudes[row]))
