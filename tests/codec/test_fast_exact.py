"""Format 14, which `decoder=fast` uses for exact and bounded samples."""

import io
import random

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import plain_decoder
from fernpack import codec
from fernpack.codec.container.packing import unpack
from fernpack.codec.decoding.describing import formats_in
from fernpack.codec.formats.exact_fast import PALETTE, PREDICTED
from fernpack.codec.formats.exact_fast.tables import DISTRIBUTIONS, STATES, tokens_of
from fernpack.codec.mapping.parts import read_part
from support import conformance, fields, fuzzing, pictures
from support.pictures import largest_error

FAST = "auto:decoder=fast"


def mode_of(data):
    number, mode = unpack(data).payloads[0][:2]
    assert number == 14
    return mode


def optimised_png(pixels):
    image = Image.fromarray(pixels)
    if pixels.ndim == 2:  # A short palette makes PNG pack several pixels into a byte.
        image.putpalette(bytes(3 * (int(pixels.max()) + 1)))
    image.save(file := io.BytesIO(), "PNG", optimize=True)
    return file.getvalue()


def test_every_table_is_a_distribution_that_can_code_any_residual():
    for distribution in DISTRIBUTIONS:
        frequencies, leading, raw_bits = tokens_of(distribution)
        assert frequencies.sum() == STATES
        assert frequencies[:3].min() > 0
        assert (frequencies[-1], leading[-1], raw_bits[-1]) == (1, 0, 17)


@pytest.mark.parametrize("bound", [0, 2, 30])
@pytest.mark.parametrize("pixels", [pictures.colour(200, 260), pictures.deep(200, 260)])
def test_a_photograph_takes_little_more_than_with_the_slow_decoder(pixels, bound):
    fast, slow = (codec.encode(pixels, spec, max_error=bound) for spec in (FAST, "auto"))
    assert mode_of(fast) == PREDICTED
    assert largest_error(codec.decode(fast), pixels) == bound
    assert len(fast) < 1.15 * len(slow) + 200


@pytest.mark.parametrize("pixels", [pictures.screen(200, 300), pictures.labels()])
def test_screens_and_masks_are_smaller_than_an_optimised_png(pixels):
    data = codec.encode(pixels, FAST, lossless=True)
    assert mode_of(data) == PALETTE
    assert np.array_equal(codec.decode(data), pixels)
    assert len(data) < len(optimised_png(pixels))


@pytest.mark.parametrize("count", [1, 2, 3, 5, 17, 254, 255, 256, 257, 900])
@pytest.mark.parametrize(("channels", "dtype"), [(1, "i2"), (3, "u1"), (5, "u2")])
def test_a_palette_of_any_length_is_exact(count, channels, dtype):
    numbers = np.random.default_rng(count).permutation(1 << 15)[:count, None]
    colours = (numbers >> (7 * (np.arange(channels) % 2))).astype(dtype)
    pixels = np.tile(colours[np.arange(907) % count].repeat(3, axis=0), (9, 1, 1))
    data = codec.encode(pixels, FAST, lossless=True, tile=4096)
    assert mode_of(data) == PALETTE
    assert np.array_equal(codec.decode(data), pixels)


def test_the_plain_decoder_agrees_where_blocks_choose_among_predictors():
    pixels = np.hstack([pictures.deep(70, 120), pictures.deep(120, 70).T * 9])
    data = codec.encode(pixels, FAST, lossless=True)
    assert np.array_equal(plain_decoder.decode(data, 1), pixels)


@pytest.mark.parametrize("name", ["fast-exact", "fast-bounded", "fast-differences"])
def test_the_plain_decoder_agrees_on_damaged_payloads(name):
    """Only damage reaches the rules for sums that wrap and for streams that end early."""
    data, chance = (conformance.FOLDER / f"{name}.fern").read_bytes(), random.Random(0)
    layout, compared = unpack(data).layout, 0
    while compared < 6:
        damaged = fuzzing.damaged(data, [data], chance)
        try:
            if unpack(damaged).layout != layout or formats_in(unpack(damaged))[0].number != 14:
                continue
            pixels = codec.decode(damaged)
        except codec.DecodeError:
            continue
        assert np.array_equal(plain_decoder.decode(damaged, 1), pixels)
        compared += 1


def test_a_frame_of_the_wrong_length_is_refused():
    data = codec.encode(np.zeros((8, 8), np.uint8), FAST, lossless=True)
    start = data[: data.index(b"\x28\xb5\x2f\xfd")]  # Zstandard's magic number
    for length in (7, 9):
        body = start + imagecodecs.zstd_encode(bytes(length))
        with pytest.raises(codec.DecodeError, match="indices are damaged"):
            codec.decode(body + imagecodecs.zlib_crc32(body).to_bytes(4, "little"))


@pytest.mark.parametrize("bound", [0, 0.01])
def test_floats_and_the_masks_of_their_gaps_use_it(bound):
    field = fields.with_gaps(fields.rough(60, 70), np.nan)
    data = codec.encode(field, FAST, max_error=bound)
    assert np.allclose(codec.decode(data), field, rtol=0, atol=bound, equal_nan=True)
    part = read_part(unpack(data).payloads[0], unpack(data).layout.depth)
    assert (part.payload[0], part.mask[1]) == (14, 14)


def test_alpha_uses_it_under_a_lossy_target():
    pixels = np.dstack([pictures.colour(), pictures.labels()])
    data = codec.encode(pixels, FAST, quality=50, alpha=True)
    assert [section[0] for section in unpack(data).sections_of(0)] == [11, 14]
    assert np.array_equal(codec.decode(data)[..., 3], pixels[..., 3])
