import io

import numpy as np
import pytest
from PIL import AvifImagePlugin, Image, _avif

from fernpack.codec.specs import Target
from fernpack.pipeline.adapters import BASELINES, codec_for
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.viewing import Reading
from support import pictures

LOSSY = [name for name, baseline in BASELINES.items() if baseline.encode]


def encoder_of(spec, pixels):
    codec, picture = codec_for(spec, 1024), Picture(raster_of(pixels), Reading())
    return codec.encoder(picture), lambda data: codec.decoder(data, picture.channels)(picture.whole)


@pytest.mark.parametrize("name", LOSSY)
@pytest.mark.parametrize("pixels", [pictures.grey(160, 160), pictures.colour(160, 160)])
def test_a_baseline_comes_near_its_targets_from_the_allowed_side(name, pixels):
    encode, decode = encoder_of(name, pixels)
    sized, good = encode("bpp=1"), encode("psnr=33")
    assert 0.85 * 3200 < len(sized.data) <= 3200
    assert 33 <= pictures.psnr(pixels, decode(good.data)) < 34
    assert (sized.missed, good.missed) == ("", "")
    assert len(encode("quality=20").data) < len(encode("quality=80").data)


@pytest.mark.parametrize("name", LOSSY)
def test_a_baseline_says_when_it_cannot_get_small_enough(name):
    encode, decode = encoder_of(name, pictures.colour(1, 1))
    coded = encode("bpp=0.5")
    assert "smallest file" in coded.missed
    assert decode(coded.data).shape == (1, 1, 3)


def test_jpeg2000_is_set_up_better_than_pillow_s_defaults():
    pixels, file = pictures.colour(160, 160), io.BytesIO()
    encode, decode = encoder_of("jpeg2000", pixels)
    Image.fromarray(pixels).save(file, "JPEG2000", quality_layers=[24])
    by_default = pictures.psnr(pixels, np.asarray(Image.open(file)))
    assert pictures.psnr(pixels, decode(encode("ratio=24").data)) > by_default + 2


def test_jpeg2000_carries_no_comment():
    assert b"OpenJPEG" not in encoder_of("jpeg2000", pictures.grey())[0]("bpp=1").data


def test_avif_is_decoded_on_one_thread(monkeypatch):
    threads, decoder = [], _avif.AvifDecoder
    monkeypatch.setattr(
        _avif, "AvifDecoder", lambda *given: threads.append(given[2]) or decoder(*given)
    )
    encode, decode = encoder_of("avif", pictures.grey())
    decode(encode("quality=50").data)
    assert (threads, AvifImagePlugin.DEFAULT_MAX_THREADS) == ([1], 0)


def test_a_codec_with_no_quality_is_run_once_for_all_lossy_targets():
    asked = [Target("bpp", 1), Target("psnr", 30), Target("max_error", 2)]
    assert codec_for("png", 1024).targets(asked) == ["lossless", "max_error=2"]
