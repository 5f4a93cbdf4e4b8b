import gc
import math
import re
import tracemalloc

import numpy as np
import pytest

from fernpack import codec
from fernpack.codec.container.packing import unpack
from fernpack.codec.encoders.methods import parse_spec
from fernpack.codec.encoders.tiles import LocalTiles
from fernpack.codec.encoding import tiles_of
from fernpack.codec.metrics.psnr import pixel_error
from fernpack.codec.rate.control import encode_to_target
from fernpack.codec.rate.search import SearchGoal, find_setting
from fernpack.codec.rate.targets import Target
from support import pictures, specs
from support.pictures import psnr

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("spec", specs.EVERY)
@pytest.mark.parametrize(
    ("pixels", "tile"), [(pictures.grey(160, 192), 1024), (pictures.colour(150, 170), 96)]
)
def test_a_size_target_is_met_from_below_within_two_percent(spec, pixels, tile):
    bpp = 0.6 if pixels.ndim == 2 else 1.6
    budget = bpp * pixels.shape[0] * pixels.shape[1] / 8
    assert 0.98 * budget <= len(codec.encode(pixels, spec, bpp=bpp, tile=tile)) <= budget
    assert 0.98 <= len(codec.encode(pixels, spec, ratio=14, tile=tile)) * 14 / pixels.size <= 1


@pytest.mark.parametrize("spec", specs.EVERY)
@pytest.mark.parametrize(
    ("pixels", "tile"), [(pictures.grey(160, 192), 1024), (pictures.colour(150, 170), 96)]
)
def test_a_psnr_target_is_reached_and_barely_passed(spec, pixels, tile):
    target = 25 if pixels.ndim == 2 else 28
    assert (
        target
        <= psnr(pixels, codec.decode(codec.encode(pixels, spec, psnr=target, tile=tile)))
        <= target + 0.15
    )


@pytest.mark.parametrize("spec", specs.TUNED)
def test_higher_quality_gives_a_larger_and_better_file(spec):
    files = [codec.encode(pictures.colour(), spec, quality=quality) for quality in (20, 45, 70)]
    assert np.all(np.diff([len(data) for data in files]) > 0)
    assert np.all(np.diff([psnr(pictures.colour(), codec.decode(data)) for data in files]) > 1)


@pytest.mark.parametrize("target", [{"bpp": 0.001}, {"psnr": 70}])
def test_an_impossible_target_is_refused_with_a_value_that_works(target):
    with pytest.raises(codec.TargetError) as refusal:
        codec.encode(pictures.grey(), "quadtree", **target)
    (kind,) = target
    nearest = float(re.findall(rf"{kind}=([\d.]+)", str(refusal.value))[-1])
    assert codec.decode(codec.encode(pictures.grey(), "quadtree", **{kind: nearest})).shape == (
        96,
        112,
    )


def test_a_budget_that_cannot_be_spent_gives_a_smaller_file():
    assert len(codec.encode(pictures.grey(), "quadtree", bpp=1e9)) < pictures.grey().size


@pytest.mark.parametrize("spec", specs.EVERY)
def test_a_result_does_not_depend_on_the_targets_that_shared_its_search(spec):
    parsed = parse_spec(spec)
    tiles = tiles_of(pictures.grey(), parsed)
    shared = [encode_to_target(tiles, Target("bpp", bpp)).data for bpp in (1.0, 0.6)]
    assert shared[1] == codec.encode(pictures.grey(), spec, bpp=0.6)


@pytest.mark.parametrize(
    "targets",
    [
        {"bpp": 0},
        {"bpp": math.nan},
        {"ratio": -1},
        {"quality": 101},
        {"psnr": "30"},
        {"bpp": 1, "psnr": 30},
    ],
)
def test_a_senseless_target_is_refused(targets):
    with pytest.raises(ValueError, match=next(iter(targets))):
        codec.encode(pictures.grey(), **targets)


def test_the_search_ends_on_the_allowed_side_of_a_jump():
    goal = SearchGoal(window=0.01, gradient=1, lowest=-10, highest=10)
    assert 2 <= find_setting(lambda x: x - 2 + (0.5 if x >= 2 else -0.5), -5, goal) < 2.02


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("fern", "the codecs are .*quadtree"),
        ("quadtree:size=4", "the keys are .*min_size"),
        ("quadtree:effort=huge", "fast, normal, best"),
        ("quadtree:min_size=1", "2 to 64"),
        ("quadtree:min_size=4,max_size=24", "4, 8, 16, 32"),
        ("quadtree:rms=9", "only under preset=paper"),
        ("quadtree:preset=paper,rms=nan", "cannot be"),
        ("quadtree:effort=fast,effort=best", "twice"),
    ],
)
def test_a_wrong_spec_is_refused_with_the_valid_choices(spec, message):
    with pytest.raises(codec.SpecError, match=message):
        codec.encode(pictures.grey(), spec)


def test_a_spec_spells_out_to_itself():
    parsed = parse_spec(" Quadtree: Preset=PAPER, rms=7")
    assert parse_spec(str(parsed)) == parsed
    assert parsed.settings["lattice"] == 8


@pytest.mark.parametrize("spec", specs.EVERY)
def test_a_tile_s_arrays_are_freed_without_the_garbage_collector(spec):
    pixels = pictures.grey()
    codec.encode(pixels, spec)
    gc.disable()
    tracemalloc.start()
    try:
        codec.encode(pixels, spec)
        traces = tracemalloc.take_snapshot().traces
    finally:
        tracemalloc.stop()
        gc.enable()
    assert (
        sum(each.size for each in traces if each.domain == np.lib.tracemalloc_domain) < pixels.size
    )


@pytest.mark.parametrize(
    "spec",
    ["auto", "wavelet:decoder=best", "auto:decoder=fast,improve=local", "auto:tune=perceptual"],
)
@pytest.mark.parametrize(
    "pixels",
    [pictures.grey(), pictures.colour(), pictures.deep(bands=9, bits=16), pictures.screen()],
)
def test_a_search_measures_exactly_what_the_decoder_gives(spec, pixels):
    tiles = tiles_of(pixels, parse_spec(spec), tile=64)
    data = encode_to_target(tiles, Target("quality", 60)).data
    assert tiles.squared_error(unpack(data)) == pixel_error(codec.decode(data), pixels)


@pytest.mark.parametrize(
    ("kind", "values"), [("psnr", (30, 35, 40)), ("ssimulacra2", (70, 80, 85))]
)
def test_a_quality_target_takes_few_tries_and_no_drafts(monkeypatch, kind, values):
    tries, finish = [], LocalTiles.finish
    monkeypatch.setattr(LocalTiles, "finish", lambda *given: tries.append(1) or finish(*given))
    monkeypatch.delattr(LocalTiles, "draft")
    for value in values:
        codec.encode(pictures.colour(256, 256), **{kind: value})
    assert len(values) <= len(tries) <= 3 * len(values)
