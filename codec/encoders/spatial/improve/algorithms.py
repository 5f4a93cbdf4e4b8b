"""The two algorithms: Barthel and Lu's, and local improvement."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s, Int64s
from ....core.distributing import Distributor, dealt
from ....core.samples import squared_error
from ....formats.shared.spatial.attractor import solve
from ....formats.shared.spatial.model import Code, copied, range_areas
from ....rate.interface import Round
from ...interface import fills
from ...spec import Spec
from .propagation import Limits
from .rounds import Proposer, Snapshot, promising, proposals
from .trials import Changes, commit

# Each round costs a decode, and on a cluster a round trip. More would gain under 0.01 dB.
_ROUNDS_PER_PASS, _ROUNDS_PER_PASS_BEFORE_POLISHING = 4, 2
# Under a size limit, the slope is steered by the share of the limit that is spare. Its logarithm
# falls by _STEERING times the excess of that share over _WANTED_SPARE.
_STEERING, _WANTED_SPARE, _MOST_STEERING = 30.0, 0.003, 1.5
_SAFETY_BITS = 16  # The prices of changes are only estimates.


class ImprovementTask(NamedTuple):
    """A plane's code, and what is needed to improve it."""

    code: Code
    size: int  # the length of the code's stream
    target: Int16s
    proposer: Proposer
    write: Callable[[Code], bytes]
    slope: float  # zero where maps are chosen by error alone
    most_bytes: int | None
    distribute: Distributor
    is_polished_next: bool


class _Progress:
    """Follows the codes that an algorithm passes through, and keeps the best that fits."""

    def __init__(self, task: ImprovementTask) -> None:
        self._task = task
        self._size = self._first_size = task.size
        self.best, self._least_error = task.code, math.inf
        self.rounds: list[Round] = []

    def decoded(self, code: Code, near: Int16s | None = None) -> Int16s:
        plane, most = solve(code, near=near).plane, self._task.most_bytes
        error = squared_error(plane, self._task.target)
        if most is not None and code is not self._task.code:
            self._size = len(self._task.write(code))
        fits = most is None or fills(self._size, most, self._first_size)
        if error < self._least_error and fits:
            self.best, self._least_error = code, error
        return plane

    def note(self, trials: int, accepted: int, plane: Int16s) -> None:
        error = squared_error(plane, self._task.target) / plane.size
        self.rounds.append(Round(trials, accepted, error))

    def snapshot(self, code: Code, plane: Int16s) -> Snapshot:
        task, limits = self._task, Limits(self._task.slope, math.inf)
        if task.most_bytes:
            spare = 1 - self._size / task.most_bytes
            steering = _STEERING * (_WANTED_SPARE - spare)
            steered = task.slope * math.exp(min(max(steering, -_MOST_STEERING), _MOST_STEERING))
            limits = Limits(steered, 8.0 * (task.most_bytes - self._size) - _SAFETY_BITS)
        return Snapshot(task.proposer, code, task.target, plane, limits)


def improved(task: ImprovementTask, spec: Spec) -> tuple[Code, list[Round]]:
    progress = _Progress(task)
    if spec.word("improve") == "local":
        _improve_locally(task, progress, spec.integer("passes"), spec.integer("batch"))
    else:
        _improve_all_at_once(task, progress, spec.integer("passes"))
    return progress.best, progress.rounds


def _improve_all_at_once(task: ImprovementTask, progress: _Progress, passes: int) -> None:
    """Run Barthel and Lu's algorithm.

    Every range takes its best domain from the last attractor, whatever that does to the next one.
    """
    code, plane = task.code, progress.decoded(task.code)
    progress.note(0, 0, plane)
    for _ in range(passes):
        snapshot = progress.snapshot(code, plane)
        changes = task.distribute(proposals, snapshot, dealt(np.arange(len(code.maps))))()
        cheapest_first = np.argsort(changes.extra_bits, kind="stable")
        spent = np.cumsum(changes.extra_bits[cheapest_first])
        fits = (spent <= snapshot.limits.spare_bits) | (changes.extra_bits[cheapest_first] <= 0)
        changes, code = changes.where(cheapest_first[fits]), copied(code)
        code.maps[changes.ranges] = changes.maps
        if not code.rules.levels_are_means:
            code.levels[changes.ranges] = changes.offsets
        plane = progress.decoded(code)
        progress.note(len(code.maps), len(changes.ranges), plane)


def _improve_locally(
    task: ImprovementTask, progress: _Progress, passes: int, round_size: int
) -> None:
    """Run local improvement, which keeps a change only if the attractor gains by it.

    With rounds of one range this is the paper's algorithm. It ends when the trials are used up, or
    when all the ranges in a row have failed.
    """
    count = len(task.code.maps)
    per_pass = _ROUNDS_PER_PASS_BEFORE_POLISHING if task.is_polished_next else _ROUNDS_PER_PASS
    usual_size = -(-count // per_pass)
    round_size = min(round_size or usual_size, count)
    code, plane = task.code, progress.decoded(task.code)
    progress.note(0, 0, plane)
    order, last_success, last_decode = _order_of_trials(task, round_size), 0, 0
    rounds = [
        np.arange(first, min(first + round_size, passes * count))
        for first in range(0, passes * count, round_size)
    ]
    # A round is started before the last one's changes are kept, unless they could share a range.
    ahead, started = int(1 < round_size <= count // 2), deque[Callable[[], Changes]]()
    for number, trials in enumerate(rounds):
        snapshot, end = progress.snapshot(code, plane), int(trials[-1]) + 1
        for later in rounds[number + len(started) : number + ahead + 1]:
            started.append(task.distribute(promising, snapshot, dealt(order[later % count])))
        accepted = int((commit(snapshot.state, started.popleft()(), snapshot.limits) > 0).sum())
        code, plane = snapshot.state.code, snapshot.state.kept.plane
        last_success = end if accepted else last_success
        is_over = end - last_success >= count or end == passes * count
        # A real decode now and then wipes out what the trials have left unpropagated.
        if is_over or end - last_decode >= usual_size:
            plane, last_decode = progress.decoded(code, plane), end
        progress.note(len(trials), accepted, plane)
        if is_over:
            return


def _order_of_trials(task: ImprovementTask, round_size: int) -> Int64s:
    """Return the order in which ranges are tried.

    A paper's search prepares a pool for each size in a round, so ranges of one size stay together.
    """
    if round_size == 1 or task.slope:
        return np.arange(len(task.code.maps))
    return np.argsort(-range_areas(task.code.partition), kind="stable")
