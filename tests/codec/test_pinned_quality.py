"""Each method's size and PSNR on one picture. An encoder that gets better must move its pin."""

import pytest

from fernpack import codec
from support import pictures

PINS = {
    "quadtree": (2454, 32.82),
    "subblock": (2768, 33.85),
    "region": (2037, 33.11),
    "dct": (3123, 33.87),
    "wavelet": (2584, 35.96),
    "quadtree:preset=paper": (3491, 31.99),
    "subblock:preset=paper,pool=4": (4181, 29.78),
    "region:preset=paper,rms=1": (3361, 32.61),
    "dct:preset=paper,min_size=4,max_size=16,pool=64": (2660, 31.35),
    "wavelet:preset=paper,min_size=4": (2162, 31.20),
    "auto": (2584, 35.96),
    "quadtree:effort=fast": (2238, 32.44),
    "region:improve=none": (2038, 33.08),
    "wavelet:fractal=off": (2585, 35.96),
}


@pytest.mark.parametrize("spec", PINS)
def test_size_and_psnr_are_as_pinned(spec):
    pixels, (size, psnr) = pictures.colour(160, 160), PINS[spec]
    data = codec.encode(pixels, spec, quality=55)
    assert len(data) == pytest.approx(size, rel=0.015)
    assert pictures.psnr(pixels, codec.decode(data)) == pytest.approx(psnr, abs=0.06)
