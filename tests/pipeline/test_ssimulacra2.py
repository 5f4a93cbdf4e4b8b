"""SSIMULACRA 2, as a metric and as a target."""

import numpy as np
import pytest
from skimage import data

from fernpack import codec
from fernpack.codec.metrics import ssimulacra2
from fernpack.pipeline import measure
from support import pictures

CHANGES = {
    "levels8": lambda a: a // 8 * 8 + 4,
    "levels32": lambda a: a // 32 * 32 + 16,
    "blocks2": lambda a: a[::2, ::2].repeat(2, 0).repeat(2, 1)[: len(a), : a.shape[1]],
    "smear": lambda a: ((3 * a.astype(int) + np.roll(a, 1, 1)) // 4).astype(np.uint8),
}
# What Cloudinary's reference program gives.
SCORES = [
    ("astronaut", 9, "levels8", 96.428),
    ("astronaut", 9, "levels32", 95.762),
    ("astronaut", 9, "blocks2", 96.884),
    ("astronaut", 9, "smear", 98.444),
    ("astronaut", 33, "levels8", 61.433),
    ("astronaut", 33, "levels32", 64.048),
    ("astronaut", 33, "blocks2", 64.148),
    ("astronaut", 33, "smear", 91.461),
    ("astronaut", 0, "levels8", 78.592),
    ("chelsea", 0, "levels8", 85.327),
    ("camera", 0, "levels8", 63.87),
]


def score(a, b, **options):
    return measure(a, b, "ssimulacra2", **options)["ssimulacra2"]


@pytest.mark.parametrize(("name", "crop", "change", "expected"), SCORES)
def test_it_agrees_with_the_reference_program(name, crop, change, expected):
    pixels = getattr(data, name)()
    pixels = pixels[100 : 100 + crop, 100 : 100 + crop] if crop else pixels
    assert score(pixels, CHANGES[change](pixels)) == pytest.approx(expected, abs=0.25)


def test_parts_depth_and_alpha_change_nothing(monkeypatch):
    a = pictures.colour(301, 333)
    b = CHANGES["smear"](a)
    whole = pytest.approx(score(a, b), abs=1e-3)
    assert score(a * np.uint16(257), b * np.uint16(257)) == whole
    assert score(np.dstack([a, a[..., 0]]), np.dstack([b, ~a[..., 0]]), alpha=True) == whole
    monkeypatch.setattr(ssimulacra2, "_PART_SIDE", 64)
    assert (score(a, b), score(a, a)) == (whole, 100)


def test_what_it_does_not_apply_to_has_no_score_and_takes_no_target():
    for pixels in (pictures.grey(7, 30), pictures.deep(bands=5)):
        assert np.isnan(score(pixels, pixels))
        with pytest.raises(codec.TargetError, match="SSIMULACRA 2"):
            codec.encode(pixels, ssimulacra2=70)
    with pytest.raises(ValueError, match="one shape"):
        measure(pictures.grey(), pictures.colour())


@pytest.mark.parametrize(("spec", "target"), [("auto", 60), ("wavelet", 85), ("quadtree", 50)])
def test_a_target_is_reached_and_barely_passed(spec, target):
    pixels = pictures.colour(160, 160)
    decoded = codec.decode(codec.encode(pixels, spec, ssimulacra2=target, tile=96))
    found = measure(pixels, decoded, ["psnr", "ssimulacra2"])
    assert target <= found["ssimulacra2"] <= target + 1
    assert found["psnr"] == pytest.approx(pictures.psnr(pixels, decoded))
