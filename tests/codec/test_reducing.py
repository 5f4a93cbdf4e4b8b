"""`reduce` and `threads`."""

import numpy as np
import pytest
from PIL import Image

from fernpack import codec
from fernpack.codec.core.buffers import give_back, take_buffer
from support import pictures


def box_means(pixels, factor):
    return np.asarray(Image.fromarray(pixels).reduce(factor))


@pytest.mark.parametrize("factor", [2, 4, 8])
@pytest.mark.parametrize("tile", [1024, 64, 50])
def test_a_reduced_wavelet_picture_is_near_the_means_of_its_squares(factor, tile):
    pixels = pictures.colour(131, 150)
    small = codec.decode(codec.encode(pixels, "wavelet", quality=70, tile=tile), reduce=factor)
    assert small.shape == box_means(pixels, factor).shape
    assert pictures.psnr(small, box_means(pixels, factor)) > 26.5


@pytest.mark.parametrize("factor", [2, 4, 8])
def test_reducing_does_not_move_the_picture(factor):
    ramp = np.add.outer(np.arange(96), np.arange(96)).astype(np.uint16) * 300
    small = codec.decode(codec.encode(ramp, "wavelet", psnr=70), reduce=factor)
    means = ramp.reshape(-1, factor, 96 // factor, factor).mean(axis=(1, 3))
    assert abs((small - means)[3:-3, 3:-3].mean()) < 0.02 * 600  # of a pixel, down and across


@pytest.mark.parametrize("shape", [(37, 42, 4), (1, 9, 2), (8, 8, 1)])
def test_other_formats_and_alpha_give_the_rounded_means(shape):
    pixels = pictures.noise(*shape).astype(np.int16) - 100
    data = codec.encode(pixels, lossless=True, alpha=shape[2] > 1, tile=16)
    means = [
        [pixels[y : y + 4, x : x + 4].mean(axis=(0, 1)) for x in range(0, shape[1], 4)]
        for y in range(0, shape[0], 4)
    ]
    small = codec.decode(data, reduce=4)
    assert small.dtype == np.int16
    assert np.array_equal(small, np.floor(np.array(means) + 0.5))


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (1, 20)])
def test_a_picture_smaller_than_the_factor_keeps_a_pixel(shape):
    small = codec.decode(codec.encode(np.full(shape, 77, np.uint8), "wavelet", psnr=60), reduce=8)
    assert small.tolist() == [[77] * -(-shape[1] // 8)]


@pytest.mark.parametrize("tile", [32, 50])
def test_a_reduced_crop_is_every_square_that_it_touches(tile):
    data = codec.encode(pictures.colour(131, 150), "wavelet", quality=30, tile=tile)
    part = codec.decode(data, reduce=4, crop=(35, 61, 30, 70))
    assert np.array_equal(part, codec.decode(data, reduce=4)[15:33, 8:17])


@pytest.mark.parametrize("options", [{}, {"reduce": 2}, {"scale": 2, "crop": (20, 30, 60, 50)}])
def test_threads_change_no_pixel(options):
    data = codec.encode(pictures.colour(), quality=40, tile=32)
    assert np.array_equal(codec.decode(data, threads=3, **options), codec.decode(data, **options))


@pytest.mark.parametrize("spec", ["wavelet", "wavelet:decoder=fast,tune=perceptual"])
def test_what_a_used_room_holds_changes_no_pixel(spec):
    data, decoded = codec.encode(pictures.colour(99, 131), spec, quality=30), []
    for value in (0, 0x5A5A5A5A):
        give_back(buffer := np.full(1 << 20, value, np.int32))
        decoded.append(codec.decode(data))
        assert take_buffer(1) is buffer
        assert (buffer != value).any()
    assert np.array_equal(*decoded)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reduce": 3}, "reduce must be one of 1, 2, 4, 8, not 3"),
        ({"reduce": 2, "scale": 2}, "reduce cannot be given with scale"),
        ({"reduce": 2, "label": 1}, "reduce cannot be given with an object"),
        ({"threads": 0}, "threads must be a whole number from 1, not 0"),
        ({"threads": 1.5}, "threads must be a whole number from 1, not 1.5"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        codec.decode(codec.encode(pictures.grey(8, 8)), **options)
