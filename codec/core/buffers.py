"""A pool of buffers, so that working memory is used again.

The allocator gives a thread's large blocks back to the system, and the page faults of getting
them afresh cost a quarter of a tile's decoding.
"""

import os
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate

import numpy as np

from .arrays import Int32s

_LARGEST_KEPT = 1 << 24  # This many words serve a tile of the default size.
_WORDS_IN_LINE = 16

_spare = deque[Int32s](maxlen=os.cpu_count() or 1)


def take_buffer(words: int) -> Int32s:
    """Return an uninitialised buffer of at least this many words."""
    with suppress(IndexError):
        if len(buffer := _spare.pop()) >= words:
            return buffer
    return aligned(words)


def take_buffers(sizes: Sequence[int]) -> tuple[Int32s, list[Int32s]]:
    """Return one buffer, and parts of it that have these sizes and start on cache lines."""
    padded = (size + -size % _WORDS_IN_LINE for size in sizes)
    *starts, end = accumulate(padded, initial=0)
    buffer = take_buffer(end)
    return buffer, [buffer[start : start + size] for start, size in zip(starts, sizes, strict=True)]


def aligned(words: int) -> Int32s:
    """Return an array that starts on a cache line, so that no wide access straddles two."""
    spare = np.empty(words + _WORDS_IN_LINE, np.int32)
    first = -(spare.__array_interface__["data"][0] // spare.itemsize) % _WORDS_IN_LINE
    return spare[first : first + words]


def give_back(buffer: Int32s) -> None:
    """Return a buffer to the pool. The caller must not use it afterwards."""
    if len(buffer) <= _LARGEST_KEPT:
        _spare.append(buffer)
