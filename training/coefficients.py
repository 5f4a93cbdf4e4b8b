"""Examples for the entropy network: what the encoder saw and chose, with the weights so far."""

from typing import NamedTuple

import numpy as np
from photographs import random_piece

from fernpack.codec.core.depth import EIGHT_BITS
from fernpack.codec.core.jit import kernel
from fernpack.codec.encoders.wavelet.tuned.analysis import pyramids_of
from fernpack.codec.encoders.wavelet.tuned.drafting import TUNING, written_planes
from fernpack.codec.encoders.wavelet.tuned.writing import new_writer
from fernpack.codec.entropy import range_coder
from fernpack.codec.formats.shared.wavelet.trellis import transitions
from fernpack.codec.formats.wavelet_learnt import contexts
from fernpack.codec.formats.wavelet_learnt.header import STEP_BITS, Header, band_step
from fernpack.codec.formats.wavelet_learnt.levels import coding_state_for
from fernpack.codec.formats.wavelet_learnt.network import LEVEL_CLASSES, PASSES, Network
from fernpack.codec.formats.wavelet_learnt.pyramid import new_pyramid

_STATES = 8
_KEPT_PER_PIECE = 30_000  # With this limit, low rates weigh as much as high ones.
_USUAL_STEP_CODES, _FINE_STEP_CODES = (735, 990), (330, 735)
_FINE_SHARE = 0.1  # This share of the pieces stands for deep images.


class Examples(NamedTuple):
    """The examples for one pass of the network."""

    words: np.ndarray  # [example, tap]
    facts: np.ndarray  # [example, level | quantiser | index | the coefficient in steps]


def examples_for(network: Network, pieces: int, seed: int, is_fractal: bool) -> list[Examples]:
    random, found = np.random.default_rng(seed), [[] for _ in range(PASSES)]
    for _ in range(pieces):
        codes = _FINE_STEP_CODES if random.random() < _FINE_SHARE else _USUAL_STEP_CODES
        header = Header(
            "", _STATES, is_fractal and random.random() < 0.9, int(random.integers(*codes))
        )
        of_piece = list(_piece_examples(network, header, random))
        share = _KEPT_PER_PIECE / max(sum(len(each.facts) for _, each in of_piece), 1)
        for number, (words, facts) in of_piece:
            kept = random.random(len(facts)) < share
            found[number].append(Examples(words[kept], facts[kept]))
    return [Examples(*map(np.concatenate, zip(*parts, strict=True))) for parts in found]


def _piece_examples(network: Network, header: Header, random: np.random.Generator):
    group = pyramids_of(random_piece(random), EIGHT_BITS)
    coding = coding_state_for(range_coder.writer(8 * group.channels.size), header, network)
    pyramid = new_pyramid(header, group.means.astype(np.int32), *group.channels.shape[:2])
    writer = new_writer(TUNING, header.states, *group.channels.shape[:2])
    for level, plane in written_planes(coding, writer, group, pyramid):
        for band, phase in np.ndindex(3, 4):
            number = 12 * min(plane, 1) + 4 * band + phase
            y, x = _coded_places(level.flags[plane, band], level.details.shape[1:], phase)
            if len(y):
                slots, down, across = network.taps[number].T
                first = contexts.place_of(level.contexts, *contexts.PHASES[phase])
                taps = contexts.place_of(
                    level.contexts, *(contexts.PHASES[phase][:, None] + [down, across])
                )
                places = contexts.place_of(level.contexts, y, x)
                words = level.contexts.words[
                    places[:, None] + (level.contexts.starts[slots] + taps - first)
                ]
                own = level.contexts.words[level.contexts.starts[band] + places]
                per_step = (1 << STEP_BITS) / band_step(header.step_code, level.number, band)
                wanted = group.details[level.number][plane][band, y, x] * per_step
                steps = np.rint(level.details[band, y, x] * per_step).astype(int) * (own != 0)
                yield (
                    number,
                    Examples(words, _facts(min(level.number, LEVEL_CLASSES - 1), steps, wanted)),
                )


def _coded_places(flags: np.ndarray, shape: tuple[int, ...], phase: int) -> tuple[np.ndarray, ...]:
    """Return the rows and columns of a phase's coded coefficients, in the order of coding."""
    rows, columns = np.nonzero(flags)
    y = 8 * rows[:, None] + 2 * (np.arange(32) // 8) + contexts.PHASES[phase, 0]
    x = 16 * columns[:, None] + 2 * (np.arange(32) % 8) + contexts.PHASES[phase, 1]
    is_inside = (y < shape[0]) & (x < shape[1])
    return y[is_inside], x[is_inside]


def _facts(level: int, steps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    sizes, quantisers = (np.abs(steps) + 1) // 2, np.empty(len(steps), np.int64)
    _follow(transitions(_STATES), sizes, quantisers)
    return np.column_stack([0 * sizes + level, quantisers, np.sign(steps) * sizes, wanted]).astype(
        np.float32
    )


@kernel
def _follow(following, sizes, quantisers):
    state = 0
    for place in range(len(sizes)):
        quantisers[place], state = state & 1, following[state, sizes[place] & 1]
