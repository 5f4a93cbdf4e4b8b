"""Format 13's stream: its regions' means, modes, domains and scales."""

from math import isqrt

from .dyadic_partition import Partition
from .mixed_bits import Mixer, h, o, s
from .notation import bits, clamp, dot, zeros
from .spatial import Patch, Range
from .tree import contacts, read_grid
from .tuned_maps import mean_step


class Region:
    def __init__(self, rectangles, q):
        self.patch, self.k = Patch(rectangles), len(rectangles)
        self.range = Range([self.patch])
        self.box, self.z = self.range.bounding_box(), o(self.patch.area)
        self.step = mean_step(q, self.patch)
        self.earlier, self.contacts = [], []  # of (region, length)
        self.has_domain = self.ring = self.miss = 0

    def contrast(self):
        total = sum(n * abs(other.patch.level - self.patch.level) for other, n in self.contacts)
        return h(2 * total // (self.step * max(sum(n for _, n in self.contacts), 1)))

    def usual(self, first, value_of):
        left, top, right, bottom = self.box
        return [
            first,
            (self.z, self.contrast()),
            (self.z, h(self.k)),
            (o(right - left), o(bottom - top)),
            (self.z, average(self.contacts, lambda other: other.z)),
            (self.z, min(average(self.earlier, value_of), 15)),
            (self.contrast(), h(self.step >> 2)),
        ]


def average(some, value_of):
    return sum(n * value_of(other) for other, n in some) // max(sum(n for _, n in some), 1)


def read_regions(stream, width, height):
    grid, mixer = read_grid(stream, width, height), Mixer(stream)
    q, room = stream.uniform(512), (width // 2, height // 2)
    regions = regions_of(Partition(mixer, grid), q)
    levels = zeros(height, width)
    for region in regions:
        read_mean(mixer, region)
        for rectangle in region.patch.rectangles:
            levels[rectangle.slices] = region.patch.level
    for region in regions:
        left, top, right, bottom = region.box
        if right - left <= room[0] and bottom - top <= room[1]:
            region.has_domain = mixer.decision(18, region.usual(0, lambda o: 15 * o.has_domain))
    mapped = [region for region in regions if region.has_domain]
    for region in mapped:
        read_domain(mixer, region, room)
    for region in mapped:
        read_scale(mixer, region, levels[1::2, 1::2] >> 4)
    return [region.range for region in regions]


def regions_of(partition, q):
    sets = partition.sets.in_order()
    regions = [Region([partition.leaves[leaf] for leaf in members], q) for members in sets]
    number_of = {leaf: number for number, members in enumerate(sets) for leaf in members}
    for *leaves, length in contacts(partition.grid, partition.leaves):
        first, later = (regions[number] for number in sorted(map(number_of.get, leaves)))
        if first is not later:
            later.earlier.append((first, length))
            later.contacts.append((first, length))
            first.contacts.append((later, length))
    return regions


def read_mean(mixer, region):
    earlier, step, z = region.earlier, region.step, region.z
    guess = average(earlier, lambda other: other.patch.level) if earlier else 2048
    gaps = [0, *(other.patch.level - guess for other, _ in earlier)]
    longest = max(earlier, key=lambda each: each[1])[0].patch.level - guess if earlier else 0
    top, bottom = max(gaps), min(gaps)
    gap = average(earlier, lambda other: abs(other.patch.level - guess))
    contexts = [
        (h(2 * gap // step), h(2 * average(earlier, lambda other: abs(other.miss)) // step)),
        (z, 2 * o(region.k, 7) + (not earlier)),
        (h(step >> 2), clamp(guess >> 8, 0, 15)),
        (s(2 * average(earlier, lambda other: other.miss) // step), z),
        (s(2 * longest // step), min(len(earlier), 15)),
        (z, average(earlier, lambda other: other.z)),
        (h(top // step), h(-bottom // step)),
    ]
    n = mixer.size(8, contexts)
    if n and mixer.decision(17, [(s((top + bottom) // step), h(n)), *contexts[1:]]):
        n = -n
    region.patch.level = clamp(guess + n * step, -4080, 8160)
    region.miss = region.patch.level - guess


def read_domain(mixer, region, room):
    region.range.shift_from_centre(0, 0)
    x, shift = 0, []
    for axis in (0, 1):
        least, most = -region.box[axis], room[axis] - region.box[axis + 2]
        centre = clamp(region.range.shift[axis], least, most)
        n = mixer.size(19 + 9 * axis, region.usual((h(x), region.z), lambda other: 2 * other.ring))
        first = 4 * (3 * o(n) + (x > 0) + 2 * (x < 0))
        first += 2 * (centre - n >= least) + (centre + n <= most)
        x = -n if n and mixer.decision(37 + axis, [first, *[0] * 6]) else n
        shift.append(clamp(centre + x, least, most))
        region.ring = max(region.ring, bits(n))
    region.range.shift = tuple(shift)


def read_scale(mixer, region, sketch):
    def at(x, y):
        return int(sketch[clamp(y, 0, len(sketch) - 1), clamp(x, 0, sketch.shape[1] - 1)])

    def c(u, v):
        return 16 * dot(u, v) - sum(u) * sum(v)

    def contexts(like, more):
        pairs = [(like, ring), (like, z), (like, spread), (z, ring), (spread, region.contrast())]
        return [*pairs, (spread, z), 16 * o(region.k, 7) + ring + more]

    (across, down), ring, z = region.range.shift, region.ring, region.z
    spans = region.box[0::2], region.box[1::2]
    xs, ys = ([start - 1 + i * (end - start + 1) // 3 for i in range(4)] for start, end in spans)
    own = [at(x >> 1, y >> 1) for y in ys for x in xs]
    theirs = [at(x + across, y + down) for y in ys for x in xs]
    like = 8 + 8 * c(own, theirs) // (isqrt(c(own, own) * c(theirs, theirs)) + 1)
    spread = h(16 * (max(theirs) - min(theirs)) // region.step)
    is_negative = mixer.decision(39, contexts(like, 0))
    signed = contexts(15 - like, 128) if is_negative else contexts(like, 0)
    region.range.scale = (-256 if is_negative else 256) * (
        1 + mixer.ones(7, lambda i: 40 + i, signed)
    )
