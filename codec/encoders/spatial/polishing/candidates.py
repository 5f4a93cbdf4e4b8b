"""A code as the decoder would show it, and what its error asks of the attractor."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s, Int32s
from ....core.samples import SAMPLE_MAX, squared_error
from ....formats.shared.postfilter.filtering import Filter, filtered
from ....formats.shared.spatial.attractor import Attractor, solve
from ....formats.shared.spatial.model import Code
from ...postfilter import fitted
from .gradient import (
    PULL_BITS,
    UNIT_STIFFNESS,
    pull_through_filter,
    pull_through_maps,
    stiffness_of,
)

# These were tuned on the training photographs. They are the length of a step relative to Newton's,
# the share of the stiffness that it allows for, how far an aim may lie from the original, and how
# quickly the aim moves.
_GAIN, _HEEDED_SHARE, _CORRECTED_SHARE, _MOVED_SHARE = 2.0, 0.7, 0.5, 0.4


class Judge(NamedTuple):
    """What a plane's code is judged against."""

    target: Int16s
    blank: Filter
    luma: Int16s | None = None  # the filtered luma, if this plane is chroma


class Candidate(NamedTuple):
    """A code whose means are quantised, with the filter that suits it."""

    code: Code
    stream: bytes
    attractor: Attractor
    filter: Filter
    decoded: Int16s  # after the filter
    error: float


def candidate_of(
    code: Code, stream: bytes, judge: Judge, attractor: Attractor | None = None
) -> Candidate:
    """Decode and filter a code. Its attractor may be given, if that is already known."""
    attractor = attractor or solve(code)
    chosen = fitted(judge.blank, attractor.plane, judge.luma, judge.target)
    decoded = filtered(attractor.plane, judge.luma, chosen)
    return Candidate(code, stream, attractor, chosen, decoded, squared_error(decoded, judge.target))


def pull_on(candidate: Candidate, judge: Judge) -> Int32s:
    """Return which way each pixel of the attractor should move, and how strongly."""
    errors, is_chroma = judge.target - candidate.decoded, judge.luma is not None
    direct = pull_through_filter(candidate.attractor.plane, errors, candidate.filter, is_chroma)
    return pull_through_maps(candidate.code, direct)


def corrected_aim(aim: Int16s, candidate: Candidate, judge: Judge) -> Int16s:
    """Move the picture that a search aims at, towards the attractor that would be best.

    That attractor is not the original, since the filter will change it and other ranges copy it.
    """
    stiffness = 1 + _HEEDED_SHARE * (stiffness_of(candidate.code) / UNIT_STIFFNESS - 1)
    step = _GAIN * 0.5**PULL_BITS * pull_on(candidate, judge) / stiffness
    best = candidate.attractor.plane + step
    wanted = judge.target + _CORRECTED_SHARE * (best - judge.target)
    moved = np.rint(aim + _MOVED_SHARE * (wanted - aim))
    return np.asarray(moved.clip(0, SAMPLE_MAX), np.int16)
