"""Train the model of recompressed JPEG files: `python training/jpeg.py [STEPS]`. It needs PyTorch.

It trains the two networks side by side, and writes codec/formats/jpeg/weights.npz.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import jpeg_files
import numpy as np
import torch
from jpeg_network import JpegNetwork, cumulative
from optimising import descend, in_integers
from scipy.fft import dct

from fernpack.codec.formats.jpeg import distribution, network, planes

WEIGHTS = Path(network.__file__).with_name("weights.npz")
_EXAMPLES, _SHARE_OF_BLOCKS = 2_500_000, 0.15
_BATCH, _RATE = 1536, 0.02
_MATRICES = "summary", "state", "spread", "updates", "hidden"


def training_examples(is_guided: bool) -> np.ndarray:
    random, filled = np.random.default_rng(int(is_guided)), 0
    examples = np.empty((_EXAMPLES, jpeg_files.WORDS), np.int32)
    while filled < _EXAMPLES:
        found = jpeg_files.examples_in(jpeg_files.random_jpeg(random))[is_guided]
        found = found[random.random(len(found)) < _SHARE_OF_BLOCKS][: _EXAMPLES - filled]
        examples[filled : filled + len(found)] = found
        filled += len(found)
    return examples


def trained(is_guided: bool, steps: int) -> dict[str, np.ndarray]:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    examples = training_examples(is_guided)
    model, random = JpegNetwork(is_guided), np.random.default_rng(0)
    prefix = "guided" if is_guided else "first"
    descend(
        model.named_parameters(),
        lambda: model(examples[random.integers(len(examples), size=_BATCH)]),
        steps,
        _RATE,
        lambda loss: print(f"{prefix}: {loss:.2f} bits for a block", flush=True),
        _MATRICES,
    )
    arrays = in_integers(model.stored_parameters())
    return {f"{prefix}_{name}": values for name, values in arrays.items()}


def fixed_tables() -> dict[str, np.ndarray]:
    """Compute the tables of the distributions.

    These are stored with the weights, since floating point may differ between machines.
    """
    shapes = (torch.arange(distribution.SHAPE_COUNT)[:, None] + 0.5) / distribution.SHAPE_COUNT
    reach = distribution.REACH
    knots = torch.linspace(-reach, reach, distribution.KNOTS, dtype=torch.float64)
    per_octave = distribution.WIDTHS_PER_OCTAVE
    octaves = np.arange(distribution.LOWEST_OCTAVE, distribution.HIGHEST_OCTAVE, 1 / per_octave)
    basis = dct(np.eye(8), norm="ortho")  # [sample, frequency]
    means_of_pairs = np.eye(8).repeat(2, axis=0).reshape(2, 8, 8) / 2
    tables = {
        "cumulative": cumulative(knots, shapes).numpy() * distribution.DEALT_SHARES,
        "widths": 2 ** (octaves + 0.5 / per_octave + distribution.WIDTH_BITS),
        "halving": basis.T @ means_of_pairs @ basis * 2**planes.HALVING_BITS,
    }
    return {name: np.rint(values).astype(np.int32) for name, values in tables.items()}


def main(steps: int) -> None:
    if not WEIGHTS.exists():
        np.savez_compressed(WEIGHTS, **fixed_tables())  # Making the guides needs these.
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        first, guided = pool.map(trained, (False, True), (steps, steps))
    np.savez_compressed(WEIGHTS, **fixed_tables(), **first, **guided)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24_000)
