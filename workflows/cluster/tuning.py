"""Set up a worker's process for our work, however it was started."""

import ctypes
import gc
import platform
from functools import cache

from threadpoolctl import threadpool_limits

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for them
_MOST_KEPT_BYTES = 1 << 27


@cache
def tune_process(memory_limit: int | None) -> None:
    """Keep freed memory in this process, and run BLAS on one thread.

    Dask has freed memory go back to the system at once, which costs a page fault for every page of
    every temporary array. And a worker with no nanny would run BLAS on every core.
    """
    threadpool_limits(1)
    if glibc := _glibc():
        kept = min(_MOST_KEPT_BYTES, (memory_limit or 1 << 40) // 16)
        glibc.mallopt(_TRIM_THRESHOLD, kept)
        glibc.mallopt(_MMAP_THRESHOLD, kept // 4)


def release_memory() -> None:
    """Give back the memory that the compiler has freed, which would count towards the limit."""
    gc.collect()
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
