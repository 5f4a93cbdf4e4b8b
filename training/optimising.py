"""The descent that the networks are trained by."""

from collections.abc import Callable, Collection, Iterable
from statistics import fmean

import numpy as np
import torch

UNIT = 256  # of inputs, activations and weights
_WARMING_STEPS = 50


def descend(
    parameters: Iterable[tuple[str, torch.Tensor]],
    loss_of_batch: Callable[[], torch.Tensor],
    steps: int,
    rate: float,
    report: Callable[[float], None] = lambda loss: None,
    matrix_names: Collection[str] = ("first", "middle"),
) -> float:
    """Train some parameters.

    Matrices move by their orthogonalised momentum (Muon), and the rest by Adam.

    The mean loss is reported after each tenth of the steps, and the last is returned.
    """
    named = dict(parameters)
    matrices = [each for name, each in named.items() if name in matrix_names and each.numel()]
    adam = torch.optim.Adam(
        [each for each in named.values() if all(each is not m for m in matrices)]
    )
    momenta, losses = [torch.zeros_like(each) for each in matrices], []
    for step in range(steps):
        gradient = rate * min((step + 1) / _WARMING_STEPS, 1, 1.3 * (1 - step / steps))
        for each in named.values():
            each.grad = None
        (loss := loss_of_batch()).backward()
        adam.param_groups[0]["lr"] = 0.3 * gradient
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                momentum.lerp_(matrix.grad, 0.05)
                matrix.mul_(1 - 0.02 * gradient).sub_(
                    _orthogonal(matrix.grad.lerp(momentum, 0.95)), alpha=gradient
                )
        losses.append(loss.item())
        if (steps - 1 - step) % (steps // 10) == 0:
            report(mean := fmean(losses))
            losses.clear()
    return mean


def in_integers(parameters: Iterable[tuple[str, torch.Tensor]]) -> dict[str, np.ndarray]:
    """Round the parameters for storing. A bias gains a half, since the decoder rounds down."""
    arrays = {}
    for name, values in parameters:
        scaled = values.detach().numpy() * UNIT
        is_bias = name.endswith("biases")
        whole = np.rint((scaled + 0.5) * UNIT if is_bias else scaled)
        arrays[name] = whole.astype(np.int32 if is_bias else np.int16)
    return arrays


def _orthogonal(matrices: torch.Tensor) -> torch.Tensor:
    """Make matrices nearly orthogonal, by Newton and Schulz's iteration."""
    x = matrices / (matrices.norm(dim=(-2, -1), keepdim=True) + 1e-12)
    for _ in range(4):
        square = x @ x.mT
        x = 3.4445 * x + (-4.775 * square + 2.0315 * square @ square) @ x
    return x
