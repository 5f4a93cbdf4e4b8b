"""What every task of a run is told, and the guards that it works under."""

import logging
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from ...codec.core.kernel_cache import COMPILING
from ...pipeline.adapters.interface import Codec
from ...pipeline.errors import RunError, TransientError, printable
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics import METRICS
from ...pipeline.metrics import warm_up as warm_up_metrics
from ...pipeline.store.root import Store
from ...pipeline.store.runs import NamedCodec
from ..jobs.versions import installation, refuse_unless_same
from .limits import Steps
from .tuning import release_memory, tune_process

if TYPE_CHECKING:
    from distributed import Worker

Value = TypeVar("Value")
PULSE_SECONDS = 5.0
_MOST_COMPILING_SECONDS = 1200
MOST_CHORE_SECONDS = 4 * 3600  # This is enough to write a huge shard to slow storage.
# Dask knows a worker only in its own threads, and not in those that keep time limits.
_served: "ContextVar[Worker | None]" = ContextVar("worker", default=None)
_warm: set[str] = set()  # the keys of what this process has compiled


class TimeLimitError(TransientError):
    """The work is still running on `worker`, which should be restarted."""

    def __init__(self, message: str, worker: str = "") -> None:
        super().__init__(message)
        self.worker = worker


@dataclass(frozen=True)
class Context:
    store: Store
    codecs: dict[str, Codec]  # by codec key
    versions: dict[str, str]  # each codec's version, as the client has it
    installation: str
    reading: Reading
    time_limit: float  # seconds for one tile of one result
    fan_out: str
    metrics: tuple[str, ...] = tuple(METRICS)
    topic: str = ""  # the topic of the events in which workers say what they are doing
    round_trip: float = 0.0  # seconds from the client to the scheduler and back
    keeps_results: bool = True  # Otherwise the store only holds what passes between tasks.
    needs_scores: bool = False  # whether each lossy result is measured in SSIMULACRA 2 at once
    exact_labels: Mapping[str, NamedCodec] = field(default_factory=dict)  # by a lossy codec's key

    def reading_for(self, codec_key: str) -> Reading:
        """Return how images are read for a codec.

        The codecs of a conversion's label images get those resized without mixing values.
        """
        is_for_labels = any(each.codec_key == codec_key for each in self.exact_labels.values())
        return self.reading.for_labels() if is_for_labels else self.reading

    def ready_codec(self, key: str) -> Codec:
        """Return a codec, once this worker is known to give the results that the client would."""
        worker, codec = _worker(), self.codecs[key]
        assert worker is not None
        refuse_other_code(self.installation)
        refuse_unless_same(_name_of(worker), codec.version(), self.versions[key])
        self.warm_up(key, codec.warm_up)
        return codec

    def warm_up(self, key: str, work: Callable[[], None]) -> None:
        """Compile something once in this process, apart from any image's time limit."""
        if key not in _warm:
            worker = _worker()
            assert worker is not None
            tune_process(worker.memory_manager.memory_limit)
            self._compile(work, worker)
            _warm.add(key)

    def within(self, seconds: float, doing: str, work: Callable[[], Value]) -> Value:
        return within(self.topic, seconds, doing, work)

    def or_stop(self, seconds: float, doing: str, work: Callable[[], Value]) -> Value:
        """Limit the time of work whose hanging is no image's fault, and so ends the run."""
        try:
            return self.within(seconds, doing, work)
        except TimeLimitError as error:
            raise RunError(
                f"the worker {error.worker} is still {doing} after {seconds:g} s"
            ) from None

    def _compile(self, work: Callable[[], None], worker: "Worker") -> None:
        def pass_to_client(record: logging.LogRecord) -> bool:
            worker.log_event(self.topic, {"notice": record.getMessage()})
            return False

        COMPILING.addFilter(pass_to_client)
        try:
            for warm_up in (work, warm_up_metrics):
                self.or_stop(_MOST_COMPILING_SECONDS, "compiling", warm_up)
        finally:
            COMPILING.removeFilter(pass_to_client)
        release_memory()


def chore(code: str, topic: str, doing: str, work: Callable[[], Value]) -> Value:
    """Run a task that codes nothing, such as listing or writing a shard."""
    refuse_other_code(code)
    if worker := _worker():
        tune_process(worker.memory_manager.memory_limit)
    return within(topic, MOST_CHORE_SECONDS, doing, work)


def refuse_other_code(clients: str) -> None:
    if worker := _worker():
        refuse_unless_same(_name_of(worker), installation(), clients)


def _worker() -> "Worker | None":
    """Return the worker that this runs on, unless the client is doing a task itself."""
    from distributed import get_worker  # Dask is slow to import, and a rerun may not need it.

    try:
        return get_worker()
    except ValueError:
        return _served.get()


def _name_of(worker: "Worker") -> str:
    return f"{worker.name} at {worker.address}"


def within(topic: str, seconds: float, doing: str, work: Callable[[], Value]) -> Value:
    """Do some work on a worker under a time limit."""
    return in_steps(topic, lambda steps: steps.step(seconds, doing, work))


def in_steps(topic: str, work: Callable[[Steps], Value]) -> Value:
    """Do some work on a worker, and tell the client about it now and then.

    A step that passes its time limit raises TimeLimitError here, and not within the work.
    """
    if (worker := _worker()) is None:
        return work(Steps(lambda *_: None))

    def check(doing: str, seconds: float, elapsed: float) -> None:
        if elapsed >= seconds:
            message = f"no result within the time limit of {seconds:g} s"
            raise TimeLimitError(message, worker.address)
        _pulse(worker, topic, doing, elapsed)

    def work_for_the_worker() -> Value:
        _served.set(worker)
        return work(steps)

    steps = Steps(check)
    return steps.run(work_for_the_worker)


_pulsed: dict[str, float] = {}  # when, for the latest topic


def _pulse(worker: "Worker", topic: str, doing: str, elapsed: float) -> None:
    """Let the client tell slow work from none."""
    now = time.monotonic()
    if now - _pulsed.setdefault(topic, now) >= PULSE_SECONDS:
        _pulsed.clear()
        _pulsed[topic] = now
        worker.log_event(topic, {"doing": printable(doing), "seconds": elapsed})
