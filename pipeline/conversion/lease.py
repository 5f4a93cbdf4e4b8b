"""Let one conversion at a time into an output, on any storage that lists what it has just written.

Each contender writes a file of its own and then lists the folder, so of two at least one sees the
other. The holder keeps rewriting its file, by which others tell it from one that was killed.
"""

import logging
import os
import platform
import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from ..errors import RunError, cause_of
from ..files.folder import Folder
from ..files.locations import child_of, exists, open_binary
from ..files.walking import entries_under

_log = logging.getLogger("fernpack")
_RENEWAL_SECONDS, _EXPIRY_SECONDS, _POLLING_SECONDS = 5, 60, 0.5


class Lease:
    def __init__(self, folder: str) -> None:
        self._folder, self._name = Folder(folder), f"{_machine()}-{os.getpid()}-{uuid.uuid4().hex}"
        self._last_changes = dict[str, tuple[bytes, float]]()  # each rival's content, and when

    @contextmanager
    def held(self, while_waiting: Callable[[], object]) -> Iterator[None]:
        """Hold the lease.

        While another holds it, `while_waiting` is called again and again, and may raise.
        """
        is_over = threading.Event()
        renewer = threading.Thread(target=self._renew_until, args=[is_over], daemon=True)
        try:
            self._acquire(while_waiting)
            renewer.start()
            yield
        finally:
            is_over.set()
            if renewer.is_alive():
                renewer.join()
            with suppress(Exception):  # It will expire.
                self._folder.remove(self._name)

    @property
    def location(self) -> str:
        return child_of(self._folder.location, self._name)

    def _acquire(self, while_waiting: Callable[[], object]) -> None:
        has_said = False
        while not self._try_to_acquire():
            while_waiting()
            if not has_said:
                _log.warning("waiting for another run, which holds %s", self._folder.location)
                has_said = True
            time.sleep(random.uniform(0, 2 * _POLLING_SECONDS))

    def _try_to_acquire(self) -> bool:
        try:
            if self._has_rivals():
                return False
            self._renew()
            if not self._has_rivals():
                return True
            self._folder.remove(self._name)
        except Exception as error:  # Each storage library has exceptions of its own.
            raise RunError(f"cannot write {self._folder.location}: {cause_of(error)}") from error
        return False

    def _has_rivals(self) -> bool:
        """Whether anyone else is running. The files of those who are not are removed."""
        try:
            entries = entries_under(self._folder.location)
        except FileNotFoundError:
            return False
        names = [each.name for each in entries if each.name != self._name and not each.is_hidden]
        dead = [name for name in names if not self._is_alive(name)]
        for name in dead:
            self._folder.remove(name)
        return len(names) > len(dead)

    def _is_alive(self, name: str) -> bool:
        machine, _, rest = name.partition("-")
        if machine == _machine() and not _is_running(int(rest.partition("-")[0])):
            return False
        try:
            with open_binary(child_of(self._folder.location, name)) as file:
                content = file.read()
        except FileNotFoundError:
            return False
        # Clocks disagree, so the time is measured here, from when the content was seen to change.
        if name not in self._last_changes or self._last_changes[name][0] != content:
            self._last_changes[name] = content, time.monotonic()
        return time.monotonic() - self._last_changes[name][1] < _EXPIRY_SECONDS

    def _renew(self) -> None:
        self._folder.publish(self._name, lambda file: file.write(b"%d" % time.time_ns()))

    def _renew_until(self, is_over: threading.Event) -> None:
        while not is_over.wait(_RENEWAL_SECONDS):
            with suppress(Exception):  # If this keeps failing, the next write will say so.
                if exists(self.location):
                    self._renew()


def _machine() -> str:
    """Name the set of processes that share this one's ids. A container has a set of its own."""
    namespace = Path("/proc/self/ns/pid")
    facts = platform.node(), namespace.stat().st_ino if namespace.exists() else 0
    return uuid.uuid5(uuid.NAMESPACE_OID, repr(facts)).hex[:12]


def _is_running(process_id: int) -> bool:
    try:
        return bool(psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)
