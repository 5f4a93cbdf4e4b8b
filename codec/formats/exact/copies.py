"""Code screens and drawings pixel by pixel, each as a colour that is offered or as a new one."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int64s
from ...core.jit import inlined, kernel
from ...entropy.range_coder import Coder
from .choices import Choices, code_offer, new_choices, offer_probability
from .new_colours import (
    MOST_CHANNELS,
    ColourModel,
    ColourRequest,
    code_new_colour,
    new_colour_model,
)
from .proposals import BORDER, ColourProposer, new_proposer, place_at, propose, settle


class Copier(NamedTuple):
    proposer: ColourProposer
    choices: Choices
    colour_model: ColourModel


def new_copier(height: int, width: int, channels: int, highest: int, max_error: int) -> Copier:
    colour_model = new_colour_model(channels, highest, max_error)
    return Copier(new_proposer(height, width), new_choices(), colour_model)


def in_groups(channels: list[int]) -> list[list[int]]:
    return [channels[n : n + MOST_CHANNELS] for n in range(0, len(channels), MOST_CHANNELS)]


def decoded_planes(copier: Copier) -> list[Array]:
    proposer = copier.proposer
    colours: Int64s = proposer.colours.reshape(-1, proposer.stride)[BORDER:, BORDER:-BORDER]
    words = colours[..., None].view(np.uint16)
    return [words[..., channel] for channel in range(copier.colour_model.channels)]


@inlined
def code_pixel(
    coder: Coder,
    copier: Copier,
    place: int,
    x: int,
    count: int,
    chosen: int,
    request: ColourRequest,
) -> None:
    """Write or read one pixel, for which `count` colours are offered.

    A writer passes the rank of its `chosen` offer. If that is `count`, `request` gives a new
    colour.
    """
    (proposer, choices, colour_model), rank = copier, 0
    while rank < count:
        probability = offer_probability(choices, proposer, place, rank, count)
        if code_offer(coder, choices, rank, probability, 1 if rank == chosen else 0):
            break
        rank += 1
    if rank < count:
        colour = proposer.offered[rank]
    else:
        colour = code_new_colour(coder, colour_model, proposer, place, request)
    settle(proposer, place, x, colour)


@kernel
def read_copies(
    coder: Coder, copier: Copier, height: int, width: int, no_request: ColourRequest
) -> None:
    for y in range(height):
        for x in range(width):
            place = place_at(copier.proposer, y, x)
            count = propose(copier.proposer, place, x)
            code_pixel(coder, copier, place, x, count, count, no_request)
