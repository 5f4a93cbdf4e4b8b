import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fernpack.codec.core.samples import to_pixels, to_planes
from fernpack.codec.encoders.postfilter import fitted
from fernpack.codec.entropy import range_coder
from fernpack.codec.formats.shared.postfilter.filtering import Filter, filtered
from fernpack.codec.formats.shared.spatial import alphabet, tree
from fernpack.codec.formats.shared.spatial import map_syntax as syntax
from fernpack.codec.formats.shared.spatial.attractor import solve
from fernpack.codec.formats.shared.spatial.model import blank_code, one_box_each, range_numbers
from fernpack.codec.formats.shared.spatial.tree_syntax import code_tree_shape
from support import pictures
from support.partitions import RULES, random_code, random_tree, seeds
from support.plain_spatial import plain_attractor


@given(seeds, st.integers(0, 4))
def test_a_tree_comes_back_under_every_context_model(seed, model):
    grid, shape = random_tree(np.random.default_rng(seed))
    coder, read = range_coder.writer(shape.size + 8), tree.blank_tree(grid)
    code_tree_shape(coder, grid, model, shape)
    code_tree_shape(range_coder.reader(range_coder.written(coder)), grid, model, read)
    assert np.array_equal(read, shape)


@given(seeds)
def test_leaves_tile_the_plane_and_contacts_are_those_of_their_pixels(seed):
    grid, shape = random_tree(np.random.default_rng(seed))
    boxes = tree.leaves(grid, shape)
    covered = np.zeros((grid.height, grid.width), int)
    for left, top, right, bottom in boxes:
        covered[top:bottom, left:right] += 1
    assert (covered == 1).all()
    numbers = range_numbers(one_box_each(grid.width, grid.height, boxes))
    pairs = np.hstack(
        [
            [numbers[:-1].ravel(), numbers[1:].ravel()],
            [numbers[:, :-1].ravel(), numbers[:, 1:].ravel()],
        ]
    ).T
    touching, lengths = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0, return_counts=True)
    assert (
        sorted(tree.contacts_between(grid, boxes).tolist())
        == np.column_stack([touching, lengths]).tolist()
    )


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("seed", range(3))
def test_the_integer_attractor_is_the_plain_one(rules, seed):
    code = random_code(np.random.default_rng(seed), rules)
    expected = plain_attractor(code, rules.sweeps if rules.levels_are_means else 25)
    assert np.abs(solve(code).plane / 16 - expected).max() < 0.25


@given(seeds)
def test_tuned_means_and_maps_come_back(seed):
    random = np.random.default_rng(seed)
    grid, shape = random_tree(random)
    boxes, quantiser = tree.leaves(grid, shape), int(random.integers(alphabet.MEAN_QUANTISERS))
    code, read = (
        blank_code(one_box_each(grid.width, grid.height, boxes), alphabet.RULES) for _ in range(2)
    )
    for index, (left, top, right, bottom) in enumerate(boxes.tolist()):
        area = (right - left) * (bottom - top)
        code.levels[index] = random.integers(4081)
        if (steps := random.integers(-8, 9)) and area >= 8:
            shift = random.integers(-900, 900, 2) >> random.integers(10)
            code.maps[index] = 0, *shift, steps * alphabet.SCALE_STEP
    expected = code.maps.copy()
    coder, contacts = range_coder.writer(40 * len(boxes)), tree.contacts_between(grid, boxes)
    syntax.code_maps(coder, code, contacts, quantiser)
    syntax.code_maps(range_coder.reader(range_coder.written(coder)), read, contacts, quantiser)
    assert np.array_equal(read.maps, expected)
    assert np.array_equal(read.levels, code.levels)
    again = range_coder.writer(40 * len(boxes))
    syntax.code_maps(again, code, contacts, quantiser)
    assert range_coder.written(again) == range_coder.written(coder)


def test_the_colour_transform_loses_nothing():
    corners = np.indices((2, 2, 2)).reshape(3, 1, 8).T.astype(np.uint8) * 255
    for pixels in (pictures.noise(50, 60, 3), corners, pictures.noise(5, 7)):
        assert np.array_equal(to_pixels(to_planes(pixels)), pixels)


def test_the_post_filter_is_a_sum_of_clipped_differences():
    plane = to_planes(pictures.noise(9, 13))[0]
    values = np.pad(plane.astype(int), 1, mode="edge")

    def feature(down, across, clip):
        shifted = (np.roll(values, (sign * down, sign * across), (0, 1)) for sign in (1, -1))
        return sum(np.clip(each - values, -clip, clip) for each in shifted)[1:-1, 1:-1]

    correction = 127 * feature(1, 1, 320) - 128 * feature(1, -1, 320) + 9 * feature(0, 1, 4080)
    expected = np.clip(plane + (correction + 64) // 128, 0, 4080)
    assert np.array_equal(filtered(plane, None, Filter(80, (127, -128, 9))), expected)


def test_a_fitted_filter_takes_noise_out():
    original = to_planes(pictures.grey())[0]
    noisy = np.clip(
        original + np.random.default_rng(0).normal(0, 250, original.shape), 0, 4080
    ).astype(np.int16)
    chosen = fitted(Filter(60, (0,) * 12), noisy, None, original)
    assert (filtered(noisy, None, chosen) - original).std() < 0.8 * (noisy - original).std()
