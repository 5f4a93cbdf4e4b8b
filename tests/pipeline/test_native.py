"""Native reading, the metrics at depth, and the baselines on any samples."""

import imagecodecs
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from fernpack.codec.images import DEFAULT_TILE, Layout, depth_of
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.adapters.measuring import measure
from fernpack.pipeline.errors import ImageError
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.viewing import Reading
from fernpack.pipeline.metrics import metrics_from, window_sums
from support import pictures
from support.image_files import as_tiff, read

KINDS = {
    "grey": (pictures.grey(40, 48), 8),
    "colour": (pictures.colour(40, 48), 8),
    "grey and alpha": (pictures.deep(40, 48, 2, 8, np.uint8), 8),
    "alpha": (np.dstack([pictures.colour(40, 48), pictures.labels()[:40, :48] | 1]), 8),
    "12 bits": (pictures.deep(40, 48), 12),
    "12-bit colour": (pictures.deep(40, 48, 3), 12),
    "16 bits": (pictures.deep(40, 48, 3, 16), 16),
    "signed": (pictures.deep(40, 48, 1, 16, np.int16), 16),
    "bands": (pictures.deep(40, 48, 6), 12),
}
REFUSALS = {
    "jpeg2000": {},
    "zstd": {},
    "jxl": {"signed": "signed"},
    "png": {"signed": "signed", "bands": "4 channels"},
    "jpegls": {"signed": "signed", "grey and alpha": "not 2", "bands": "4 channels"},
    "avif": {"signed": "signed", "bands": "4 channels", "16 bits": "at most 12 bits"},
    "webp": dict.fromkeys(list(KINDS)[4:], "at most 8 bits|signed"),
    "jpeg": dict.fromkeys(KINDS, "neither be lossless"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spec", REFUSALS)
def test_a_baseline_keeps_any_samples_or_says_why_not(spec, kind):
    pixels, bits = KINDS[kind]
    codec, picture = codec_for(spec, 0), Picture(raster_of(pixels), Reading(native=True, bits=bits))
    encode = codec.encoder(picture)
    if kind in REFUSALS[spec]:
        with pytest.raises(ImageError, match=REFUSALS[spec][kind]):
            encode("lossless")
        return
    decoded = codec.decoder(encode("lossless").data, picture.channels)(picture.whole)
    assert pictures.largest_error(decoded, pixels) == 0
    assert measure(codec, picture, encode("max_error=3").data).metrics["max_error"] == 3 * (
        spec in ("jpegls", "zstd")
    )
    if codec.baseline.encode:
        assert 30 <= measure(codec, picture, encode("psnr=30").data).metrics["psnr"] < 45


@pytest.mark.parametrize(("bits", "dtype"), [(12, np.uint16), (16, np.int16), (5, np.uint8)])
def test_the_metrics_have_the_peak_of_the_depth(bits, dtype):
    one = pictures.deep(bands=5, bits=bits, dtype=dtype)
    other, depth = np.roll(one, 1, axis=0), depth_of(one.dtype, bits)
    layout = Layout(112, 96, 5, DEFAULT_TILE, depth)
    found = metrics_from([window_sums(layout, layout.whole, lambda _: one, lambda _: other)])
    a, b = (each.astype(float) - depth.lowest for each in (one, other))
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2}
    assert found["psnr"] == pytest.approx(peak_signal_noise_ratio(a, b, data_range=depth.peak))
    assert found["ssim"] == pytest.approx(
        structural_similarity(a, b, data_range=depth.peak, **options), abs=1e-4
    )
    assert found["max_error"] == np.abs(a - b).max()


def test_files_give_their_own_samples():
    bands, signed = pictures.deep(bands=6), pictures.deep(dtype=np.int16)
    files = [
        (
            as_tiff(np.moveaxis(bands, 2, 0), planarconfig="separate", photometric="minisblack"),
            bands,
        ),
        (as_tiff(signed, byteorder=">"), signed),
        (imagecodecs.png_encode(bands[..., :4].copy()), bands[..., :4]),
        (as_tiff(signed > 0, photometric="minisblack"), (signed > 0).astype(np.uint8)),
    ]
    for data, samples in files:
        pixels, notes = read(bytes(data), native=True)
        assert (pictures.largest_error(pixels, samples), notes) == (0, "")


def test_other_types_and_values_past_the_bits_are_refused():
    with pytest.raises(ImageError, match="not int64"):
        read(as_tiff(np.ones((4, 4), np.int64)), native=True)
    with pytest.raises(ImageError, match="does not fit bits=10"):
        read(as_tiff(pictures.deep()), native=True, bits=10)
