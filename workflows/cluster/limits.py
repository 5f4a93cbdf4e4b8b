"""Put a time limit on a call that cannot be interrupted, such as compiled code or a socket's."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Value = TypeVar("Value")
_TICK_SECONDS = 1.0


def watched(work: Callable[[], Value], check: Callable[[float], None]) -> Value:
    """Runs the work in a thread, which is left behind if `check` raises. That is called about once
    a second, with the seconds so far."""
    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread, start = threading.Thread(target=attempt, daemon=True), time.monotonic()
    thread.start()
    thread.join(_TICK_SECONDS)
    while thread.is_alive():
        check(time.monotonic() - start)
        thread.join(_TICK_SECONDS)
    return outcome.result()


def limited(work: Callable[[], Value], seconds: float) -> Value:
    """Run the work in a thread, and leave it behind with a TimeoutError if it takes too long."""

    def check(elapsed: float) -> None:
        if elapsed >= seconds:
            raise TimeoutError

    return watched(work, check)
