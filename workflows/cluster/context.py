"""What every task of a run is told, and the guards that it works under."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

from distributed import get_worker

from ...pipeline import metrics
from ...pipeline.codecs.interface import Codec
from ...pipeline.errors import ImageError, cause_of
from ...pipeline.images.raster import Reading
from ...pipeline.store.root import Store
from ..versions import fernpack_version
from .connecting import refuse_unless_same

Value = TypeVar("Value")


@dataclass(frozen=True)
class Context:
    store: Store
    codecs: dict[str, Codec]  # by codec key
    versions: dict[str, str]  # of each codec, as the client has it
    fernpack_version: str
    reading: Reading
    time_limit: float  # seconds for one tile of one result
    fan_out: str

    def ready_codec(self, key: str) -> Codec:
        """The codec, once this worker is known to give the results that the client would."""
        worker = f"{get_worker().name} at {get_worker().address}"
        codec = self.codecs[key]
        theirs, ours = f"fernpack {fernpack_version()}", f"fernpack {self.fernpack_version}"
        refuse_unless_same(worker, theirs, ours)
        refuse_unless_same(worker, codec.version(), self.versions[key])
        codec.warm_up()
        metrics.warm_up()
        return codec


class TimeLimitError(ImageError):
    """The work is still running on `worker`, which should be restarted."""

    def __init__(self, message: str, worker: str = "") -> None:
        super().__init__(message)
        self.worker = worker


def within(seconds: float, work: Callable[[], Value]) -> Value:
    """Compiled code cannot be interrupted, so it runs in a thread that can be left behind."""
    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(min(seconds, threading.TIMEOUT_MAX))
    if not outcome.done():
        message = f"no result within the time limit of {seconds:g} s"
        raise TimeLimitError(message, get_worker().address)
    return outcome.result()


def error_text(error: Exception) -> str:
    """For a failed row. An unexpected exception keeps its name, as a clue."""
    kind = "" if isinstance(error, ImageError) else f"{type(error).__name__}: "
    return kind + cause_of(error)
