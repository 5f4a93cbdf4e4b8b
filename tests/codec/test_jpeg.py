"""A JPEG file comes back from fewer bytes, or is refused with the cause."""

import io
import tracemalloc

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import plain_decoder
from fernpack import codec
from fernpack.codec.core.samples import shrunk
from fernpack.codec.encoders import jpeg as encoder
from fernpack.codec.encoders.jpeg.comb_search import combs_in
from fernpack.codec.formats.jpeg.combs import no_combs
from fernpack.codec.formats.jpeg.network import stored_arrays
from fernpack.codec.formats.jpeg.payload import pack, unpack
from fernpack.codec.formats.jpeg.planes import planes_with_guides
from support import originals, pictures
from support.conformance import JPEGS
from support.jpegs import COLOUR, GREY, declaring, jpeg, kinds, turned, with_segment


def pixels_of(data):
    return np.asarray(Image.open(io.BytesIO(data)))


@pytest.mark.parametrize("name", kinds())
def test_each_kind_comes_back_and_shows_the_same_pixels(name):
    original = kinds()[name]
    data = codec.encode_jpeg(original)
    assert len(data) < len(original)
    assert codec.decode_jpeg(data) == original
    assert np.array_equal(codec.decode(data), pixels_of(original + b"\xff\xd9"))


@pytest.mark.parametrize("name", kinds())
def test_a_stored_file_gives_its_jpeg(name):
    data = (JPEGS / f"{name}.fern").read_bytes()
    assert codec.decode_jpeg(data) == (JPEGS / f"{name}.jpg").read_bytes()


@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    quality=st.integers(1, 100),
    subsampling=st.integers(0, 2),
    progressive=st.booleans(),
    restart_marker_blocks=st.integers(0, 5),
    picture=st.sampled_from([pictures.colour(), pictures.screen(), pictures.noise(70, 70, 3)]),
)
def test_any_size_and_setting_comes_back(size, picture, **options):
    original = jpeg(picture[: size[0], : size[1]], **options)
    assert codec.decode_jpeg(codec.encode_jpeg(original)) == original


@pytest.mark.parametrize(("quality", "most"), [(60, 0.77), (95, 0.79)])
def test_a_photograph_shrinks_by_a_fifth(quality, most):
    original = jpeg(pictures.colour(256, 256), quality=quality, optimize=True)
    assert len(codec.encode_jpeg(original)) < most * len(original)


@pytest.mark.parametrize("fill", [0, 1])
def test_end_runs_of_the_greatest_length_and_long_corrections_come_back(fill):
    """libjpeg ends a run at 32,767 blocks, or when about 1,000 correction bits are waiting."""
    flat = np.zeros((1456, 1456), np.uint8)
    striped = np.tile(np.repeat(np.array([40, 200], np.uint8), 4), (256, 32))
    original = jpeg([flat, striped][fill], progressive=True, quality=50)
    assert any(quirks.any() for quirks in encoder.taken_apart(original).quirks)
    assert codec.decode_jpeg(codec.encode_jpeg(original)) == original


def test_an_earlier_compression_is_found_and_used(monkeypatch):
    def combs_of(data):
        parts = encoder.taken_apart(data)
        return combs_in(next(planes_with_guides(parts.structure, parts.blocks))[0])

    once = jpeg(pictures.grey(256, 256), qtables=[[12] * 64])
    twice = jpeg(pixels_of(once), qtables=[[3] * 64])
    assert not combs_of(once).any()
    assert set(combs_of(twice)[1:10, 0]) == {12}
    size = len(codec.encode_jpeg(twice))
    monkeypatch.setattr(encoder, "combs_in", lambda plane: no_combs())
    assert size < 0.7 * len(codec.encode_jpeg(twice))


def test_embedded_pictures_are_recompressed_and_a_broken_one_is_kept():
    assert len(unpack(codec.encode_jpeg(kinds()["other-pictures"])).pictures) == 3
    original = with_segment(jpeg(), 0xE1, jpeg(quality=95)[:-300]) + b"\xff\xd8\xff\xe0" * 500
    data = codec.encode_jpeg(original)
    assert (len(unpack(data).pictures), codec.decode_jpeg(data)) == (1, original)


def test_the_plain_decoder_agrees_where_a_coefficient_is_far_from_its_prediction():
    pixels = np.full((16, 32), 128, np.uint8)
    pixels[8:, 24:] = 255 * (np.indices((8, 8)).sum(axis=0) % 2)
    original = jpeg(pixels, quality=100)
    assert plain_decoder.decode_jpeg(codec.encode_jpeg(original)) == original


def test_no_sum_of_the_network_can_pass_32_bits():
    """The specification's integers have no limit. No input is above 2^13."""
    arrays = {name: np.abs(values.astype(np.int64)) for name, values in stored_arrays().items()}
    for kind in ("first", "guided"):
        reach = {
            name: arrays[f"{kind}_{name}"].sum(axis=-1).max() << 13
            for name in (
                "summary",
                "table",
                "state",
                "updates",
                "ending",
                "spread",
                "hidden",
                "last",
            )
        }
        assert 2 * max(reach.values()) + max(a.max() for a in arrays.values()) < (1 << 31)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a JPEG"),
        (originals.by_pillow(GREY, "png"), "not a JPEG"),
        (jpeg()[:300], "cut short"),
        (jpeg()[:-100], "cut short"),
        (jpeg(progressive=True)[:-100], "cut short"),
        (jpeg().replace(b"\xff\xc0", b"\xff\xc9"), "arithmetic-coded"),
        (imagecodecs.jpeg8_encode(GREY, lossless=True), "a lossless JPEG"),
        (imagecodecs.jpeg8_encode(pictures.deep(16, 16), bitspersample=12), "of 12 bits"),
        (jpeg(restart_marker_blocks=2).replace(b"\xff\xd2", b"\xff\x01"), "restart marker"),
        (declaring(jpeg(), 53, 0), "declares 53x0"),
        (kinds()["zero-padding"].replace(b"\x2c\x60", b"\x2f\xf0"), "impossible code"),
    ],
    ids=range(11),
)
def test_what_cannot_come_back_is_refused_with_the_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        codec.encode_jpeg(data)


def test_a_file_that_would_come_back_otherwise_is_refused():
    """Its table has a symbol twice, and its writer used the second code."""
    original = kinds()["zero-padding"].replace(b"\x00\x01\xf0\x10\x02", b"\x00\x01\xf0\x10\x01")
    original = original.replace(b"\x2c\x60", b"\x2d\x20")
    assert pixels_of(original).shape == (8, 8)
    with pytest.raises(ValueError, match="did not give it back"):
        codec.encode_jpeg(original)


@pytest.mark.parametrize("side", [16_000, 65_535])
def test_a_huge_picture_in_a_small_file_is_refused_before_memory_is_taken(side):
    payload = unpack(codec.encode_jpeg(jpeg()))
    main = payload.pictures[0]
    forged = [main._replace(skeleton=declaring(main.skeleton, side, side))]
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{side}x{side}"):
            codec.encode_jpeg(declaring(jpeg(), side, side))
        with pytest.raises(codec.DecodeError, match=f"{side}x{side}"):
            codec.decode_jpeg(pack(payload._replace(pictures=forged)))
        assert tracemalloc.get_traced_memory()[1] < (1 << 20)
    finally:
        tracemalloc.stop()


def test_a_file_is_described_and_decoded_like_any_other():
    original = turned(icc_profile=originals.SRGB, xmp=originals.XMP)
    data, pixels = codec.encode_jpeg(bytearray(original)), pixels_of(original)
    facts = codec.info(data)
    assert (facts.height, facts.width, facts.channels, facts.methods) == (
        *COLOUR.shape,
        {"jpeg": 1},
    )
    assert (facts.icc, facts.xmp, sum(facts.bits.values())) == (
        originals.SRGB,
        originals.XMP,
        8 * len(data),
    )
    assert b"a camera" in facts.exif
    assert np.array_equal(codec.decode(data, crop=(3, 5, 20, 9)), pixels[5:14, 3:23])
    assert np.array_equal(codec.decode(data, reduce=4), shrunk(pixels, 4))
    assert np.array_equal(
        codec.decode(data, reduce=2, crop=(3, 4, 9, 39)), shrunk(pixels, 2)[2:, 1:6]
    )
    assert np.array_equal(codec.decode(data, scale=2)[::2, 1::2], pixels)
    with pytest.raises(codec.DecodeError, match="max_pixels"):
        codec.decode(data, crop=(0, 0, 2, 2), max_pixels=100)
    with pytest.raises(ValueError, match="no objects"):
        codec.decode(data, label=1)
    with pytest.raises(codec.DecodeError, match="no JPEG"):
        codec.decode_jpeg((JPEGS.parent / "exact.fern").read_bytes())
