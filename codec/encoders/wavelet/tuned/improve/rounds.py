"""The rounds of local improvement, and the trials that end them.

Every candidate is a whole draft, so it is judged by its real length and by its decoded picture.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .....core.arrays import Float32s, Float64s, Int64s
from .....core.depth import Depth
from .....core.distributing import Distributor
from .....formats.wavelet_learnt.colour import WORKING_BITS
from .....formats.wavelet_learnt.header import Header
from .....rate.interface import Round
from ....interface import fills
from ..analysis import Pyramids
from ..drafting import GroupDraft, draft_of, tuning_for
from ..writing import Tuning
from .feedback import Feedback

# These were tuned on the training images. Each round moves the aims and the tolls less than the
# last one did, so that the drafts settle.
_ROUNDS = 6
_AIM_SHARE, _TOLL_SHARE, _DECAY = 0.7, 0.6, 0.5
# With the trellis's slope raised by this factor, an improved draft is about as long as a plain one.
_SLOPE_FACTOR = 1.35
_SURCHARGE_WITH_TOLLS = 0.1
_LEAST_ENERGY_DROP = 0.3  # Corrections make use of blocks that were not worth coding before.
# The length falls by about 0.27% when the trellis's slope rises by 1%.
_SIZE_PER_SLOPE, _STEERING_GAIN, _MOST_STEERING = -0.27, 0.6, 0.7
_TRIAL_LOG_SLOPES = np.array([-0.005, 0.01, 0.03, 0.07])


class _Budget(NamedTuple):
    """What the length of an improved stream must be."""

    aim: int
    allows: Callable[[int], bool]


class _Trials(NamedTuple):
    header: Header
    aims: Pyramids
    tunings: list[Tuning]


class _Outcomes(NamedTuple):
    sizes: Int64s
    errors: Float64s


def improved_drafts(
    header: Header,
    groups: list[Pyramids],
    drafts: list[GroupDraft],
    spare: int | None,
    distribute: Distributor,
) -> tuple[list[GroupDraft], list[list[Round]]]:
    """Improve the draft of each group. Return the new drafts, and a record of the rounds of each.

    Under a size target they may together grow by `spare` bytes. With None they may only shrink.
    """
    total = sum(len(draft.stream) for draft in drafts)
    results = [
        _improved(header, group, draft, _budget_for(len(draft.stream), total, spare), distribute)
        for group, draft in zip(groups, drafts, strict=True)
    ]
    return [draft for draft, _ in results], [trace for _, trace in results]


def _budget_for(size: int, total: int, spare: int | None) -> _Budget:
    if spare is None:
        return _Budget(size, lambda other: other <= size)
    # Where there are several groups, the field that gives a group's length may gain a byte.
    most = size + max(spare * size // max(total, 1) - (size < total), 0)
    return _Budget(most, lambda other: fills(other, most, size))


def _improved(
    header: Header, group: Pyramids, plain: GroupDraft, budget: _Budget, distribute: Distributor
) -> tuple[GroupDraft, list[Round]]:
    """Return the draft with the least error that the budget allows, and a record of the rounds."""
    feedback, log_slope, tolls_known = Feedback(header, group), 0.0, 0.0
    error_of = partial(_error_of, feedback.planes, group.depth)
    best, trace = plain, [Round(0, 0, error_of(plain))]
    for number in range(_ROUNDS):
        aim_share, toll_share = (each / (1 + _DECAY * number) for each in (_AIM_SHARE, _TOLL_SHARE))
        tuning = _tuning(header, group, log_slope, tolls_known)
        draft = feedback.draft(tuning, aim_share, toll_share)
        error = error_of(draft) if budget.allows(len(draft.stream)) else math.inf
        best = draft if error < trace[-1].error else best
        trace.append(Round(1, int(best is draft), min(error, trace[-1].error)))
        tolls_known += toll_share * (1 - tolls_known)
        if number:  # The first draft has had no corrections, and so is shorter than the rest.
            log_slope = _steered(log_slope, len(draft.stream), budget.aim)
    tunings = [_tuning(header, group, log_slope + each, tolls_known) for each in _TRIAL_LOG_SLOPES]
    sizes, errors = distribute(
        try_tunings, _Trials(header, feedback.aims, tunings), np.arange(len(tunings))
    )()
    errors = np.where([budget.allows(int(size)) for size in sizes], errors, math.inf)
    is_accepted = errors.min() < trace[-1].error
    if is_accepted:
        best = draft_of(header, feedback.aims, tunings[errors.argmin()])
    trace.append(Round(len(tunings), int(is_accepted), min(float(errors.min()), trace[-1].error)))
    return best, trace


def try_tunings(trials: _Trials, numbers: Int64s) -> _Outcomes:
    """Make a draft with each of some tunings, and return only its length and its error."""
    drafts = (draft_of(trials.header, trials.aims, trials.tunings[number]) for number in numbers)
    error_of = partial(_error_of, trials.aims.planes(), trials.aims.depth)
    outcomes = [(len(draft.stream), error_of(draft)) for draft in drafts]
    return _Outcomes(*map(np.array, zip(*outcomes, strict=True)))


def _tuning(header: Header, group: Pyramids, log_slope: float, tolls_known: float) -> Tuning:
    """Return the tuning for a round.

    The surcharge stands in for the tolls, so it gives way as they become known.
    """
    plain = tuning_for(header, group)
    return plain._replace(
        slope=plain.slope * _SLOPE_FACTOR * math.exp(log_slope),
        surcharge=plain.surcharge + tolls_known * (_SURCHARGE_WITH_TOLLS - plain.surcharge),
        least_energy=plain.least_energy - _LEAST_ENERGY_DROP,
    )


def _steered(log_slope: float, size: int, aim: int) -> float:
    change = _STEERING_GAIN * math.log((aim + 1) / (size + 1)) / _SIZE_PER_SLOPE
    return min(max(log_slope + change, -_MOST_STEERING), _MOST_STEERING)


def _error_of(planes: Float32s, depth: Depth, draft: GroupDraft) -> float:
    """Return the mean squared error before the filters, in the samples' own units."""
    errors = planes - draft.planes.astype(np.float32)
    return float(np.square(errors).mean(dtype=float)) * 4.0 ** (depth.bits - WORKING_BITS)
