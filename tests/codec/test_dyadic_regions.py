"""Format 13, and the tuned region coder that writes it."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from skimage.measure import label

from fernpack import codec
from fernpack.codec.core.distributing import in_process
from fernpack.codec.encoders.region.tuned import reshaping
from fernpack.codec.encoders.region.tuned.images import images_of
from fernpack.codec.encoders.region.tuned.leaves import regions_named
from fernpack.codec.encoders.region.tuned.moments import fit_regions
from fernpack.codec.encoders.region.tuned.state import Setting
from fernpack.codec.encoders.spatial.tuned.blocks import search_blocks
from fernpack.codec.encoders.spatial.tuned.costs import rates_at
from fernpack.codec.encoders.spatial.tuned.effort import BREADTHS
from fernpack.codec.encoders.spatial.tuned.prices import expected_prices
from fernpack.codec.formats import region_dyadic
from fernpack.codec.formats.region_dyadic.blocks import ACROSS, DOWN, WHOLE, halves_of, may_cut
from fernpack.codec.formats.shared.spatial.attractor import attractor_from
from fernpack.codec.formats.shared.spatial.model import Box, blank_code, range_bounds, range_numbers
from fernpack.codec.formats.shared.spatial.regions import cells_of, partition_of
from fernpack.codec.formats.shared.spatial.tree import Grid
from support import pictures
from support.partitions import seeds
from support.plain_spatial import box_pixels, plain_domain, plain_gather


def cuts_of(grid, box):
    return [cut for cut in (ACROSS, DOWN) if may_cut(grid, box, cut)]


def random_leaves(random):
    width, height = (2 * random.integers(1, 28, 2)).tolist()
    grid = Grid(width, height, int(random.integers(2, 8)), int(random.integers(0, 4)))
    cuts, boxes = [], []

    def grow(box):
        cuts.append(cut := random.choice([WHOLE, *cuts_of(grid, box) * 2]))
        boxes.append(box) if cut == WHOLE else [*map(grow, halves_of(grid, box, cut))]

    for root in grid.boxes(grid.root_rank).tolist():
        grow(Box(*root))
    return grid, np.array(cuts, np.uint8), np.array(boxes), random.integers(4, size=len(boxes))


@given(seeds)
def test_regions_are_the_connected_leaves_of_one_name_and_come_back(seed):
    grid, cuts, boxes, names = random_leaves(random := np.random.default_rng(seed))
    regions, names_of_regions = regions_named(grid, cuts, boxes, names)
    code = blank_code(partition_of(regions), region_dyadic.RULES)
    painted, numbers = cells_of(grid._replace(cell=1), boxes, names), range_numbers(code.partition)
    assert np.array_equal(names_of_regions[numbers], painted)
    assert len(code.maps) == label(painted + 1, connectivity=1).max()
    code.levels[:] = random.integers(4080, size=len(code.levels))
    stream = region_dyadic.write_plane(regions, 200, code)
    read = region_dyadic.read_plane(stream, grid.width, grid.height).code
    assert np.array_equal(range_numbers(read.partition), numbers)
    assert np.array_equal(read.levels, code.levels)


@given(seeds)
def test_no_stream_has_a_map_that_amplifies(seed):
    random = np.random.default_rng(seed)
    code = region_dyadic.read_plane(bytes([0, 200]) + random.bytes(300), 60, 44).code
    has_domain = code.maps[:, 3] != 0
    domains = (range_bounds(code.partition) + code.maps[:, [1, 2, 1, 2]])[has_domain]
    assert ((domains >= 0) & (domains <= [30, 22, 30, 22])).all()
    assert abs(code.maps[:, 3]).max() <= 2048
    change = np.zeros((44, 60), np.int16)
    change[: random.integers(1, 45), : random.integers(1, 61)] = 1024  # the worst is at an edge
    points = attractor_from(change, code.rules).domain / 4
    assert 2 * np.linalg.norm(points) <= np.linalg.norm(change.astype(float))


@pytest.mark.parametrize("box", [(2, 4, 12, 9), (21, 17, 24, 20), (5, 3, 6, 12)])
def test_a_block_s_moments_are_plain_sums(box):
    pixels = pictures.noise(20, 24)
    domain, mapping = plain_domain(pixels * 1.0, 0), (0, 12 - box[2], 10 - box[3], 256)
    ys, xs = box_pixels([box])
    r, d = pixels[ys, xs] - 128.0, plain_gather(domain, mapping, ys, xs, wraps=False) - 128
    images = images_of(pixels * np.int16(16), (64 * domain).astype(np.int16))
    rates, boxes = rates_at(1.0, expected_prices()), np.array([box])
    (found,) = fit_regions(images, rates, boxes, np.array([0]), np.array([mapping])).moments
    assert found == pytest.approx([len(r), r.sum(), r @ r, d.sum(), d @ d, r @ d], rel=1e-4)


def test_the_seed_is_the_cheapest_tree_of_flat_blocks(monkeypatch):
    bits = reshaping.Bits(cut=1.0, joining=0.0, own=5.0, domain=np.inf, least_gain=0.0)
    monkeypatch.setattr(reshaping, "BITS", bits)
    plane, grid, prices = (
        pictures.grey(16, 16) * np.int16(16),
        Grid(16, 16, 2, 3),
        expected_prices(),
    )
    prices = prices._replace(mode=prices.mode * [0, 1])

    def as_leaf(box):
        part = plane[box[1] : box[3], box[0] : box[2]] / 16
        return part.size * part.var() + 5 * bits.own

    @cache
    def cheapest(box):
        halves = (halves_of(grid, box, cut) for cut in cuts_of(grid, box))
        usual = (
            each for each in halves if 0.5 <= np.divide(*np.subtract(each[0][2:], each[0][:2])) <= 2
        )
        return min([as_leaf(box), *(5 + sum(map(cheapest, each)) for each in usual)])

    blocks, images = (
        search_blocks(plane, grid, BREADTHS["fast"], in_process),
        images_of(plane, plane[:8, :8]),
    )
    leaves = reshaping.seeded(
        Setting(images, rates_at(5.0, prices), blocks, None, None)
    ).regions.boxes
    assert len(leaves) > 8
    found = sum(map(as_leaf, leaves)) + 5 * (len(leaves) - 1)
    assert found == pytest.approx(cheapest(Box(0, 0, 16, 16)), rel=1e-3)


def psnr_of(pixels, spec, **target):
    return pictures.psnr(pixels, codec.decode(codec.encode(pixels, spec, **target)))


@pytest.mark.parametrize("keys", ["effort=fast", "improve=none", "effort=normal"])
def test_regions_beat_squares(keys):
    pixels = pictures.grey(256, 256)
    squares, regions = (
        psnr_of(pixels, f"{name}:{keys}", ratio=30) for name in ("quadtree", "region")
    )
    assert regions > squares + 0.5


def test_squares_take_over_where_they_are_better():
    y, x = np.indices((96, 96))
    weave = (128 + 90 * np.sin(x / 2.1 + np.sin(y / 9)) * np.sin(y / 1.9 + np.sin(x / 7))).astype(
        np.uint8
    )
    squares, regions = (
        psnr_of(weave, f"{name}:effort=fast", ratio=20) for name in ("quadtree", "region")
    )
    assert regions >= squares - 0.02


def test_more_bytes_give_no_worse_a_picture():
    pixels = pictures.grey(320, 320)
    psnrs = [psnr_of(pixels, "region:effort=fast", ratio=25 / 1.015**step) for step in range(14)]
    assert (np.maximum.accumulate(psnrs) - psnrs).max() <= 0.02


def test_a_thin_line_costs_little():
    plain = np.full((256, 256), 200, np.uint8)
    lined = plain.copy()
    lined[77], lined[:, 130] = 20, 20
    data = codec.encode(lined, "region", quality=50)
    assert pictures.psnr(codec.decode(data), lined) > 45
    assert len(data) < 100
