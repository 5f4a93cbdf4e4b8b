import itertools

import numpy as np
import pytest

from fernpack.codec.core.distributing import in_process
from fernpack.codec.core.samples import to_planes
from fernpack.codec.encoders.spatial.search.lattice import search_lattice
from fernpack.codec.encoders.spatial.search.nearby import Breadth, Pricing, Search, search_all
from fernpack.codec.encoders.spatial.tuned.prices import expected_prices
from fernpack.codec.formats.shared.spatial import tree
from fernpack.codec.formats.shared.spatial.attractor import attractor_from
from fernpack.codec.formats.shared.spatial.fisher import Quantiser
from fernpack.codec.formats.shared.spatial.model import Rules, one_box_each
from support import pictures
from support.plain_spatial import plain_gather

PLAIN = Rules(levels_are_means=False, wraps=False, blur=0)


def fisher_error(block, domain_block):
    """In sixteenths of a grey level: 5 bits of scale in steps of 63/1024, and 7 of offset."""
    centred = domain_block - domain_block.mean()
    exact = (centred * block).sum() / (centred**2).sum() if centred.any() else 0
    scale = np.clip(np.floor(exact * 1024 / 63 + 0.5), -16, 15) * 63 / 1024
    reach = np.floor(abs(scale) * 4080 + 0.5)
    lowest, span = -reach * (scale > 0), 4080 + reach
    index = np.clip(
        np.floor((block.mean() - scale * domain_block.mean() - lowest) * 127 / span + 0.5), 0, 127
    )
    return (
        (block - scale * domain_block - lowest - np.floor(index * span / 127 + 0.5)) ** 2
    ).sum() / 256


def turned(square, isometry):
    square = square[:, ::-1] if isometry & 1 else square
    square = square[::-1] if isometry & 2 else square
    return square.T if isometry & 4 else square


PLANES = {
    "photograph": pictures.grey(64, 80),
    "extremes": (pictures.noise(64, 64) > 127).astype(np.uint8) * 255,
    "ties": np.tile(pictures.noise(8, 8), (8, 8)),
    "flat": np.full((64, 64), 77, np.uint8),
}


@pytest.mark.parametrize("side", [4, 8, 16])
@pytest.mark.parametrize("name", PLANES)
def test_the_exhaustive_search_picks_what_brute_force_picks(name, side):
    plane = to_planes(PLANES[name])[0]
    domain = attractor_from(plane, PLAIN).domain
    squares = np.array(
        [plane[y : y + side, 2 * y // 3 : 2 * y // 3 + side] for y in range(0, 48, 16)]
    )
    found = search_lattice(squares, domain, 4, 8, Quantiser(5, 7, 63))
    corners = itertools.product(*(range(0, length - side + 1, 4) for length in domain.shape))
    pool = [turned(domain[y : y + side, x : x + side] / 4, k) for y, x in corners for k in range(8)]
    for square, winner, error in zip(squares, found.winners, found.errors, strict=True):
        errors = np.array([fisher_error(square.astype(float), each) for each in pool])
        assert error == pytest.approx(errors.min(), abs=1e-4)
        assert winner[0] == np.flatnonzero(errors <= errors.min() + 1e-6)[0]


def test_a_pool_of_several_chunks_is_searched_to_its_end():
    plane = to_planes(pictures.noise(96, 96))[0]
    domain = attractor_from(plane, PLAIN).domain
    square = (domain[-4:, -4:] // 8 + 500).astype(np.int16)
    assert (
        search_lattice(square[None], domain, 1, 8, Quantiser(5, 7, 63)).winners[0, 0]
        == (45 * 45 - 1) * 8
    )


def best_in_window(plane, domain, box, reach):
    left, top, right, bottom = box
    ys, xs = np.mgrid[top:bottom, left:right].reshape(2, -1)
    block, errors = plane[ys, xs] / 16 - (plane[ys, xs] / 16).mean(), []
    for dy, dx in itertools.product(range(-reach, reach), repeat=2):
        shift = (2 - left - right) // 4 + dx, (2 - top - bottom) // 4 + dy
        points = plain_gather(domain / 64, (0, *shift, 0), ys, xs, wraps=False)
        scaled = np.arange(-8, 9)[:, None] / 4 * (points - points.mean())
        errors.append(((block - scaled) ** 2).sum(axis=1).min())
    return min(errors)


@pytest.mark.parametrize(("rank", "points", "slack"), [(0, 64, 1.01), (1, 64, 1.01), (2, 64, 1.1)])
def test_the_nearby_search_reports_true_errors_and_nearly_the_best(rank, points, slack):
    plane = to_planes(pictures.grey(48, 48))[0]
    domain = attractor_from(plane, PLAIN).domain
    boxes = tree.Grid(48, 48, 4, 2).boxes(rank)[:: 4 >> rank][:9]
    pricing, partition = Pricing(expected_prices(), 1e-6), one_box_each(48, 48, boxes)
    found = search_all(
        Search(plane, domain, Breadth(8, 1e-9, points, 4), pricing, partition, 0 * boxes),
        in_process,
    )
    for box, mapping, error in zip(boxes, found.maps, found.errors, strict=True):
        ys, xs = np.mgrid[box[1] : box[3], box[0] : box[2]].reshape(2, -1)
        residual = plane[ys, xs] / 16 - mapping[3] / 1024 * plain_gather(
            domain / 64, mapping, ys, xs, wraps=False
        )
        assert error == pytest.approx(residual.var() * len(xs), rel=1e-3, abs=0.05)
    assert found.errors.sum() <= slack * sum(best_in_window(plane, domain, box, 8) for box in boxes)
