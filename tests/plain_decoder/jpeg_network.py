"""A JPEG's networks and their arithmetic. The weights are part of the specification."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

WEIGHTS = Path(__file__).parents[2] / "codec/formats/jpeg/weights.npz"


@cache
def load_weights():
    with np.load(WEIGHTS) as arrays:
        return {name: array.astype(np.int64) for name, array in arrays.items()}


def load_network(kind):
    """The arrays of the first or the guided network, without the start of their names."""
    named = load_weights().items()
    return SimpleNamespace(**{name.removeprefix(f"{kind}_"): array for name, array in named})


def lim(x, m):
    return np.minimum(np.maximum(x, -m), m)


def log(x):
    e = np.frexp(x)[1].astype(np.int64) - 1
    return 128 * e + ((x << 7) >> e) - 128


def mag(x):
    return log(abs(x) + 16) - 512


def act(x):
    return np.minimum(np.maximum(x >> 8, 0), 8191)
