"""Fit the wavelet encoder's forecasts of error and of score, on the training photographs.

They only say where the search for a quality target starts, so they are not part of any format.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from photographs import random_piece
from scipy.optimize import lsq_linear

from fernpack import codec
from fernpack.codec.container.layout import Layout
from fernpack.codec.container.packing import unpack
from fernpack.codec.core.depth import EIGHT_BITS
from fernpack.codec.encoders.wavelet.tuned import forecast
from fernpack.codec.encoders.wavelet.tuned.analysis import Pyramids, pyramids_of
from fernpack.codec.entropy.varint import FieldReader
from fernpack.codec.formats.wavelet_learnt.colour import WORKING_BITS
from fernpack.codec.formats.wavelet_learnt.header import Header, read_header
from fernpack.codec.metrics.ssimulacra2 import score_of

_QUALITIES, _QUALITIES_PER_PIECE = (38, 92), 3
_SHARE_THAT_DECODE_FAST = 0.25
_SIDES = (256, 384, 512, 768)
_SMOOTHNESS, _RIDGE, _LEAST_WEIGHT = 1e-3, 0.02, 0.1
# A miss beyond these counts by its size and not by its square. Both are natural logarithms.
_TYPICAL_MISS_OF_ERROR, _TYPICAL_MISS_OF_LOSS = 0.01, 0.02


class Example(NamedTuple):
    header: Header
    group: Pyramids
    error: float  # squared, for each pixel, in working units, and before the samples are rounded
    score: float

    def at_own_step(self, curves: np.ndarray) -> np.ndarray:
        """Interpolate along the last axis, which follows `forecast.STEP_CODES`."""
        below, share = divmod(self.header.step_code / forecast.STEP_CODES[1], 1)
        return curves[..., int(below) : int(below) + 2] @ [1 - share, share]


def examples_from(pixels: np.ndarray, random: np.random.Generator) -> Iterator[Example]:
    tune = random.choice(["psnr", "perceptual"])
    decoder = "fast" if random.random() < _SHARE_THAT_DECODE_FAST else "normal"
    group, (height, width, channels) = pyramids_of(pixels, EIGHT_BITS, tune != "psnr"), pixels.shape
    for quality in random.uniform(*_QUALITIES, _QUALITIES_PER_PIECE):
        data = codec.encode(pixels, f"wavelet:tune={tune},decoder={decoder}", quality=quality)
        decoded = np.atleast_3d(codec.decode(data))
        error = np.square(decoded - pixels.astype(float)).mean() - forecast.ROUNDING_ERROR
        readers = (lambda window, each=each: each[window.slices] for each in (pixels, decoded))
        score = score_of(Layout(width, height, channels, 1024), *readers)
        header = read_header(FieldReader(unpack(data).payloads[0][1:]))
        yield Example(header, group, error * channels * 4.0 ** (WORKING_BITS - 8), score)


def robust_fit(
    rows: np.ndarray, aims: np.ndarray, penalties: np.ndarray, miss: float, least: float = -np.inf
) -> np.ndarray:
    """Minimise Huber's loss, by least squares that are weighted again and again."""
    trust, all_aims = np.ones(len(aims)), np.pad(aims, (0, len(penalties)))
    for _ in range(30):
        roots = np.pad(np.sqrt(trust / trust.sum()), (0, len(penalties)), constant_values=1)
        weighted = np.vstack([rows, penalties]) * roots[:, None]
        solution = lsq_linear(weighted, all_aims * roots, (least, np.inf)).x
        trust = 1 / np.maximum(np.abs(rows @ solution - aims), miss)
    print(f"The median miss is {np.median(np.abs(rows @ solution - aims)):.1%}.")
    return solution


def error_weights(examples: list[Example]) -> np.ndarray:
    """Fit one curve for the finest level, and one for all the others."""
    rows = []
    for each in examples:
        terms = each.at_own_step(forecast.error_terms(each.header, each.group)).sum(axis=0)
        rows.append(np.concatenate([terms[0], terms[1:].sum(axis=0)]) / each.error)
    bends = np.kron(np.eye(2), np.diff(np.eye(len(forecast.KNOTS)), 2, axis=0))
    aims, penalties = np.ones(len(rows)), _SMOOTHNESS * bends
    fitted = robust_fit(np.array(rows), aims, penalties, _TYPICAL_MISS_OF_ERROR, _LEAST_WEIGHT)
    return fitted.reshape(2, -1)


def loss_weights(examples: list[Example], of_errors: np.ndarray) -> np.ndarray:
    def features(each: Example) -> np.ndarray:
        errors = forecast.errors_of(each.header, each.group, of_errors)
        return each.at_own_step(forecast.score_features(each.header, each.group, errors))

    rows = np.array([features(each) for each in examples])
    losses = np.log([100 - each.score for each in examples])
    return robust_fit(rows, losses, _RIDGE * np.eye(rows.shape[1]), _TYPICAL_MISS_OF_LOSS)


def weights_from(examples: list[Example]) -> forecast.Weights:
    examples = [each for each in examples if each.error > 0 and each.score < 100]
    kinds = [[each for each in examples if forecast.kind_of(each.header) == n] for n in range(3)]
    errors = np.array([error_weights(some) for some in kinds])
    losses = np.array([loss_weights(some, errors) for some in (kinds[0] + kinds[1], kinds[2])])
    return forecast.Weights(errors, losses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=600)
    random, count = np.random.default_rng(0), parser.parse_args().pieces
    pieces = (random_piece(random, random.choice(_SIDES)) for _ in range(count))
    examples = [each for piece in pieces for each in examples_from(piece, random)]
    np.savez(forecast.WEIGHTS_FILE, **weights_from(examples)._asdict())


if __name__ == "__main__":
    main()
