import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import find_objects
from skimage.measure import label

from fernpack import codec
from fernpack.codec.decoding.describing import partition_of
from fernpack.codec.encoders.edge_models import cheapest_model
from fernpack.codec.encoders.region.neighbours import neighbours_of
from fernpack.codec.encoders.region.paper.merging import Merger, split
from fernpack.codec.encoders.region.paper.search import FullSearch
from fernpack.codec.entropy import range_coder
from fernpack.codec.formats.region_paper import Pool
from fernpack.codec.formats.shared.spatial import edge_maps, regions
from fernpack.codec.formats.shared.spatial.fisher import Quantiser
from fernpack.codec.formats.shared.spatial.model import Box, range_bounds, range_numbers
from fernpack.codec.formats.shared.spatial.tree import Grid
from support import pictures
from support.partitions import random_tree, seeds
from support.plain_spatial import (
    box_pixels,
    plain_domain,
    plain_fisher_fit,
    plain_gather,
    plain_pool,
)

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
    coder = range_coder.writer(edge_maps.most_bytes(grid))
    bits = edge_maps.write_edge_map(coder, grid, names, model)
    read, read_bits = edge_maps.read_edge_map(range_coder.reader(range_coder.written(coder)), grid)
    assert np.array_equal(components(read), components(names))
    assert read_bits == bits


def test_the_impossible_symbols_are_those_of_the_paper_s_table():
    table = {(west, north, x) for west in (0, 2) for north in (0, 1) for x in (1, 2)}
    table |= {(west, north, 0) for west in (0, 2) for north in (2, 3)}
    table |= {(west, north, 0) for west in (1, 3) for north in (0, 1)}
    cases = itertools.product(range(4), repeat=3)
    assert {
        (w, n, x) for w, n, x in cases if not (edge_maps._possible_symbols(w, n, 0, 0) >> x) & 1
    } == table


def test_the_quadtree_makes_a_real_partition_cheaper():
    data = codec.encode(pictures.grey(192, 192), "region:preset=paper,rms=8,regions=250")
    grid, cells = Grid(192, 192, 4, 3), partition_of(data)[::4, ::4]
    assert components(cells).max() == 250
    by_quadtree, plain = (
        cheapest_model(grid, cells, models)[1]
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
def test_regions_touch_where_their_leaves_do(seed):
    found = regions.regions_of_cells(*random_cells(seed))[0]
    of_leaves = [(*sorted(found.labels[[a, b]]), length) for a, b, length in found.contacts]
    between = sorted((each for each in of_leaves if each[0] != each[1]), key=lambda each: each[1])
    assert list(map(tuple, regions.contacts_of(found))) == between
    pairs, touches = neighbours_of(found)
    counted = Counter(each[:2] for each in between)
    assert sorted(zip(map(tuple, pairs), touches, strict=True)) == sorted(counted.items())


@given(seeds)
def test_a_region_s_bounds_are_those_of_its_pixels(seed):
    partition = regions.partition_of(regions.regions_of_cells(*random_cells(seed))[0])
    slices = find_objects(range_numbers(partition) + 1)
    expected = [[xs.start, ys.start, xs.stop, ys.stop] for ys, xs in slices]
    assert range_bounds(partition).tolist() == expected


def images_of(pixels):
    """The plane and its domain image, in the codec's units."""
    return pixels.astype(np.int16) * 16, (plain_domain(pixels * 64.0, 0)).astype(np.int16)


def fit_at(pixels, boxes, shift):
    ys, xs = box_pixels(boxes)
    points = plain_gather(plain_domain(pixels * 1.0, 0), (0, *shift, 0), ys, xs, wraps=True)
    return plain_fisher_fit(pixels[ys, xs] * 1.0, points)


def least_error(pixels, boxes, side, step):
    shifts = plain_pool(np.array(pixels.shape) // 2, boxes, side, step)
    return min(fit_at(pixels, boxes, shift)[2] for shift in shifts)


@pytest.mark.parametrize(
    "boxes", [[(3, 6, 6, 9)], [(0, 0, 5, 5), (5, 0, 15, 10)], [(0, 0, 40, 20), (20, 20, 44, 36)]]
)
@pytest.mark.parametrize(("side", "step"), [(256, 1), (5, 2)])
def test_the_full_search_finds_the_least_error_in_the_wrapped_pool(boxes, side, step):
    pixels, boxes = pictures.grey(36, 44), np.array(boxes)
    search = FullSearch(*images_of(pixels), Pool(side, step, 18, 22), QUANTISER)
    bounds = Box(*boxes.min(0)[:2].tolist(), *boxes.max(0)[2:].tolist())
    least = least_error(pixels, boxes, side, step)
    tabulated = [search.tabulator.tables_of(box[None]) for box in boxes]
    for match in (
        search.best_match(boxes, bounds),
        search.best_match(boxes[:0], bounds, tabulated),
        search.best_match(boxes, bounds, floors=sum(search.floors_of(box[None]) for box in boxes)),
    ):
        assert match.error == pytest.approx(least, rel=1e-3)
        assert fit_at(pixels, boxes, match[:2])[:2] == (match.scale, match.offset)


def test_the_threshold_grows_with_depth_and_the_first_merge_adds_least():
    pixels = pictures.grey(42, 50)
    search = FullSearch(*images_of(pixels), Pool(6, 1, 21, 25), QUANTISER)
    leaves = split(search, Grid(50, 42, 5, 2), 30, 3)
    errors = np.array([least_error(pixels, box[None], 6, 1) for box in leaves.boxes])
    for (left, top, right, bottom), error in zip(leaves.boxes, errors, strict=True):
        rank = int(leaves.shape[top // 5, left // 5])
        assert rank == 0 or error <= 30 * 3 ** (2 - rank) * (right - left) * (bottom - top)

    def touch(a, b):
        shared = np.minimum(a[2:], b[2:]) - np.maximum(a[:2], b[:2])
        return shared.min() == 0 < shared.max()

    def added_error(pair):
        return least_error(pixels, leaves.boxes[pair], 6, 1) - errors[pair].sum()

    pairs = map(list, itertools.combinations(range(len(errors)), 2))
    names, _ = Merger(search, leaves).after(1)
    cheapest = min((pair for pair in pairs if touch(*leaves.boxes[pair])), key=added_error)
    assert np.flatnonzero(names == len(errors)).tolist() == cheapest
