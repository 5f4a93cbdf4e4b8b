"""Polishing a spatial code: its gradient against finite differences, and what it gains."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from fernpack import codec
from fernpack.codec.container.layout import TileShape
from fernpack.codec.container.packing import unpack
from fernpack.codec.core.depth import EIGHT_BITS
from fernpack.codec.encoders.region.tuned import encoder as region_encoder
from fernpack.codec.encoders.spatial.polishing import gradient
from fernpack.codec.formats import parse_tile
from fernpack.codec.formats.shared.postfilter.filtering import Filter, filtered
from fernpack.codec.formats.shared.spatial.attractor import solve
from fernpack.codec.formats.shared.spatial.model import SCALE, UNIT_SCALE, copied, range_numbers
from support import pictures
from support.pictures import psnr

pytestmark = pytest.mark.slow

PIXELS = pictures.grey(128, 128) // 2 + 64  # so that no sample is clipped


@pytest.fixture(scope="module")
def code():
    payload = unpack(codec.encode(PIXELS, "region", bpp=0.5)).payloads[0]
    return parse_tile(payload, TileShape(128, 128, 1, EIGHT_BITS)).codes[0]


def test_the_pull_through_the_filter_is_its_transpose():
    random = np.random.default_rng(0)
    plane = (2000 + 600 * random.integers(2, size=(40, 50))).astype(np.int16)
    change, noise = np.pad(random.integers(-40, 41, (2, 24, 34)), [(0, 0), (8, 8), (8, 8)])
    errors = change + noise
    # Each difference is near 0 or near 600, so the change takes none across a clip of 160 or 480.
    chosen = Filter(40, (9, -7, 20, 12, -5, 8, 0, 0, 11, 3, 6, -4))
    moved = filtered((plane + change).astype(np.int16), None, chosen) - filtered(
        plane, None, chosen
    )
    pull = gradient.pull_through_filter(plane, errors.astype(np.int16), chosen, False)
    expected = np.vdot(errors, moved)
    assert np.vdot(pull, change) / 2**gradient.PULL_BITS == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("moves_scales", [False, True])
def test_the_sums_of_the_pull_predict_what_moving_a_range_does(code, moves_scales):
    smooth = gaussian_filter(np.random.default_rng(1).normal(0, 20_000, PIXELS.shape), 4)
    before = solve(code)
    pull = gradient.pull_through_maps(code, smooth.astype(np.int32))
    areas, pulls, points, _, products = gradient.range_sums(code, before, pull).T
    predicted, found, alone = [], [], []
    for index in np.flatnonzero(code.maps[:, SCALE]):
        moved = copied(code)
        if moves_scales:
            moved.maps[index, SCALE] += UNIT_SCALE // 16
            predicted.append((products[index] - pulls[index] * points[index] / areas[index]) / 64)
        else:
            moved.levels[index] += 64
            predicted.append(64 * pulls[index])
        effects = smooth * (solve(moved).plane - before.plane)
        found.append(effects.sum())
        alone.append(effects[range_numbers(code.partition) == index].sum())
    miss = np.linalg.norm(np.subtract(predicted, found))
    assert miss < 0.1 * np.linalg.norm(found)
    assert miss < 0.6 * np.linalg.norm(np.subtract(alone, found))


def test_only_pixels_that_other_ranges_copy_are_stiff(code):
    flat = copied(code)
    flat.maps[:] = 0
    assert (gradient.stiffness_of(flat) == gradient.UNIT_STIFFNESS).all()
    index = np.abs(code.maps[:, SCALE]).argmax()
    flat.maps[index] = code.maps[index]
    added = (gradient.stiffness_of(flat) / gradient.UNIT_STIFFNESS - 1).sum()
    area = (range_numbers(code.partition) == index).sum()
    assert added >= 0.95 * area * (code.maps[index, SCALE] / UNIT_SCALE) ** 2 > 0


@pytest.mark.parametrize("pixels", [pictures.grey(160, 160), pictures.colour(160, 160)])
def test_polishing_keeps_a_size_target_and_gives_a_better_picture(monkeypatch, pixels):
    better = codec.encode(pixels, "region", bpp=0.6)
    monkeypatch.setitem(region_encoder._POLISHING_ROUNDS, "normal", 0)
    plain = codec.encode(pixels, "region", bpp=0.6)
    assert 0.98 * 1920 <= len(better) <= 1920
    assert psnr(pixels, codec.decode(better)) > psnr(pixels, codec.decode(plain)) + 0.03
