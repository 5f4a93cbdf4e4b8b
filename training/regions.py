"""Fit the weights that a stream of format 13 starts from: python training/regions.py [PIECES]

Pieces of the training photographs are coded, and then written again and again by one mixer, whose
own learning is the training.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from photographs import random_piece
from threadpoolctl import threadpool_limits

from fernpack.codec.core.distributing import in_process
from fernpack.codec.core.samples import padded, plane_weights, to_planes
from fernpack.codec.encoders.methods import parse_spec
from fernpack.codec.encoders.region.tuned.encoder import Encoder
from fernpack.codec.entropy import range_coder
from fernpack.codec.formats import region_dyadic
from fernpack.codec.formats.region_dyadic import mixing

_SLOPES = 30, 1500  # from about 1 bit a pixel down to a twentieth
_RATES = 32, 16, 8, 4, 4


def coded_planes(seed: int) -> list[tuple]:
    """Return the regions, the quantiser and the code of each plane of a piece."""
    random = np.random.default_rng(seed)
    planes, slope = (
        to_planes(random_piece(random).squeeze()),
        np.exp(random.uniform(*np.log(_SLOPES))),
    )
    found = []
    for plane, weight in zip(planes, plane_weights(len(planes)), strict=True):
        encoder = Encoder(padded(plane, 2), parse_spec("region"), in_process)
        draft = encoder.refined(slope / weight, None, True)
        found.append((*draft.write.args, draft.code))
    return found


def fitted_weights(planes: list[tuple]) -> np.ndarray:
    """Return the mean weights of the last pass, which suit more than its last planes."""
    shape = mixing.DECISIONS, mixing.CONTEXTS, mixing.CONTEXT_VALUES
    weights, random = np.zeros(shape, np.int32), np.random.default_rng(0)
    for rate in _RATES:
        total, bits = np.zeros(shape), 0.0
        for number in random.permutation(len(planes)):
            mixer = mixing.Mixer(range_coder.writer(1 << 20), weights, rate)
            bits += sum(region_dyadic.write_with(mixer, *planes[number]).values())
            total += weights
        print(f"rate {rate}: {bits / len(planes):.0f} bits a plane", flush=True)
    return np.rint(total / len(planes) / (1 << mixing.STORED_BITS)).astype(np.int16)


def main(pieces: int = 400) -> None:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        planes = [plane for piece in pool.map(coded_planes, range(pieces)) for plane in piece]
    path = Path(mixing.__file__).with_name("weights.npz")
    np.savez_compressed(path, weights=fitted_weights(planes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
