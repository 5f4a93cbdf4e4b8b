import numpy as np
import pytest
from PIL import Image

from fernpack import codec
from support import pictures, specs
from support.pictures import psnr


@pytest.mark.parametrize("spec", specs.EVERY)
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 1, 3), (1, 37), (37, 1, 3), (2, 3), (3, 3, 3), (17, 65), (67, 35, 3)]
)
def test_any_size_comes_back_at_that_size_and_looks_like_itself(spec, shape):
    pixels = (pictures.grey if len(shape) == 2 else pictures.colour)(*shape[:2])
    decoded = codec.decode(codec.encode(pixels, spec, quality=85))
    assert (decoded.shape, decoded.dtype) == (shape, np.uint8)
    assert psnr(pixels, decoded) > (22 if pixels.size > 30 else 15)


@pytest.mark.parametrize("spec", specs.EVERY)
@pytest.mark.parametrize("level", [0, 131, 255])
def test_a_blank_picture_is_tiny_and_right(spec, level):
    data = codec.encode(np.full((128, 128), level, np.uint8), spec, quality=60)
    assert np.abs(codec.decode(data).astype(int) - level).max() <= 2
    assert len(data) < 2100 if "preset=paper" in spec else len(data) < 80


@pytest.mark.parametrize("spec", specs.EVERY)
def test_the_harshest_picture_survives_both_ends_of_the_quality_scale(spec):
    pixels = (pictures.noise(40, 40, 3) > 127).astype(np.uint8) * 255
    worst, best = (codec.decode(codec.encode(pixels, spec, quality=q)) for q in (0, 100))
    assert psnr(pixels, best) >= psnr(pixels, worst) > 5.5


@pytest.mark.parametrize("spec", specs.EVERY)
@pytest.mark.parametrize("scale", [2, 4])
def test_a_zoomed_picture_shrinks_back_to_the_plain_one(spec, scale):
    data = codec.encode(pictures.colour(61, 75), spec, quality=60)
    plain, zoomed = codec.decode(data), codec.decode(data, scale=scale)
    assert zoomed.shape == (61 * scale, 75 * scale, 3)
    assert psnr(plain, np.asarray(Image.fromarray(zoomed).reduce(scale))) > 29
    assert not np.array_equal(zoomed, plain.repeat(scale, 0).repeat(scale, 1))


def test_memory_layout_makes_no_difference():
    pixels = pictures.colour()
    frozen = pixels.copy()
    frozen.flags.writeable = False
    views = np.asfortranarray(pixels), pixels[::-1].copy()[::-1], frozen
    assert {codec.encode(view) for view in views} == {codec.encode(pixels)}


@pytest.mark.parametrize("spec", specs.EVERY)
def test_the_parts_that_info_names_grow_as_the_file_does(spec):
    """`headers` is whatever the other parts leave, so it must stay small and nearly fixed."""
    small, large = (codec.info(codec.encode(pictures.grey(), spec, quality=q)) for q in (35, 85))
    assert large.bytes > small.bytes + 100
    for facts in (small, large):
        assert 8 * 15 < facts.bits["headers"] < 8 * 27
        assert min(facts.bits.values()) >= 0


def test_fields_of_a_fixed_length_are_counted_exactly():
    data = codec.encode(pictures.grey(96, 96), "quadtree:preset=paper,min_size=8,max_size=8")
    bits, ranges = codec.info(data).bits, 12 * 12
    assert [bits[part] / ranges for part in ("isometries", "scales", "offsets")] == [3, 5, 7]
    assert bits["domains"] == int(ranges * np.log2(11 * 11))


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [
        (np.zeros((4, 4), complex), "uint8"),
        (np.zeros((4, 4, 4, 4), np.uint8), "shape"),
        (np.zeros(4, np.uint8), "shape"),
        (np.zeros((0, 4), np.uint8), "no pixels"),
        (np.broadcast_to(np.uint8(0), (40_000, 40_000)), "limit"),
    ],
)
def test_what_is_not_a_picture_is_refused(pixels, cause):
    with pytest.raises(ValueError, match=cause):
        codec.encode(pixels)
