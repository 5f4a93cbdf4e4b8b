"""Time a result as if it had been made alone, though targets share work and workers split it."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

import numpy as np
from numba.core import event

Value = TypeVar("Value")


class _Loading(threading.local):
    """The time that a thread has spent compiling, and loading code or weights."""

    seconds, depth, start = 0.0, 0, 0.0

    def begin(self) -> None:
        self.start = self.start if self.depth else time.perf_counter()
        self.depth += 1

    def end(self) -> None:
        self.depth -= 1
        self.seconds += 0 if self.depth else time.perf_counter() - self.start


class _CompilerListener(event.Listener):  # type: ignore[misc]
    """Numba holds its compiler's lock while it compiles a kernel or loads one from the cache."""

    def on_start(self, event: object) -> None:
        _loading.begin()

    def on_end(self, event: object) -> None:
        _loading.end()


_loading = _Loading()
event.register("numba:compiler_lock", _CompilerListener())


def working_time() -> float:
    """Return this thread's clock in seconds, which stands still during compiling and loading."""
    return (_loading.start if _loading.depth else time.perf_counter()) - _loading.seconds


@contextmanager
def untimed() -> Iterator[None]:
    """Stop `working_time` for what a process does only once, whatever it codes."""
    _loading.begin()
    try:
        yield
    finally:
        _loading.end()


class Stopwatch:
    """Measures working time.

    The stopwatches of one result share an `account`, so that the result pays for shared work only
    once.
    """

    def __init__(self, account: int = 0) -> None:
        self.account, self.seconds = account or uuid.uuid4().int >> 65, 0.0

    @contextmanager
    def running(self) -> Iterator["Stopwatch"]:
        token, start = _running.set(self), working_time()
        try:
            yield self
        finally:
            self.seconds += working_time() - start
            _running.reset(token)


_running: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


def current_stopwatch() -> Stopwatch:
    return _running.get() or Stopwatch()


class SharedWork:
    """Some items of work, each done once and charged to every result that needs it.

    Items are chosen by any NumPy index.
    """

    def __init__(self, count: int) -> None:
        self._seconds, self._accounts = np.zeros(count), np.zeros(count, np.int64)

    def charge(self, items: Any) -> None:
        """Add to the running stopwatch the time of those items that another result did."""
        watch = current_stopwatch()
        watch.seconds += float(self._seconds[items] @ (self._accounts[items] != watch.account))
        self._accounts[items] = watch.account

    @contextmanager
    def doing(self, items: Any) -> Iterator[None]:
        """Time the work on some items, and divide that time equally among them."""
        watch = current_stopwatch()
        start = working_time() + watch.seconds
        yield
        seconds = working_time() + watch.seconds - start
        self._seconds[items] = seconds / max(self._seconds[items].size, 1)
        self._accounts[items] = watch.account


class SharedValue(Generic[Value]):
    """A value that is made when first needed, and charged to every result that needs it."""

    def __init__(self) -> None:
        self._work, self._made = SharedWork(1), list[Value]()

    def get(self, make: Callable[[], Value]) -> Value:
        self._work.charge([0])
        if not self._made:
            with self._work.doing([0]):
                self._made.append(make())
        return self._made[0]
