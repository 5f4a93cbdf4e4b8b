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
