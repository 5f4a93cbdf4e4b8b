"""The network of codec/formats/jpeg/network.py in floating point, and the bits that it costs.

Arrays have the blocks along their last axis. A value of 1 here is 256 in the integer network.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import jpeg_files
import numpy as np
import torch
from optimising import UNIT
from torch import Tensor
from torch.nn import Parameter, functional

from fernpack.codec.formats.jpeg import contexts, distribution, network
from fernpack.codec.formats.jpeg.order import COLUMN_OF, DIAGONALS, FIRST_SLOT_OF, ROW_OF, SLOTS

_LENGTHS = np.diff(FIRST_SLOT_OF).tolist()
_FRACTION = 1 << contexts.FRACTION_BITS
_TYPICAL_MAGNITUDE = 0.8  # Inputs are trained less this, and the stored biases make up for it.


def cumulative(z: Tensor, shape: Tensor) -> Tensor:
    """Return a distribution that is normal at shape 0, and peaked with long tails at shape 1."""
    peaked = 0.75 * torch.sigmoid(2.6 * z) + 0.25 * torch.sigmoid(0.7 * z)
    return torch.lerp(torch.special.ndtr(z), peaked, shape.to(z.dtype))


def _logarithm(values: Tensor) -> Tensor:
    return ((values.view(torch.int32) - 0x3F80_0000) >> 16) / UNIT


def _magnitude(values: Tensor) -> Tensor:
    return _logarithm(values.detach().abs() + 2) - 0.5


def _edge_places() -> tuple[Tensor, Tensor]:
    """Return which of an example's edge values each of 2 x 64 predictions may read."""
    line = np.arange(8)[:, None]
    words = np.stack([8 * line + COLUMN_OF, SLOTS + 8 * line + 7 - ROW_OF]).transpose(2, 0, 1)
    is_coded = np.stack([line < ROW_OF, line < COLUMN_OF]).transpose(2, 0, 1)
    places = np.stack([2 * words, 2 * words + 1], axis=-1)
    return torch.tensor(places), torch.tensor(np.stack([np.ones_like(is_coded), is_coded], -1))


class _Batch(NamedTuple):
    """A batch of blocks.

    Those that code more diagonals come first, so each diagonal takes a leading part.
    """

    inputs: Tensor
    edges: Tensor
    guided: Tensor  # [slot, 4]
    values: Tensor  # dequantised
    steps: Tensor
    last: Tensor

    @classmethod
    def of(cls, examples: np.ndarray) -> "_Batch":
        examples = examples[np.argsort(-(examples[:, jpeg_files.BASE] >> 16))]
        halves = torch.from_numpy(examples.view(np.int16)).T.contiguous().float()
        words = jpeg_files.EDGES, jpeg_files.GUIDED, jpeg_files.QUANTISED, jpeg_files.BASE
        inputs, edges, guided, coded, (base, last) = halves.tensor_split([2 * w for w in words])
        values = coded[::2] * coded[1::2]
        values[0] -= base
        guided = guided.view(2, SLOTS, 2, -1).transpose(0, 1).flatten(1, 2) / _FRACTION
        return cls(inputs / UNIT, edges, guided, values, coded[1::2].contiguous(), last)


class JpegNetwork(torch.nn.Module):
    def __init__(self, is_guided: bool) -> None:
        super().__init__()
        self.is_guided = is_guided
        inputs = 2 * (contexts.INPUT_WORDS if is_guided else contexts.GUIDES)
        lane_inputs = 2 * (network.GUIDED_LANE_WORDS if is_guided else network.LANE_WORDS)
        state, hidden, outputs = network.STATE, network.LANE_HIDDEN, 8 if is_guided else 4
        shapes = {
            "summary": (network.SUMMARY, inputs),
            "table": (network.SUMMARY, SLOTS),
            "state": (state, network.SUMMARY),
            "updates": (state, 2 * SLOTS),
            "ending": (DIAGONALS, state),
            "spread": (4 * SLOTS, state),
            "hidden": (DIAGONALS, hidden, lane_inputs),
            "last": (DIAGONALS, outputs, hidden),
        }
        for name, shape in shapes.items():
            gain = 0.1 if name in ("last", "ending") else 0.6
            first = torch.randn(shape[-2:]) * gain / math.sqrt(shape[-1])
            self.register_parameter(name, Parameter(first.expand(shape).clone()))
        self.summary_biases = Parameter(torch.full([network.SUMMARY], 0.5))
        self.state_biases = Parameter(torch.full([state], 0.3))
        self.ending_biases = Parameter(torch.full([DIAGONALS], -2.0))
        self.spread_biases = Parameter(torch.full([SLOTS, 4], 0.5))
        self.hidden_biases = Parameter(torch.full([SLOTS, hidden], 0.3))
        first_outputs = torch.tensor([1.2, 0.5, 0.5, 0.5, 0.3, 0.3, 0, 0][:outputs])
        self.last_biases = Parameter(first_outputs.repeat(SLOTS, 1))
        self.edges = Parameter(torch.zeros(SLOTS, 2, 8, 2))
        self._places, self._is_readable = _edge_places()

    def stored_parameters(self) -> Iterator[tuple[str, Tensor]]:
        stored = {name: values.detach() for name, values in self.named_parameters()}
        rounded = self._rounded()
        centred = rounded["summary"].sum(1) + rounded["table"].sum(1)
        stored["summary_biases"] = stored["summary_biases"] - _TYPICAL_MAGNITUDE * centred
        by_slot = rounded["hidden"].sum(2)[ROW_OF + COLUMN_OF]
        stored["hidden_biases"] = stored["hidden_biases"] - _TYPICAL_MAGNITUDE * by_slot
        stored["spread"] = stored["spread"].view(SLOTS, 4, -1)
        stored["edges"] = stored["edges"] * self._is_readable
        return iter(stored.items())

    def _rounded(self) -> dict[str, Tensor]:
        """Return the weights as they will be stored, with the gradients of the unrounded ones."""
        return {
            name: values + ((values * UNIT).round() / UNIT - values).detach()
            for name, values in self.named_parameters()
        }

    def forward(self, examples: np.ndarray) -> Tensor:
        """Return the mean bits of a block."""
        batch, weights = _Batch.of(examples), self._rounded()
        inputs = batch.inputs[: self.summary.shape[1]] - _TYPICAL_MAGNITUDE
        steps = _logarithm(batch.steps) - _TYPICAL_MAGNITUDE
        summary = weights["summary"] @ inputs + weights["table"] @ steps
        summary = (summary + self.summary_biases[:, None]).relu()
        state = torch.addmm(self.state_biases[:, None], weights["state"], summary)
        sparse = (weights["edges"] * self._is_readable).reshape(2 * SLOTS, -1)
        dense = torch.zeros(2 * SLOTS, 4 * SLOTS).scatter(
            1, self._places.reshape(2 * SLOTS, -1), sparse
        )
        across_edges = (dense @ batch.edges).view(SLOTS, 2, -1)
        known = self._known_lane_inputs(batch, inputs, steps, across_edges.detach())
        predictions = torch.cat([across_edges, *[batch.guided] * self.is_guided], dim=1)
        return self._bits_of_diagonals(batch, weights, state, known, predictions) / len(examples)

    def _known_lane_inputs(
        self, batch: _Batch, inputs: Tensor, steps: Tensor, across_edges: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the inputs that come before those of the last diagonal, and after the state's."""
        near, far, *guides = inputs[2:].view(-1, SLOTS, 2, inputs.shape[1])
        both = _magnitude(across_edges.sum(1)) - _TYPICAL_MAGNITUDE
        before = torch.cat([near, far, steps[:, None], both[:, None]], dim=1)
        predicted = torch.cat([across_edges, *[batch.guided[:, :2]] * self.is_guided], dim=1)
        magnitudes = _magnitude(predicted) - _TYPICAL_MAGNITUDE
        return before, torch.cat([magnitudes[:, :2], *guides, magnitudes[:, 2:]], dim=1)

    def _bits_of_diagonals(self, batch, weights, state, known, predictions) -> Tensor:
        layers, coded, bits = self._by_diagonal(weights), [], torch.zeros(())
        active, previous = state.relu(), torch.zeros(0, 2, state.shape[1])
        for diagonal, own_predictions in enumerate(predictions.split(_LENGTHS)):
            slots = slice(*FIRST_SLOT_OF[diagonal : diagonal + 2])
            layer, count = layers[diagonal], int((batch.last >= diagonal).sum())
            before, after = (each[slots, :, :count] for each in known)
            adjacent = _adjacent(previous[..., :count], diagonal) - _TYPICAL_MAGNITUDE
            spread = torch.addmm(
                layer["spread_biases"].view(-1, 1), layer["spread"], active[:, :count]
            )
            spread = spread.relu().view(_LENGTHS[diagonal], 4, count) - _TYPICAL_MAGNITUDE
            lanes = torch.cat([before, adjacent, after[:, :2], spread, after[:, 2:]], dim=1)
            hidden = _in_every_lane(layer["hidden"], layer["hidden_biases"], lanes).relu()
            outputs = _in_every_lane(layer["last"], layer["last_biases"], hidden)
            scales, shapes, gates = outputs.split([1, 1, outputs.shape[1] - 2], dim=1)
            values = batch.values[slots, :count]
            distances = values - (gates * own_predictions[..., :count]).sum(dim=1)
            coded.append((distances, batch.steps[slots, :count], scales, shapes))
            previous = torch.stack([_magnitude(values), _magnitude(distances)], dim=1)
            state = torch.addmm(state[:, :count], layer["updates"], previous.flatten(0, 1))
            active = state.relu()
            logits = layer["ending"] @ active + layer["ending_biases"]
            bits = bits + _bits_of_ending(logits, values, batch.last[:count], diagonal)
        return bits + _bits_of_values(
            *(torch.cat([*map(torch.flatten, each)]) for each in zip(*coded, strict=True))
        )

    def _by_diagonal(self, weights: dict[str, Tensor]) -> list[dict[str, Tensor]]:
        parts = {name: weights[name].unbind() for name in ("hidden", "last", "ending")}
        parts["ending_biases"] = self.ending_biases.unbind()
        parts["spread"] = weights["spread"].split([4 * each for each in _LENGTHS])
        parts["updates"] = weights["updates"].split([2 * each for each in _LENGTHS], dim=1)
        for name in ("spread_biases", "hidden_biases", "last_biases"):
            parts[name] = getattr(self, name).split(_LENGTHS)
        return [{name: each[number] for name, each in parts.items()} for number in range(DIAGONALS)]


def _adjacent(previous: Tensor, diagonal: int) -> Tensor:
    """Return, for each lane, the sum of the last diagonal's two that are beside it."""
    padded = functional.pad(previous, (0, 0, 0, 0, 1, 1)) if diagonal < 8 else previous
    return padded[:-1] + padded[1:]


def _in_every_lane(weights: Tensor, biases: Tensor, lanes: Tensor) -> Tensor:
    return torch.baddbmm(biases[..., None], weights.expand(len(lanes), -1, -1), lanes)


def _bits_of_ending(logits: Tensor, values: Tensor, last: Tensor, diagonal: int) -> Tensor:
    is_coded = (values.any(dim=0) | (diagonal == 0)) & (diagonal < DIAGONALS - 1)
    nats = functional.binary_cross_entropy_with_logits(
        logits * math.log(2), (last == diagonal).float(), is_coded.float(), reduction="sum"
    )
    return nats / math.log(2)


def _bits_of_values(distances: Tensor, steps: Tensor, scales: Tensor, shapes: Tensor) -> Tensor:
    """Return the bits that some values cost.

    The scale is 4 to the power of its output. A shape beyond its range is drawn back.
    """
    octaves = distribution.LOWEST_OCTAVE, distribution.HIGHEST_OCTAVE
    widths = torch.exp2((2 * _logarithm(steps) - 2 * scales).clamp(*octaves))
    within = shapes.clamp(0.5 / distribution.SHAPE_COUNT, 1 - 0.5 / distribution.SHAPE_COUNT)
    middles = -distances.abs() / steps  # The lower tail is the precise one.
    upper, lower = (cumulative((middles + half) * widths, within) for half in (0.5, -0.5))
    bits = -torch.log2((upper - lower).clamp_min(0) + 2.0**-distribution.SHARE_BITS)
    return bits.sum() + 0.02 * (shapes - within).square().sum()
