"""The full search of range subtrees over their pool of domains, as a matrix product."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Float32s, Float64s, Int64s
from ...core.samples import SAMPLE_UNIT
from ...formats.shared.isometries import ISOMETRIES
from ...formats.shared.scales import SCALE_BITS, Scales
from ...formats.wavelet_paper.subtrees import Details, SubtreeKind, domain_values, range_places

_PRODUCTS_AT_ONCE = 1 << 18


class SubtreeMatches(NamedTuple):
    maps: Int64s  # [range, domain | isometry | scale]
    errors: Float64s  # squared, in grey levels
    energies: Float64s  # the errors with a scale of zero


def search(kind: SubtreeKind, nodes: Int64s, details: Details, scales: Scales) -> SubtreeMatches:
    levels = range(kind.top, 0, -1)
    parts = [details[level][range_places(kind, level, nodes, details)] for level in levels]
    ranges = _flattened(parts)
    energies = np.square(ranges, dtype=float).sum(axis=1)
    best = SubtreeMatches(np.zeros((len(nodes), 3), np.int64), energies.copy(), energies)
    domains = np.arange(details[kind.top + 1][0].size)
    at_once = max(_PRODUCTS_AT_ONCE // len(domains), 16)
    for isometry in range(ISOMETRIES if scales.most else 0):
        turn = np.array([isometry])
        parts = [domain_values(kind, level, domains, turn, details) for level in levels]
        pool = _flattened(parts)
        pool *= np.float32(scales.step / (2 << SCALE_BITS))
        sizes = np.square(pool).sum(axis=1) + np.float32(1e-9)
        for first in range(0, len(nodes), at_once):
            some = slice(first, first + at_once)
            chosen, steps, gains = _best_in(ranges[some] @ pool.T, sizes, scales.most)
            wins = energies[some] - gains < best.errors[some]
            best.errors[some][wins] = (energies[some] - gains)[wins]
            best.maps[some][wins] = np.stack([chosen, 0 * chosen + isometry, steps], axis=1)[wins]
    return best


def _flattened(levels: list[Array]) -> Float32s:
    rows = np.hstack([level.reshape(len(level), -1) for level in levels], dtype=np.float32)
    return rows * np.float32(1 / SAMPLE_UNIT)


def _best_in(products: Float32s, sizes: Float32s, most: int) -> tuple[Array, Array, Array]:
    """Return each row's best domain, its scale in whole steps, and the error that it removes."""
    steps = np.rint(products / sizes).clip(-most, most)
    gains = steps * (2 * products - steps * sizes)
    winners = np.arange(len(gains)), gains.argmax(axis=1)
    return winners[1], steps[winners], gains[winners]
