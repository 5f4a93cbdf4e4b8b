import itertools

import numpy as np
import pytest

from fernpack import codec
from fernpack.codec.core.samples import to_planes
from fernpack.codec.encoders.subblock.search import AreaSearch, search_area
from fernpack.codec.formats.shared.spatial import tree
from fernpack.codec.formats.shared.spatial.attractor import attractor_from
from fernpack.codec.formats.shared.spatial.model import Rules
from fernpack.codec.formats.subblock_paper import Area
from support import pictures
from support.plain_spatial import patch_pixels, plain_gather


@pytest.mark.parametrize("side", [0, 8])
def test_the_search_picks_what_brute_force_picks(side):
    plane = to_planes(pictures.grey(32, 32))[0]
    domain, grid = attractor_from(plane, Rules(True, False, 0)).domain, tree.Grid(32, 32, 8, 0)
    partition = tree.quartered(grid, np.array([[8, 16, 16, 24]]), np.array([side]))

    def error_of(mapping):
        patches = (patch_pixels(partition, patch) for patch in range(len(partition.boxes)))
        residuals = [
            plane[ys, xs] / 16
            - mapping[3] / 1024 * plain_gather(domain / 64, mapping, ys, xs, False)
            for ys, xs in patches
        ]
        return sum(each.var() * each.size for each in residuals)

    def shift_to(isometry, corner):
        start = np.array([16, 8] if isometry & 4 else [8, 16])
        return corner - np.where([isometry & 1, isometry & 2], -start - 8, start)

    corners = np.array(list(np.ndindex(3, 3))) + np.array(
        [1, 5]
    )  # round the centred domain's, (2, 6)
    maps = [
        (k, *shift_to(k, corner), s)
        for k, corner, s in itertools.product(range(8), corners, (717, 819, 922, 1024))
    ]
    found = search_area(AreaSearch(plane, domain, Area(3, 1), partition), np.array([0]))
    assert found.errors[0] == pytest.approx(min(map(error_of, maps))) == error_of(found.maps[0])


def test_the_fixed_scheme_spends_the_paper_s_bits_and_gains():
    pixels, spec = pictures.grey(64, 64), "subblock:preset=paper,min_size=8,max_size=8,shifting="
    plain, shifted = (codec.encode(pixels, spec + when) for when in ("never", "always"))
    bits = [
        sum(codec.info(data).bits.values()) - codec.info(data).bits["headers"]
        for data in (plain, shifted)
    ]
    assert bits == [64 * 19, 64 * 37]
    assert (
        pictures.psnr(pixels, codec.decode(shifted))
        > pictures.psnr(pixels, codec.decode(plain)) + 0.8
    )


def test_the_adaptive_scheme_takes_all_three_steps():
    bits = codec.info(
        codec.encode(pictures.grey(64, 64), "subblock:preset=paper,pool=4,rms=9")
    ).bits
    ranges, means = bits["scales"] // 2, bits["means"] // 6
    split, shifted = (ranges - 64) // 3, (means - ranges) // 3
    assert min(split, shifted, 64 - split - shifted) > 0
