"""Wait for a cluster, never for ever and never without saying what for."""

import logging
import math
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from dask.utils import format_bytes
from distributed import Client, Future

from ...codec.tiled import COMPILING
from ...pipeline.errors import RunError, cause_of
from .context import PULSE_SECONDS
from .limits import watched

Value = TypeVar("Value")
_log = logging.getLogger("fernpack")
_ANSWER_SECONDS = 60
_PAUSED_SECONDS = 30  # long enough for a worker to spill or free whatever it can
_SILENT_SECONDS = 3 * PULSE_SECONDS
_SLOW_SECONDS = 120  # with no result, after which the work in hand is named


def answered(call: Callable[[], Value], who: str = "the scheduler", seconds: float = 0) -> Value:
    """For a call to the cluster that should take no time."""

    def check(elapsed: float) -> None:
        if int(elapsed) == _SILENT_SECONDS:
            _log.warning("waiting for %s to answer", who)
        if elapsed >= (limit := seconds or _ANSWER_SECONDS):
            raise RunError(f"{who} did not answer within {limit:g} s; run again to go on")

    try:
        return watched(call, check)
    except RunError:
        raise
    except Exception as error:
        raise lost(error) from error


def lost(error: Exception) -> RunError:
    return RunError(f"the cluster was lost ({cause_of(error)}); run again to go on")


class Watch:
    """`patience` is how long, in seconds, the cluster may leave our work undone."""

    def __init__(self, client: Client, patience: float) -> None:
        self.client, self.topic, self._patience = client, f"fernpack-{uuid.uuid4().hex}", patience
        self._last_sign, self._doing, self._said = time.monotonic(), "", set[str]()
        answered(partial(client.subscribe_topic, self.topic, self._hear))
        if not self.workers():
            self._say(self._waiting_for("a worker to join the cluster", patience))

    def close(self) -> None:
        with suppress(Exception):
            self.client.unsubscribe_topic(self.topic)

    def workers(self) -> dict[str, int]:
        """Each one's count of threads, by address."""
        return dict(answered(self.client.nthreads))

    def threads(self) -> int:
        """At least one, so that work can be queued for a cluster that has no workers yet."""
        return max(sum(self.workers().values()), 1)

    def wait_for(self, call: Callable[[], Value]) -> Value:
        """For a call that returns when a task has ended."""
        self._last_sign = time.monotonic()
        return watched(call, self._check)

    def result(self, future: Future[Value]) -> Value:
        """Raises what the task did, or RunError if it was the cluster that failed."""
        try:
            return self.wait_for(future.result)
        except Exception as error:
            if future.status == "error" or isinstance(error, RunError):
                raise
            raise lost(error) from error

    def cancel(self, futures: list[Future[Any]]) -> None:
        with suppress(RunError):
            answered(partial(self.client.cancel, futures), seconds=PULSE_SECONDS)

    def run_everywhere(self, tidy: Callable[[], None]) -> None:
        """For what may as well be left undone."""
        with suppress(RunError):
            run = partial(self.client.run, tidy, on_error="ignore")
            answered(run, "a worker", PULSE_SECONDS)

    def _hear(self, event: tuple[float, dict[str, str]]) -> None:
        self._last_sign, self._doing = time.monotonic(), event[1].get("doing", "")
        if notice := event[1].get("notice"):
            self._say(notice, COMPILING)

    def _check(self, waited: float) -> None:
        quiet = time.monotonic() - self._last_sign
        if quiet < min(_SILENT_SECONDS, max(self._patience, PULSE_SECONDS + 2)):
            if waited >= _SLOW_SECONDS and int(waited) % _SLOW_SECONDS == 0:
                _log.warning("no result for %d s; a worker is %s", waited, self._doing or "busy")
            return
        awaited, limit = self._cause_of_silence()
        if quiet >= limit:
            raise RunError(
                f"gave up after {limit:g} s of waiting for {awaited}; run again to go on"
            )
        self._say(self._waiting_for(awaited, limit))

    def _cause_of_silence(self) -> tuple[str, float]:
        workers = answered(partial(self.client.scheduler_info, n_workers=-1)).get("workers", {})
        if not workers:
            return "a worker to join the cluster", self._patience
        paused = [each for each in workers.values() if each["status"] == "paused"]
        if not paused:
            limit = max(self._patience, _SILENT_SECONDS)
            return "the workers, which are busy with other work or stuck", limit
        memory = format_bytes(paused[0]["memory_limit"])
        cause = f"the worker {paused[0]['name']}, paused near its memory limit of {memory}"
        limit = min(self._patience, _PAUSED_SECONDS if len(paused) == len(workers) else math.inf)
        return f"{cause} (give each worker 1.5 GB)", limit

    @staticmethod
    def _waiting_for(awaited: str, limit: float) -> str:
        return f"waiting up to {limit:g} s for {awaited}"

    def _say(self, message: str, log: logging.Logger = _log) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning("%s", message)
