"""Run a user's program without a shell, under a time limit."""

import hashlib
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

import psutil

from ..errors import ImageError, TransientError, UsageError, cause_of

PictureFormat = Literal["png", "pnm", "bmp", "tif"]
_SIGKILL = 9  # The `signal` module lacks this on Windows.
_SHOWN_CHARACTERS = 600  # A message shows this much of a program's output.


class Ran(NamedTuple):
    program: str
    fault: str
    output: str  # both streams
    seconds: float
    was_killed: bool  # whether its time limit, or the system's lack of memory, ended it

    def error(self, fault: str) -> ImageError:
        said = self.output[-_SHOWN_CHARACTERS:].strip()
        kind = TransientError if self.was_killed else ImageError
        return kind(f"{self.program} {fault}{': ' if said else ''}{said}")


def picture_suffix(kind: PictureFormat, channels: int) -> str:
    return f".{kind}" if kind != "pnm" else ".pgm" if channels == 1 else ".ppm"


def run_program(
    command: Sequence[str],
    values: Mapping[str, str],
    folder: Path,
    time_limit: float,
    scratch: Path,
) -> Ran:
    """Run a program, after replacing each `{name}` in its arguments that is among the values."""
    words = [re.sub(r"\{(\w+)\}", lambda m: values.get(m[1], m[0]), word) for word in command[1:]]
    program, log, start = str(_program(command[0], folder)), scratch / "log", time.perf_counter()
    fault, was_killed = _fault_of([program, *words], folder, time_limit, log)
    seconds = time.perf_counter() - start
    return Ran(command[0], fault, log.read_bytes().decode(errors="replace"), seconds, was_killed)


def version_of(commands: Sequence[Sequence[str]], folder: Path) -> str:
    """Return a digest of the programs, and of any file that their arguments name."""
    named = (folder / word for command in commands for word in command[1:])
    files = [*(_program(command[0], folder) for command in commands), *filter(_is_file, named)]
    digests = (_digest(file, file.stat().st_ctime_ns) for file in files)
    return f"programs {hashlib.sha256(''.join(digests).encode()).hexdigest()[:16]}"


def _program(name: str, folder: Path) -> Path:
    found = shutil.which(name if Path(name).name == name else folder / name)
    if found is None:
        raise UsageError(f"{name}: no such program, or it is not executable")
    return Path(found)


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):  # an argument may be far too long for a name
        return path.is_file()
    return False


@cache
def _digest(file: Path, changed: int) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _fault_of(command: list[str], folder: Path, time_limit: float, log: Path) -> tuple[str, bool]:
    """Return what went wrong, if anything, and whether it was killed. Its output goes to `log`."""
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        except OSError as error:
            return f"cannot be run ({cause_of(error)})", False
    # `wait` with a timeout polls, which would add up to 50 ms to the program's measured time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    waiter.join(min(time_limit, threading.TIMEOUT_MAX))
    if waiter.is_alive():
        _kill_with_children(process)
        waiter.join()
        return f"passed the time limit of {time_limit:g} s", True
    if process.returncode < 0:
        return f"was ended by signal {-process.returncode}", -process.returncode == _SIGKILL
    return f"exited with {process.returncode}" if process.returncode else "", False


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    process.kill()
