import math
import pickle

import numpy as np
import pytest

from fernpack import codec
from fernpack.codec.container.layout import Layout
from fernpack.codec.core.distributing import joined
from fernpack.codec.core.samples import squared_error
from fernpack.codec.encoders.methods import parse_spec
from fernpack.codec.encoders.spatial.improve.propagation import Limits
from fernpack.codec.encoders.spatial.improve.trial_state import new_trial_state
from fernpack.codec.encoders.spatial.improve.trials import Changes, commit, gains_of
from fernpack.codec.encoders.tiles import LocalTiles
from fernpack.codec.encoding import tiles_of
from fernpack.codec.formats.shared.spatial import attractor
from fernpack.codec.formats.shared.spatial.model import Rules, copied
from fernpack.codec.rate.control import encode_to_target
from fernpack.codec.rate.targets import Target
from support import pictures, specs
from support.partitions import RULES, random_code
from support.pictures import psnr

pytestmark = pytest.mark.slow


def joined_spec(spec, keys):
    return spec + ("," if ":" in spec else ":") + keys


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_trials_agree_with_a_full_decode(rules, seed):
    random = np.random.default_rng(seed)
    code = random_code(random, rules._replace(sweeps=60))
    plane = attractor.solve(code).plane
    target = random.integers(4080, size=plane.shape).astype(np.int16)
    ranges = random.permutation(len(code.maps))[:12]
    maps = random.integers([0, -30, -30, -700], [8, 30, 30, 700], (len(ranges), 4))
    changes = Changes(ranges, maps, random.integers(4080, size=len(ranges)), np.zeros(len(ranges)))
    state, limits = new_trial_state(code, target, plane), Limits(0.0, math.inf, 2, 60)

    for index, mapping, offset, gain in zip(
        *changes[:3], gains_of(state, changes, limits), strict=True
    ):
        changed = copied(code)
        changed.maps[index] = mapping
        changed.levels[index] = code.levels[index] if rules.levels_are_means else offset
        expected = squared_error(plane, target) - squared_error(
            attractor.solve(changed).plane, target
        )
        assert gain == pytest.approx(expected, rel=0.01, abs=4e-4 * squared_error(plane, target))
    assert np.array_equal(state.tried.plane, plane)
    assert np.array_equal(state.code.maps, code.maps)

    gains = commit(state, changes, limits)
    assert (
        np.abs(state.kept.plane - attractor.solve(state.code).plane).max() <= 4
    )  # a quarter of a level
    assert gains[gains > 0].sum() == pytest.approx(
        squared_error(plane, target) - squared_error(state.kept.plane, target)
    )


def test_a_trial_leaves_alone_what_does_not_depend_on_it():
    code = random_code(np.random.default_rng(5), Rules(False, False, 0))
    code.maps[:] = 0
    target, stale = np.zeros((2, code.partition.height, code.partition.width), np.int16)
    state = new_trial_state(code, target, stale + 999)  # which any redrawing would correct
    commit(
        state,
        Changes(np.array([0]), code.maps[:1], np.array([7]), np.zeros(1)),
        Limits(0.0, math.inf),
    )
    boxes = code.partition.boxes[: code.partition.first_box[code.partition.first_patch[1]]]
    assert (state.kept.plane != 999).sum() == (boxes[:, 2:] - boxes[:, :2]).prod(axis=1).sum()


@pytest.mark.parametrize("spec", specs.SPATIAL_PAPER)
def test_local_improvement_beats_barthel_lu_which_beats_collage_coding(spec):
    pixels = pictures.grey(128, 128)
    files = [
        codec.encode(pixels, joined_spec(spec, f"improve={how}"))
        for how in ("none", "barthel-lu", "local")
    ]
    none, barthel_lu, local = (psnr(pixels, codec.decode(data)) for data in files)
    assert none + 0.1 < local
    assert none <= barthel_lu < local
    assert len(files[2]) == pytest.approx(len(files[0]), rel=0.02)


@pytest.mark.parametrize("spec", specs.SPATIAL)
@pytest.mark.parametrize("how", ["barthel-lu,passes=2", "local"])
def test_improvement_keeps_a_size_target_and_never_makes_the_picture_worse(spec, how):
    pixels = pictures.colour(128, 128)
    plain, better = (
        codec.encode(pixels, joined_spec(spec, f"improve={each}"), bpp=1.5)
        for each in ("none", how)
    )
    assert 0.98 * 3072 <= len(better) <= 3072
    assert psnr(pixels, codec.decode(better)) >= psnr(pixels, codec.decode(plain)) + 0.01 * (
        how == "local"
    )


def trace_of(pixels, text):
    spec = parse_spec(text)
    return encode_to_target(tiles_of(pixels, spec), None).traces[0][0]


def test_batches_of_one_stop_as_the_paper_says():
    spec = "quadtree:preset=paper,min_size=8,max_size=8,improve=local,batch=1"
    assert [each.trials for each in trace_of(pictures.grey(32, 32), spec + ",passes=1")] == [0] + [
        1
    ] * 16
    accepted = [each.accepted for each in trace_of(pictures.grey(32, 32), spec + ",passes=100")]
    assert accepted[-17:] == [1] + [0] * 16


@pytest.mark.parametrize("spec", [*specs.SPATIAL, "wavelet"])
def test_the_bytes_do_not_depend_on_how_a_round_is_cut_up(spec):
    pixels, parsed = pictures.grey(), parse_spec(joined_spec(spec, "improve=local"))

    def in_pieces(work, shared, items):
        sent, parts = pickle.dumps(shared), np.array_split(items, min(3, len(items)))
        return lambda: joined([work(pickle.loads(sent), part) for part in parts])

    tiles = LocalTiles(
        lambda window: pixels[window.slices], Layout(112, 96, 1, 1024), parsed, in_pieces
    )
    assert encode_to_target(tiles, Target("bpp", 0.8)).data == codec.encode(
        pixels, str(parsed), bpp=0.8
    )
