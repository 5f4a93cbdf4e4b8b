"""One round of improvement: work on a snapshot, which any process can do for any of its ranges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from ....core.arrays import Int16s, Int64s
from ....formats.shared.spatial.model import Code
from .propagation import Limits
from .trial_state import TrialState, new_trial_state
from .trials import Changes, gains_of


class Proposer(Protocol):
    """A method's search, for one plane and partition. It can be pickled."""

    def propose(
        self, code: Code, target: Int16s, domain: Int16s, ranges: Int64s, slope: float
    ) -> Changes:
        """Return each range's best map by collage error, with domains taken from `domain`."""


@dataclass(frozen=True)
class Snapshot:
    proposer: Proposer
    code: Code
    target: Int16s
    plane: Int16s  # the code's attractor
    limits: Limits

    @cached_property
    def state(self) -> TrialState:
        return new_trial_state(self.code, self.target, self.plane)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "state"}


def proposals(snapshot: Snapshot, ranges: Int64s) -> Changes:
    """Return the changes that a search against the attractor asks for."""
    code, domain = snapshot.code, snapshot.state.kept.domain
    found = snapshot.proposer.propose(code, snapshot.target, domain, ranges, snapshot.limits.slope)
    differs = (found.maps != code.maps[found.ranges]).any(axis=1)
    if not code.rules.levels_are_means:
        differs |= found.offsets != code.levels[found.ranges]
    return found.where(differs)


def promising(snapshot: Snapshot, ranges: Int64s) -> Changes:
    """Return those proposals that would each, alone, improve the snapshot."""
    changes = proposals(snapshot, ranges)
    gains = gains_of(snapshot.state, changes, snapshot.limits)
    return changes.where(gains > 0)
