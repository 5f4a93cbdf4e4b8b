"""Keep track of a cluster's health, so that no wait is endless and each says what it is for."""

import logging
import math
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from dask.utils import format_bytes
from distributed import Client

from ...codec.core.kernel_cache import COMPILING
from ...pipeline.errors import RunError, cause_of
from .context import PULSE_SECONDS
from .limits import limited, watched

Value = TypeVar("Value")
_log = logging.getLogger("fernpack")
_ANSWER_SECONDS = 45
_POLLING_SECONDS = 4
_UNRESPONSIVE_SECONDS = 20  # Even on a large cluster, that is several heartbeats.
_PAUSED_SECONDS = 30  # This is long enough for a worker to spill or free whatever it can.
_QUIET_SECONDS = 3 * PULSE_SECONDS
_SLOW_SECONDS = 120  # Work that takes this long is named.


class _WorkersChangedError(Exception):
    """A call is waiting for a worker that has stopped responding."""


class Watch:
    """Watches a cluster.

    `patience` is how long, in seconds, the cluster may leave our work undone.
    """

    def __init__(self, client: Client, patience: float) -> None:
        self.client, self.topic, self._patience = client, f"fernpack-{uuid.uuid4().hex}", patience
        self.is_lost = False
        self.round_trip = math.inf  # the quickest answer that the scheduler has given, in seconds
        self.unresponsive = set[str]()  # the addresses of workers that are frozen or cut off
        self._workers = dict[str, dict[str, Any]]()  # what the scheduler says of each
        self._heartbeats = dict[str, tuple[float, float]]()  # the latest, and when it was noticed
        self._polled, self._last_sign = -math.inf, time.monotonic()
        self._said = set[str]()
        self.ask(partial(client.subscribe_topic, self.topic, self._hear))
        self.poll()
        for _ in range(2):  # The first call may have to make a connection.
            self.workers()
        if not self._workers:
            self._say(f"waiting up to {patience:g} s for a worker to join the cluster")

    def close(self) -> None:
        with suppress(Exception):
            self.client.unsubscribe_topic(self.topic)

    def ask(self, call: Callable[[], Value]) -> Value:
        """Make a call to the scheduler that should take no time. Its failure ends the run."""

        def check(elapsed: float) -> None:
            if elapsed >= _QUIET_SECONDS:
                self._say("waiting for the scheduler to answer")
            if elapsed >= _ANSWER_SECONDS:
                raise RunError(
                    f"the scheduler did not answer within {_ANSWER_SECONDS:g} s; run again to go on"
                )

        try:
            return watched(call, check)
        except RunError:
            self.is_lost = True
            raise
        except Exception as error:
            raise self.lost(error) from error

    def lost(self, error: BaseException) -> RunError:
        self.is_lost = True
        return RunError(f"the cluster was lost ({cause_of(error)}); run again to go on")

    def ask_workers(self, call: Callable[[list[str]], Value]) -> Value:
        """Make a call to the responsive workers, and again without any that stops responding."""

        def check(asked: list[str], elapsed: float) -> None:
            self.poll()
            if self.unresponsive.intersection(asked):
                raise _WorkersChangedError
            if elapsed >= _ANSWER_SECONDS:
                raise RunError(
                    f"a worker did not answer within {_ANSWER_SECONDS:g} s; run again to go on"
                )

        while True:
            addresses = list(self.workers())
            try:
                return watched(partial(call, addresses), partial(check, addresses))
            except _WorkersChangedError:
                continue
            except RunError:
                raise
            except Exception as error:
                raise self.lost(error) from error

    def try_to(self, call: Callable[[], object]) -> None:
        """Make a call that may as well be left undone, such as tidying up."""
        if not self.is_lost:
            with suppress(Exception):
                limited(call, PULSE_SECONDS)

    def run_everywhere(self, tidy: Callable[[], None]) -> None:
        workers = self.usable_workers() or None
        self.try_to(partial(self.client.run, tidy, workers=workers, on_error="ignore"))

    def workers(self) -> dict[str, int]:
        """Return each responsive worker's count of threads, by address."""
        start = time.monotonic()
        threads = self.ask(partial(self.client.sync, self._scheduler().ncores))
        self.round_trip = min(self.round_trip, time.monotonic() - start)
        return {address: n for address, n in threads.items() if address not in self.unresponsive}

    def threads(self) -> int:
        """Count the workers' threads.

        It is at least one, so that work can be queued for a cluster that has no workers yet.
        """
        return max(sum(self.workers().values()), 1)

    def name_of(self, address: str) -> str:
        return (
            f"{self._workers[address]['name']} at {address}"
            if address in self._workers
            else address
        )

    def usable_workers(self) -> list[str]:
        """Return the workers that tasks must keep to, or none if any worker will do."""
        return sorted(self._workers.keys() - self.unresponsive) if self.unresponsive else []

    def poll(self) -> None:
        """Ask the scheduler about its workers, unless that was done a moment ago."""
        if time.monotonic() - self._polled < _POLLING_SECONDS:
            return
        # `Client.scheduler_info` would hide a lost scheduler, and say that it has no workers.
        identity = partial(self.client.sync, self._scheduler().identity, n_workers=-1)
        self._workers, now = self.ask(identity)["workers"], time.monotonic()
        # Clocks disagree, so a heartbeat's age is measured here, from when it was first seen.
        before, self._heartbeats, self._polled = self._heartbeats, {}, now
        for address, facts in self._workers.items():
            latest, noticed = before.get(address, (None, now))
            self._heartbeats[address] = (
                facts["last_seen"],
                noticed if latest == facts["last_seen"] else now,
            )
        ages = {address: now - noticed for address, (_, noticed) in self._heartbeats.items()}
        self.unresponsive = {each for each, age in ages.items() if age >= _UNRESPONSIVE_SECONDS}
        for address in sorted(self.unresponsive):
            self._say(
                f"the worker {self.name_of(address)} has stopped responding, so any others will "
                "take its work"
            )

    def begin_waiting(self) -> None:
        self._last_sign = time.monotonic()

    def check_progress(self) -> None:
        """Say what the run is waiting for once the workers fall quiet, and in the end give up."""
        quiet = time.monotonic() - self._last_sign
        if quiet < min(_QUIET_SECONDS, max(self._patience, PULSE_SECONDS + 2)):
            return
        if self._has_a_late_worker():
            return
        awaited, limit = self._cause_of_quiet()
        if quiet >= limit:
            raise RunError(
                f"gave up after {limit:g} s of waiting for {awaited}; run again to go on"
            )
        self._say(f"waiting up to {limit:g} s for {awaited}")

    def _has_a_late_worker(self) -> bool:
        """Whether one has missed some heartbeats, and so may soon have its work moved."""
        ages = (self._polled - noticed for _, noticed in self._heartbeats.values())
        return any(2 * _POLLING_SECONDS <= age < _UNRESPONSIVE_SECONDS for age in ages)

    def _cause_of_quiet(self) -> tuple[str, float]:
        if not self._workers:
            return "a worker to join the cluster", self._patience
        if self.unresponsive == self._workers.keys():
            return f"the worker {self.name_of(min(self.unresponsive))} to respond", self._patience
        if paused := [each for each in self._workers.values() if each["status"] == "paused"]:
            memory = format_bytes(paused[0]["memory_limit"])
            cause = f"the worker {paused[0]['name']}, paused near its memory limit of {memory}"
            are_all = len(paused) == len(self._workers)
            limit = min(self._patience, _PAUSED_SECONDS if are_all else math.inf)
            return f"{cause} (give each worker 1 GB)", limit
        return "the workers, which are busy with other work or stuck", max(
            self._patience, _QUIET_SECONDS
        )

    def _scheduler(self) -> Any:
        if self.client.scheduler is None:
            raise self.lost(ConnectionError("the connection to the scheduler was closed"))
        return self.client.scheduler

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        self._last_sign = time.monotonic()
        if minutes := int(event[1].get("seconds", 0) // _SLOW_SECONDS) * _SLOW_SECONDS // 60:
            self._say(f"a worker has been {event[1]['doing']} for {minutes} minutes")
        if notice := event[1].get("notice"):
            self._say(notice, COMPILING)

    def _say(self, message: str, log: logging.Logger = _log) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning("%s", message)
