"""Train the entropy network of format 11, on the `training` and `sample` photographs.

A wide network first sees every tap that could help, and loses the least useful by turns. The
encoder then makes new examples with each round's weights, since its choices depend on them.
"""

import argparse
import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from coefficients import Examples, examples_for
from optimising import UNIT, descend, in_integers
from torch.nn import functional

from fernpack.codec.encoders.wavelet.tuned.drafting import TUNING
from fernpack.codec.formats.wavelet_learnt import network, syntax
from fernpack.codec.formats.wavelet_learnt.contexts import GUIDE, LOW, PHASES, PREVIOUS
from fernpack.codec.formats.wavelet_learnt.network import (
    ABOVE_0,
    ABOVE_1,
    GUESS,
    PASSES,
    SCALE,
    SIGN,
)

_BATCH = 384  # for each pass


class Plan(NamedTuple):
    taps: int
    width: int
    middle_layers: int
    pieces: int  # in a round
    steps: int


PLANS = {
    "fast": Plan(taps=12, width=8, middle_layers=0, pieces=300, steps=3000),
    "normal": Plan(taps=36, width=32, middle_layers=1, pieces=700, steps=8000),
    "best": Plan(taps=72, width=80, middle_layers=2, pieces=900, steps=8000),
}


def candidate_taps(number: int, is_fast: bool) -> list[tuple[int, int, int]]:
    """List the taps that are near, and are known before a pass."""
    is_first, band, phase = number < 12, number % 12 // 4, number % 4

    def near(slot: int, most: int) -> list[tuple[int, int, int]]:
        return [
            (slot, y, x)
            for y, x in itertools.product(range(-4, 5), repeat=2)
            if y * y + x * x <= most
        ]

    known = PHASES[:phase].tolist()
    taps = [
        tap
        for feature in range(3 if is_fast else 5)
        for tap in near(LOW + feature, 4 if feature == band else 2)
    ]
    taps += [tap for tap in near(band, 13) if ((PHASES[phase] + tap[1:]) % 2).tolist() in known]
    taps += [tap for earlier in range(band) for tap in near(earlier, 4)]
    for first in ([] if is_fast else [GUIDE]) if is_first else [GUIDE, PREVIOUS]:
        taps += [
            tap for other in range(3) for tap in near(first + other, 2 if other == band else 0)
        ]
    return taps


class Model(torch.nn.Module):
    def __init__(self, taps: np.ndarray, plan: Plan) -> None:
        super().__init__()
        self.taps, width, inputs = taps, plan.width, 2 * taps.shape[1]
        self.tails = np.full((syntax.SCALE_CLASSES, syntax.TAIL_COUNTS), 1 << 15)
        shapes = {
            "first": (PASSES, width, inputs),
            "middle": (plan.middle_layers, width, width),
            "last": (network.OUTPUTS, width),
        }
        for name, shape in shapes.items():
            size = 0.02 if name == "last" else 1 / math.sqrt(shape[-1])
            setattr(
                self, name, torch.nn.Parameter(size * torch.randn(shape[-2:]).expand(shape).clone())
            )
        self.first_biases = torch.nn.Parameter(
            torch.full((PASSES, network.LEVEL_CLASSES, width), 0.1)
        )
        self.middle_biases = torch.nn.Parameter(torch.zeros(plan.middle_layers, width))
        self.last_biases = torch.nn.Parameter(torch.tensor([-2.0, -1, -1, -1, 0, 0, 0, 0]))

    def forward(self, inputs: torch.Tensor, levels: torch.Tensor) -> torch.Tensor:
        biases = (
            functional.one_hot(levels.long(), network.LEVEL_CLASSES).float() @ self.first_biases
        )
        hidden = torch.baddbmm(biases, inputs, self.first.mT).relu()
        for weights, bias in zip(self.middle, self.middle_biases, strict=True):
            hidden = functional.linear(hidden, weights, bias).relu()
        return functional.linear(hidden, self.last, self.last_biases)

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"taps": self.taps.astype(np.int8), "tails": self.tails.astype(np.uint16)}
        return arrays | in_integers(self.named_parameters())


class Batches:
    def __init__(self, examples: list[Examples]) -> None:
        self.examples, self._random = examples, np.random.default_rng(0)
        counts = torch.tensor([float(len(each.facts)) for each in examples])
        self.shares = counts / counts.sum()

    def take(self, count: int = _BATCH) -> tuple[torch.Tensor, torch.Tensor]:
        """Return a batch. Half of it has every sign reversed, as a picture's negative would."""
        rows = [self._random.integers(len(each.facts), size=count) for each in self.examples]
        words, facts = (
            np.stack(
                [
                    each[part].take(chosen, axis=0)
                    for each, chosen in zip(self.examples, rows, strict=True)
                ]
            )
            for part in range(2)
        )
        halves = words.view(np.int16)
        halves[:, : count // 2, ::2] *= -1
        facts[:, : count // 2, 2:] *= -1
        return torch.from_numpy(halves).float().mul_(1 / UNIT), torch.from_numpy(facts)


def costs(model: Model, inputs: torch.Tensor, facts: torch.Tensor) -> torch.Tensor:
    """Return each example's bits, plus a zero's squared error at the trellis's slope."""
    levels, is_odd, index, wanted = facts.unbind(-1)
    outputs, size = model(inputs, levels).unbind(-1), index.abs()

    def bits(first: int, takes_second: torch.Tensor, bit: torch.Tensor) -> torch.Tensor:
        logit = torch.where(takes_second, outputs[first + 1], outputs[first])
        return functional.softplus(torch.where(bit, -logit, logit), beta=math.log(2))

    scale = outputs[SCALE]
    tail = functional.softplus(scale, beta=math.log(2)) + (size - 2) * functional.softplus(
        -scale, beta=math.log(2)
    )
    tail = torch.where(
        tail > 24, 24 + torch.log((tail - 23).clamp(min=1)), tail
    )  # as the escape does
    sent = bits(ABOVE_1, is_odd > 0, size > 1) + bits(SIGN, size > 1, index < 0) + tail * (size > 1)
    unsent = ((wanted - outputs[GUESS]) ** 2 - wanted**2) / TUNING.slope
    return bits(ABOVE_0, is_odd > 0, size > 0) + torch.where(size > 0, sent, unsent)


def train(model: Model, batches: Batches, steps: int, rate: float) -> None:
    loss = descend(
        model.named_parameters(),
        lambda: costs(model, *batches.take()).mean(1) @ batches.shares,
        steps,
        rate,
    )
    print(f"{model.taps.shape[1]} taps: {loss:.4f} bits a coefficient", flush=True)


def keep_best_taps(model: Model, batches: Batches, count: int) -> None:
    """Keep the taps whose loss would cost most, by the Fisher information."""
    inputs, facts = batches.take(4096)
    costs(model, inputs.requires_grad_(), facts).sum().backward()
    effects = ((inputs - inputs.mean(1, keepdim=True)) * inputs.grad).unflatten(-1, (-1, 2)).sum(-1)
    worth = effects.detach().square().sum(1).numpy()
    for number, taps in enumerate(model.taps):  # those that only pad the list are worth nothing
        worth[number, len(np.unique(taps, axis=0)) :] = -1
    kept = np.sort(np.argsort(-worth, axis=1)[:, :count], axis=1)
    model.taps = np.take_along_axis(model.taps, kept[..., None], 1)
    columns = torch.from_numpy((2 * kept[..., None] + [0, 1]).reshape(PASSES, 1, -1))
    model.first = torch.nn.Parameter(model.first.detach().take_along_dim(columns, 2))
    pairs = zip(batches.examples, kept, strict=True)
    batches.examples = [each._replace(words=each.words.take(own, axis=1)) for each, own in pairs]


def count_tails(model: Model, batches: Batches) -> None:
    """Count how often a size that has got so far goes on, in each class of scale."""
    counts = np.zeros((2, *model.tails.shape))
    counts[:] = (
        np.array([1 + 0 * (means := 2 ** (np.arange(len(model.tails)) / 4 - 4)), means])[..., None]
        * 4
    )
    for _ in range(300):
        inputs, facts = batches.take(1024)
        outputs, sizes = (
            model(inputs, facts[..., 0]).detach().numpy(),
            facts[..., 2].abs().numpy().astype(int),
        )
        scales = np.floor(4 * outputs[sizes > 1, SCALE] + 16).clip(0, 91).astype(int)
        shifts = np.maximum(scales // 4 - 5, 0)
        highs, classes = (sizes[sizes > 1] - 2) >> shifts, scales - 4 * shifts
        for count in range(syntax.LONGEST_TAIL):
            is_left = highs >= count
            np.add.at(
                counts,
                (
                    1 * (highs[is_left] > count),
                    classes[is_left],
                    min(count, syntax.TAIL_COUNTS - 1),
                ),
                1,
            )
    model.tails = np.rint(65536 * counts[1] / counts.sum(axis=0)).clip(64, 65472)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decoder", choices=PLANS)
    parser.add_argument("--rounds", type=int, default=3, help="after the taps are chosen")
    parser.add_argument("--out", type=Path, help="by default, in place of the codec's own weights")
    arguments = parser.parse_args()
    plan, is_fast, seeds = PLANS[arguments.decoder], arguments.decoder == "fast", itertools.count()
    out = arguments.out or Path(network.__file__).with_name(f"{arguments.decoder}.npz")
    torch.manual_seed(0)
    candidates = [candidate_taps(number, is_fast) for number in range(PASSES)]
    most = max(map(len, candidates))
    model = Model(np.array([taps + taps[:1] * (most - len(taps)) for taps in candidates]), plan)

    def fresh_batches(pieces: int) -> Batches:
        return Batches(
            examples_for(network.network_from(model.arrays()), pieces, next(seeds), not is_fast)
        )

    train(model, fresh_batches(40), 400, 0.03)
    train(model, batches := fresh_batches(200), 1200, 0.02)
    while (count := model.taps.shape[1]) > plan.taps:
        keep_best_taps(model, batches, max(int(0.8 * count), plan.taps))
        train(model, batches, 300, 0.01)
    for left in reversed(range(arguments.rounds)):
        del batches
        train(model, batches := fresh_batches(plan.pieces), plan.steps, 0.003 * (1 + min(left, 2)))
        count_tails(model, batches)
        np.savez_compressed(out, **model.arrays())


if __name__ == "__main__":
    main()
