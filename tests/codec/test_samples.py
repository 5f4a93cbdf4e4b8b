"""Samples as they are: depth, sign, bands, alpha, metadata, and the promise of an error bound."""

import tracemalloc
import zlib

import imagecodecs
import numpy as np
import pytest

from fernpack import codec
from fernpack.codec.entropy.varint import varint
from support import pictures
from support.pictures import largest_error, psnr


def awkward_picture(seed):
    random = np.random.default_rng(seed)
    dtype = np.dtype(random.choice(["u1", "i1", "u2", "i2", "u2"]))
    bits = int(random.integers(1, 8 * dtype.itemsize + 1)) if seed % 2 else 8 * dtype.itemsize
    shape = (*random.choice([1, 2, 7, 17, 40], 2), random.choice([1, 1, 2, 3, 3, 4, 7]))
    peak, noise = 2**bits - 1, random.random(shape)
    levels = [
        noise * peak,
        noise.round() * peak,  # the extremes alone
        (noise * 9).round() * peak / 9,  # a sparse histogram
        np.cumsum(noise - 0.5, axis=1) * 9 + peak * (seed % 3) / 2,  # smooth, and at either end
        (noise * peak).repeat(5, axis=1)[:, : shape[1]],  # flat runs
        np.full(shape, peak),
    ][seed // 2 % 6]
    lowest = -(2 ** (bits - 1)) if dtype.kind == "i" else 0
    return (levels.round().clip(0, peak) + lowest).astype(dtype), bits


@pytest.mark.parametrize("spec", ["auto", "auto:decoder=fast"])
@pytest.mark.parametrize("seed", range(12))
def test_no_sample_passes_the_bound(seed, spec):
    for case in range(seed, 360, 12):
        pixels, bits = awkward_picture(case)
        for bound in (0, (1, 2, 7, 300, 65535)[case % 5]):
            data = codec.encode(
                pixels, spec, max_error=bound, bits=bits, tile=(16, 64)[case % 7 % 2]
            )
            assert largest_error(codec.decode(data), pixels) <= bound, (case, bound)


@pytest.mark.parametrize("seed", range(4))
def test_any_samples_reach_a_psnr(seed):
    for case in range(seed, 48, 4):
        pixels, bits = awkward_picture(case)
        decoded = codec.decode(codec.encode(pixels, psnr=45, bits=bits, tile=32))
        assert (decoded.shape, decoded.dtype) == (pixels.shape, pixels.dtype)
        assert psnr(pixels, decoded, 2**bits - 1) >= 45, case


def test_a_bound_is_used_and_beats_jpeg_ls():
    pixels = pictures.deep()
    exact, near = (codec.encode(pixels, max_error=bound) for bound in (0, 2))
    assert largest_error(codec.decode(near), pixels) == 2
    assert len(near) < len(imagecodecs.jpegls_encode(pixels, 2))
    assert len(near) < len(exact) < len(imagecodecs.jpegls_encode(pixels))


@pytest.mark.parametrize("bound", [0, 2])
def test_a_sparse_histogram_costs_no_more_than_its_levels(bound):
    pixels = pictures.grey()
    spread = codec.encode(pixels * np.uint16(257), max_error=bound)
    assert len(spread) < len(codec.encode(pixels, lossless=True)) + 256


def test_bands_are_predicted_from_each_other():
    pixels = pictures.deep(32, 32, 256)
    data = codec.encode(pixels, lossless=True)
    assert np.array_equal(codec.decode(data), pixels)
    assert len(data) < 0.8 * 256 * len(codec.encode(pixels[..., 0], lossless=True))


def test_a_screen_is_copied_even_under_a_lossy_target():
    pixels = pictures.screen(200, 300)
    exact = codec.encode(pixels, lossless=True)
    assert len(exact) < len(imagecodecs.png_encode(pixels, 9))
    lossy, wavelet = (codec.encode(pixels, spec, psnr=35) for spec in ("auto", "wavelet"))
    assert codec.info(lossy).methods == {"exact": 1}
    assert len(lossy) <= len(exact) < len(wavelet) / 2


@pytest.mark.parametrize("spec", ["auto", "wavelet", "quadtree"])
def test_alpha_stays_exact_under_a_lossy_target(spec):
    pixels = np.dstack([pictures.colour(), pictures.labels()])
    data = codec.encode(pixels, spec, bpp=1, alpha=True, tile=64)
    decoded = codec.decode(data)
    assert 0.95 < codec.info(data).bpp <= 1
    assert np.array_equal(decoded[..., 3], pixels[..., 3])
    assert 24 < psnr(decoded[..., :3], pixels[..., :3]) < 40


def test_info_gives_back_what_was_declared():
    extras = {"icc": b"a profile" * 50, "exif": b"tags"}
    data = codec.encode(pictures.deep(bands=2), bits=12, alpha=True, **extras)
    facts = codec.info(data)
    assert (facts.version, facts.bit_depth, facts.channels, facts.alpha) == (2, 12, 2, True)
    assert {"icc": facts.icc, "exif": facts.exif} == extras
    assert codec.info(codec.encode(pictures.grey(), lossless=True)).version == 1


def test_a_ratio_counts_the_bits_that_are_used():
    size = len(codec.encode(pixels := pictures.deep(), ratio=10, bits=12))
    assert 10 <= pixels.size * 1.5 / size < 10.3


@pytest.mark.parametrize(
    ("pixels", "options", "cause"),
    [
        (np.ones((4, 4), np.uint64), {"lossless": True}, "not uint64"),
        (np.ones((4, 4), np.int32), {}, "int32"),
        (np.full((4, 4), 4096, np.uint16), {"bits": 12}, "4096 does not fit bits=12"),
        (np.full((4, 4), -9, np.int16), {"bits": 4, "lossless": True}, "-9 does not fit"),
        (np.ones((4, 4), np.uint8), {"bits": 9}, "bits must be from 1 to 8"),
        (np.ones((4, 4, 257), np.uint8), {}, "1 to 256 channels"),
        (np.ones((4, 4), np.uint8), {"alpha": True}, "alpha needs"),
        (np.ones((4, 4), np.uint8), {"max_error": -1}, "finite number from 0 up"),
        (np.ones((4, 4), np.uint8), {"lossless": True, "psnr": 40}, "one target"),
        (np.ones((4, 4), np.uint8), {"lossless": True, "spec": "dct"}, "only auto"),
        (np.ones((4, 4), np.uint16), {"spec": "region"}, "these take any: wavelet, auto"),
    ],
)
def test_what_cannot_be_kept_is_refused_by_name(pixels, options, cause):
    with pytest.raises(ValueError, match=cause):
        codec.encode(pixels, **options)


def test_a_header_that_claims_too_much_is_refused_before_anything_is_allocated():
    body = codec.encode(pictures.deep(5, 6, 7), lossless=True, icc=b"profile")[:-4]
    size, box = bytes([6, 5]), b"\x07profile"
    bomb = zlib.compress(bytes(1 << 27))
    claims = [
        (size, varint(1 << 20) * 2),
        (size, varint(1 << 15) * 2),  # few enough pixels, but not in seven bands
        (box, varint(1 << 31) + b"profile"),
        (b"\x04" + box, b"\x06" + varint(len(bomb)) + bomb),
    ]
    for true, false in claims:
        assert true in body[:32]
        claiming = body.replace(true, false, 1)
        tracemalloc.start()
        with pytest.raises(codec.DecodeError):
            codec.decode(claiming + zlib.crc32(claiming).to_bytes(4, "little"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < (48 << 20)
