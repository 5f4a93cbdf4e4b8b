"""Draw some of a corpus's images, by priority sampling (Duffield, Lund and Thorup, 2007).

An image's random number comes from its name. So a draw repeats, and a larger one holds every
smaller one.
"""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...codec.core.arrays import Float64s, Int64s


class Draw(NamedTuple):
    places: Int64s  # each drawn image's place in the corpus, rising
    probabilities: Float64s  # the probability that each of those had of being drawn


def draw(names: Iterable[str], count: int, weights: Float64s) -> Draw:
    if count >= len(weights):
        return Draw(np.arange(len(weights)), np.ones(len(weights)))
    hashes = (hashlib.sha256(name.encode()).digest()[:6] for name in names)
    uniforms = (np.fromiter(map(int.from_bytes, hashes), float) + 1) / 2**48
    priorities = weights / uniforms
    order = np.argsort(-priorities, kind="stable")
    places = np.sort(order[:count])
    return Draw(places, np.minimum(weights[places] / priorities[order[count]], 1))
