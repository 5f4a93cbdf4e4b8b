import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import find_objects
from skimage.measure import label

from fernpack import codec
from fernpack.codec.core import arithmetic
from fernpack.codec.core.samples import to_planes
from fernpack.codec.decoding import partition_of
from fernpack.codec.region import edge_maps, regions
from fernpack.codec.region.paper.merging import Merger, split
from fernpack.codec.region.paper.search import FullSearch, Pool
from fernpack.codec.region.paper.syntax import RULES
from fernpack.codec.region.tuned.joins import code_joins
from fernpack.codec.region.tuned.moments import Images, box_moments
from fernpack.codec.spatial.attractor import attractor_from
from fernpack.codec.spatial.fisher import Moments, Quantiser, fit
from fernpack.codec.spatial.model import Box, range_bounds, range_numbers
from fernpack.codec.spatial.tree import Grid
from support import pictures
from support.partitions import random_tree, seeds
from support.plain_spatial import box_pixels, plain_gather

QUANTISER = Quantiser(4, 6, 126)


def random_cells(seed):
    random = np.random.default_rng(seed)
    leaves = regions.unmerged(*random_tree(random))
    names = random.integers(random.integers(1, 9), size=len(leaves.boxes))
    return leaves.grid, regions.cells_of(leaves.grid, leaves.boxes, names)


def components(names):
    return label(names + 1, connectivity=1)


@given(seeds, st.sampled_from(edge_maps.MODELS))
def test_a_partition_comes_back_under_every_edge_map_model(seed, model):
    grid, names = random_cells(seed)
    coder = arithmetic.writer(edge_maps.most_bytes(grid))
    bits = edge_maps.write_edge_map(coder, grid, names, model)
    read, read_bits = edge_maps.read_edge_map(arithmetic.reader(arithmetic.written(coder)), grid)
    assert np.array_equal(components(read), components(names))
    assert read_bits == bits


def test_the_impossible_symbols_are_those_of_the_paper_s_table():
    table = {(west, north, x) for west in (0, 2) for north in (0, 1) for x in (1, 2)}
    table |= {(west, north, 0) for west in (0, 2) for north in (2, 3)}
    table |= {(west, north, 0) for west in (1, 3) for north in (0, 1)}
    cases = itertools.product(range(4), repeat=3)
    assert {
        (w, n, x) for w, n, x in cases if not edge_maps._possible_symbols(w, n, 0, 0) >> x & 1
    } == table


def test_the_quadtree_makes_a_real_partition_cheaper():
    data = codec.encode(pictures.grey(192, 192), "region:preset=paper,rms=8,regions=250")
    grid, cells = Grid(192, 192, 4, 3), partition_of(data)[::4, ::4]
    assert components(cells).max() == 250
    by_quadtree, plain = (
        edge_maps.cheapest_model(grid, cells, models)[1]
        for models in (edge_maps.QUADTREE_MODELS, edge_maps.PLAIN_MODELS)
    )
    assert by_quadtree < plain
    assert sum(codec.info(data).bits[part] for part in ("quadtree", "edge map")) == pytest.approx(
        by_quadtree, abs=2
    )


@given(seeds)
def test_regions_are_the_connected_sets_of_cells_on_a_tree_with_nothing_to_prune(seed):
    grid, names = random_cells(seed)
    found, names_of_regions = regions.regions_of_cells(grid, names)
    cells = regions.cells_of(grid, found.boxes, found.labels)
    assert np.array_equal(names_of_regions[cells], names)
    assert len(names_of_regions) == components(names).max() == components(cells).max()
    for (row, column), rank in np.ndenumerate(found.shape):
        side = 2 << int(rank)
        parent = names[row // side * side :, column // side * side :][:side, :side]
        assert rank == grid.root_rank or parent.min() != parent.max()


@given(seeds)
def test_joins_come_back(seed):
    written = regions.regions_of_cells(*random_cells(seed))[0]
    coder = arithmetic.writer(8 * len(written.boxes))
    code_joins(coder, written)
    read, _ = code_joins(
        arithmetic.reader(arithmetic.written(coder)), regions.unmerged(written.grid, written.shape)
    )
    assert np.array_equal(read.labels, written.labels)


@given(seeds)
def test_regions_touch_where_their_leaves_do(seed):
    found = regions.regions_of_cells(*random_cells(seed))[0]
    of_leaves = [(*sorted(found.labels[[a, b]]), length) for a, b, length in found.contacts]
    between = sorted((each for each in of_leaves if each[0] != each[1]), key=lambda each: each[1])
    assert list(map(tuple, regions.contacts_of(found))) == between
    pairs, touches = regions.neighbours_of(found)
    counted = Counter(each[:2] for each in between)
    assert sorted(zip(map(tuple, pairs), touches, strict=True)) == sorted(counted.items())


@given(seeds)
def test_a_region_s_bounds_are_those_of_its_pixels(seed):
    partition = regions.partition_of(regions.regions_of_cells(*random_cells(seed))[0])
    slices = find_objects(range_numbers(partition) + 1)
    expected = [[xs.start, ys.start, xs.stop, ys.stop] for ys, xs in slices]
    assert range_bounds(partition).tolist() == expected


def sums_at(plane, domain, boxes, shift, wraps):
    ys, xs = box_pixels(boxes)
    r = plane[ys, xs].astype(float)
    d = plain_gather(domain, (0, *shift, 0), ys, xs, wraps).astype(float)
    return Moments(len(r), r.sum(), r @ r, d.sum(), d @ d, r @ d)


@pytest.mark.parametrize(
    "boxes", [[(3, 6, 6, 9)], [(0, 0, 5, 5), (5, 0, 15, 10)], [(0, 0, 40, 20), (20, 20, 44, 36)]]
)
@pytest.mark.parametrize(("side", "step"), [(256, 1), (5, 2)])
def test_the_full_search_finds_the_least_error_in_the_wrapped_pool(boxes, side, step):
    plane = to_planes(pictures.grey(36, 44))[0]
    domain = attractor_from(plane, RULES).domain
    pool = Pool(side, step, 18, 22)
    boxes = np.array(boxes)
    search = FullSearch(plane, domain, pool, QUANTISER)
    bounds = Box(*boxes.min(0)[:2].tolist(), *boxes.max(0)[2:].tolist())
    shifts = np.array(list(np.ndindex(pool.counts()))) * step + pool.first_shift(bounds)
    least = min(fit(QUANTISER, sums_at(plane, domain, boxes, shift, True))[2] for shift in shifts)
    tabulated = [search.tabulator.tables_of(box[None]) for box in boxes]
    for match in (
        search.best_match(boxes, bounds),
        search.best_match(boxes[:0], bounds, tabulated),
        search.best_match(boxes, bounds, floors=sum(search.floors_of(box[None]) for box in boxes)),
    ):
        assert match.error == pytest.approx(least, rel=1e-3)
        assert fit(QUANTISER, sums_at(plane, domain, boxes, match[:2], True))[:2] == (
            match.scale,
            match.offset,
        )


def test_the_threshold_grows_with_depth_and_the_first_merge_adds_least():
    plane = to_planes(pictures.grey(42, 50))[0]
    search = FullSearch(plane, attractor_from(plane, RULES).domain, Pool(256, 1, 21, 25), QUANTISER)
    leaves = split(search, Grid(50, 42, 5, 2), 30, 3)
    matches = [search.best_match(box[None], Box(*box.tolist())) for box in leaves.boxes]
    for (left, top, right, bottom), match in zip(leaves.boxes, matches, strict=True):
        rank = int(leaves.shape[top // 5, left // 5])
        assert rank == 0 or match.error <= 30 * 3 ** (2 - rank) * (right - left) * (bottom - top)

    def added_error(pair):
        boxes = leaves.boxes[pair]
        union = search.best_match(
            boxes, Box(*boxes.min(0)[:2].tolist(), *boxes.max(0)[2:].tolist())
        )
        return union.error - sum(matches[leaf].error for leaf in pair)

    names, _ = Merger(search, leaves).after(1)
    assert np.flatnonzero(names == len(matches)).tolist() == min(
        regions.neighbours_of(leaves)[0].tolist(), key=added_error
    )


def test_a_block_s_moments_are_plain_sums_even_over_the_edge():
    plane = to_planes(pictures.noise(20, 24))[0]
    domain = attractor_from(plane, RULES).domain
    expected = np.array(sums_at(plane, domain, [(2, 4, 12, 9)], (5, -6), False)) / [
        1,
        16,
        256,
        64,
        4096,
        1024,
    ]
    assert box_moments(Images(plane, domain), Box(2, 4, 12, 9), 5, -6) == pytest.approx(expected)


def test_regions_beat_squares():
    pixels = pictures.grey(256, 256)
    squares, merged = (
        pictures.psnr(pixels, codec.decode(codec.encode(pixels, name, ratio=30)))
        for name in ("quadtree", "region")
    )
    assert merged > squares + 0.3
