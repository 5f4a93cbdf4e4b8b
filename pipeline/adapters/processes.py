"""Run a program without a shell, under a time limit."""

import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import cause_of


def fault_of(command: list[str], folder: Path, time_limit: float, log: Path) -> str:
    """What went wrong, if anything. The program's output goes to `log`."""
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        except OSError as error:
            return f"cannot be run ({cause_of(error)})"
    # `wait` with a timeout polls, which would add up to 50 ms to the program's measured time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    waiter.join(min(time_limit, threading.TIMEOUT_MAX))
    if waiter.is_alive():
        _kill_with_children(process)
        waiter.join()
        return f"passed the time limit of {time_limit:g} s"
    if process.returncode < 0:
        return f"was ended by signal {-process.returncode}"
    return f"exited with {process.returncode}" if process.returncode else ""


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    process.kill()
