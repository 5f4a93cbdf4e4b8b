"""Put a time limit on a call that cannot be interrupted, such as compiled code or a socket's."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

Value = TypeVar("Value")
_TICK_SECONDS = 1.0
_Inbox = SimpleQueue[tuple[Callable[[], Any], Future[Any]]]
_idle = list[_Inbox]()  # Threads are used again, since starting one for each call is slow.


def watched(work: Callable[[], Value], check: Callable[[float], None]) -> Value:
    """Run some work in another thread, which is left behind if `check` raises.

    `check` is called about once a second, with the seconds so far.
    """
    outcome, start = Future[Value](), time.monotonic()
    _idle_thread().put((work, outcome))
    while not wait([outcome], _TICK_SECONDS).done:
        check(time.monotonic() - start)
    return outcome.result()


class _LeftBehind(BaseException):
    """Ends a thread's work if a step that was given up on returns after all."""


class Steps:
    """Work in another thread, made of steps that each have a time limit.

    Handing each step to a thread of its own would take a tenth of a small image's time. `check` is
    given what a step is doing, its limit and its seconds so far. If it raises, the thread is left
    behind, and runs nothing after that step.
    """

    def __init__(self, check: Callable[[str, float, float], None]) -> None:
        self._check, self._lock = check, threading.Lock()
        self._current: tuple[str, float, float] | None = None  # with the time of its start
        self._is_left_behind = False

    def run(self, work: Callable[[], Value]) -> Value:
        return watched(work, lambda _: self._check_current())

    def step(self, seconds: float, doing: str, work: Callable[[], Value]) -> Value:
        """Do one step. Only the work that was given to `run` may call this."""
        self._check(doing, seconds, 0.0)
        self._current = doing, seconds, time.monotonic()
        try:
            return work()
        finally:
            with self._lock:
                self._current = None
                if self._is_left_behind:
                    raise _LeftBehind

    def _check_current(self) -> None:
        with self._lock:
            if self._current:
                doing, seconds, start = self._current
                self._is_left_behind = True  # This stays set only if the check raises.
                self._check(doing, seconds, time.monotonic() - start)
                self._is_left_behind = False


def _idle_thread() -> _Inbox:
    try:
        return _idle.pop()
    except IndexError:
        inbox = _Inbox()
        threading.Thread(target=_serve, args=[inbox], daemon=True).start()
        return inbox


def _serve(inbox: _Inbox) -> None:
    while True:
        _do(inbox, *inbox.get())


def _do(inbox: _Inbox, work: Callable[[], Any], outcome: Future[Any]) -> None:
    try:
        report = partial(outcome.set_result, work())
    except BaseException as error:
        report = partial(outcome.set_exception, error)
    _idle.append(inbox)
    report()


if hasattr(os, "register_at_fork"):  # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_idle.clear)


def limited(work: Callable[[], Value], seconds: float) -> Value:
    """Run the work in a thread, and leave it behind with a TimeoutError if it takes too long."""

    def check(elapsed: float) -> None:
        if elapsed >= seconds:
            raise TimeoutError

    return watched(work, check)
