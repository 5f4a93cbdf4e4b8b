"""The processors and the memory that this process may use.

Dask reads the limits of a container. Slurm and systemd set theirs further down the tree of control
groups, where any group above a process may hold the tightest one.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_processors() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for group in _groups("cpu"):
        version_1 = _numbers_in(group / "cpu.cfs_quota_us") + _numbers_in(
            group / "cpu.cfs_period_us"
        )
        if len(share := _numbers_in(group / "cpu.max") or version_1) == 2:
            counts.append(math.ceil(share[0] / share[1]))
    return min(counts)


def group_memory_limits() -> list[int]:
    """Return, in bytes, each limit that a control group puts on this process."""
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    return [n for group in _groups("memory") for name in names for n in _numbers_in(group / name)]


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group and those above it, under either version."""
    with suppress(OSError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                yield from (_GROUPS / controllers / each for each in (own, *own.parents))


def _numbers_in(file: Path) -> list[int]:
    """Read a limit's numbers. A file that sets no limit holds `max` or -1, which gives none."""
    try:
        return [int(word) for word in file.read_text().split() if word.isdecimal()]
    except OSError:
        return []
