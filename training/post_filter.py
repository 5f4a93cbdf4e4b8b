"""Train the learnt filter of format 11, on the `training` and `sample` photographs."""

import argparse
import math
from pathlib import Path

import numpy as np
import torch
from optimising import UNIT, descend, in_integers
from photographs import random_piece
from torch.nn import functional

from fernpack.codec.core.depth import EIGHT_BITS
from fernpack.codec.core.word_lanes import LARGEST_ACTIVATION
from fernpack.codec.encoders.wavelet.tuned.analysis import pyramids_of
from fernpack.codec.encoders.wavelet.tuned.drafting import draft_of
from fernpack.codec.formats.wavelet_learnt import learnt_filter
from fernpack.codec.formats.wavelet_learnt.header import STEP_BITS, Header, band_step
from fernpack.codec.formats.wavelet_learnt.learnt_filter import FEATURES, OUTPUTS, PLANES

_WIDTH, _MIDDLE_LAYERS = 32, 6
_STEP_CODES = 740, 990
_BATCH, _SIDE, _MARGIN = 8, 48, 2  # in cells


class Model(torch.nn.Module):
    """The filter.

    A middle layer is learnt as a change to the identity, which keeps a deep stack trainable.
    """

    def __init__(self) -> None:
        super().__init__()
        shapes = {
            "first": (_WIDTH, 9 * FEATURES),
            "middle": (_MIDDLE_LAYERS, _WIDTH, 9 * _WIDTH),
            "last": (OUTPUTS, 9 * _WIDTH),
        }
        for (name, shape), size in zip(shapes.items(), (1, 0.3, 0.02), strict=True):
            weights = size / math.sqrt(shape[-1]) * torch.randn(shape)
            setattr(self, name, torch.nn.Parameter(weights))
            setattr(self, f"{name}_biases", torch.nn.Parameter(torch.zeros(shape[:-1])))

    def whole(self) -> dict[str, torch.Tensor]:
        """Return the layers' weights, as [..., output, down, across, input]."""
        named = {
            name: each if name.endswith("biases") else each.unflatten(-1, (3, 3, -1))
            for name, each in self.named_parameters()
        }
        identity = functional.pad(torch.eye(_WIDTH)[:, None, None], (0, 0, 1, 1, 1, 1))
        return named | {"middle": named["middle"] + identity}

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        """Map features to outputs. Both are indexed [piece, row, column, value]."""
        named, values = self.whole(), values.permute(0, 3, 1, 2)

        activated = torch.nn.Hardtanh(0, LARGEST_ACTIVATION / UNIT, inplace=True)

        def convolved(weights: torch.Tensor, biases: torch.Tensor) -> torch.Tensor:
            return functional.conv2d(values, weights.permute(0, 3, 1, 2), biases, padding=1)

        values = activated(convolved(named["first"], named["first_biases"]))
        for layer in zip(named["middle"], named["middle_biases"], strict=True):
            values = activated(convolved(*layer))
        return convolved(named["last"], named["last_biases"]).permute(0, 2, 3, 1)


def example(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a piece's features, its errors, and what each plane's are worth."""
    pixels = random_piece(random)
    pixels = pixels[: len(pixels) // 2 * 2, : pixels.shape[1] // 2 * 2]
    group = pyramids_of(pixels, EIGHT_BITS)
    header = Header("normal", 8, False, int(random.integers(*_STEP_CODES)))
    planes = draft_of(header, group).planes
    per_step = (1 << (STEP_BITS + learnt_filter.OUTPUT_BITS)) / band_step(header.step_code, 0, 0)
    errors = np.zeros((PLANES, *planes.shape[1:]), np.float32)
    errors[: len(planes)] = (group.planes() - planes) * per_step
    cells = errors.reshape(PLANES, -1, 2, errors.shape[2] // 2, 2).transpose(1, 3, 0, 2, 4)
    # A share of the error saved is worth as much in any piece, short of a nearly flat one.
    worth = (np.arange(PLANES) < len(planes)) / (np.square(errors / UNIT).mean() + 0.02)
    features = learnt_filter.features_of(planes, header.step_code)
    return features, cells.reshape(*features.shape[:2], -1).astype(np.int16), worth.repeat(4)


def batch_from(examples: list, random: np.random.Generator) -> list[torch.Tensor]:
    """Draw a batch, in which each plane may have its sign reversed."""
    parts = []
    for number in random.integers(len(examples), size=_BATCH):
        features, errors, worth = examples[number]
        top, left = (random.integers(side - _SIDE + 1) for side in features.shape[:2])
        window, signs = np.s_[top : top + _SIDE, left : left + _SIDE], random.choice([-1, 1], 3)
        features = features[window] * np.float32([*signs.repeat(5), 1]) / UNIT
        parts.append((features, errors[window] * np.float32(signs.repeat(4)) / UNIT, worth))
    return [torch.from_numpy(np.stack(each)).float() for each in zip(*parts, strict=True)]


def loss_on(model: Model, features: torch.Tensor, errors: torch.Tensor, worth: torch.Tensor):
    """Return the share of the squared error that the filter adds."""
    added = (model(features) - errors).square() - errors.square()
    return (added[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN].mean((1, 2)) * worth).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=1500)
    parser.add_argument("--steps", type=int, default=24_000)
    parser.add_argument("--out", type=Path, help="by default, in place of the codec's own weights")
    arguments = parser.parse_args()
    out = arguments.out or Path(learnt_filter.__file__).with_name("filter.npz")
    torch.manual_seed(0)
    model, random = Model(), np.random.default_rng(0)
    examples = [example(random) for _ in range(arguments.pieces)]

    def save(loss: float) -> None:
        print(f"{-100 * loss:.2f}% of the error is removed", flush=True)
        np.savez_compressed(out, **in_integers(model.whole().items()))

    def loss_of_batch() -> torch.Tensor:
        return loss_on(model, *batch_from(examples, random))

    descend(model.named_parameters(), loss_of_batch, arguments.steps, 0.006, save)


if __name__ == "__main__":
    main()
