"""Format 11's networks. Their files are part of the specification, and are read as data."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .learnt_slots import magnitude

FOLDER = Path(__file__).parents[2] / "codec" / "formats" / "wavelet_learnt"
REACH = 4  # of a tap


class Network(NamedTuple):
    taps: np.ndarray
    first: np.ndarray
    first_biases: np.ndarray
    middle: np.ndarray
    middle_biases: np.ndarray
    last: np.ndarray
    last_biases: np.ndarray
    tails: np.ndarray

    def logits(self, number, level, slots, places):
        """z0 to z7 at each of the places, in the pass of that number."""
        padded = np.pad(slots, [(0, 0), (REACH, REACH), (REACH, REACH)])
        y, x = REACH + np.array(places, np.int64).reshape(-1, 2).T[:, :, None]
        slot, down, across = self.taps[number].T
        seen = padded[slot, y + down, x + across]
        v = magnitude(seen).repeat(2, axis=1)
        v[:, 0::2] *= np.sign(seen)
        first = self.first[number], self.first_biases[number, min(level, 3)]
        for weights, biases in [first, *zip(self.middle, self.middle_biases, strict=True)]:
            v = np.clip((biases + v @ weights.T) >> 8, 0, 8191)
        return (((self.last_biases + v @ self.last.T) >> 8) >> 2).tolist()


@cache
def load_network(name):
    with np.load(FOLDER / f"{name}.npz") as arrays:
        return Network(*(arrays[field].astype(np.int64) for field in Network._fields))
