"""Working memory that is used again.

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

_LARGEST_KEPT = 1 << 24  # words, which serves a tile of the default size
_WORDS_IN_LINE = 16

_spare = deque[Int32s](maxlen=os.cpu_count() or 1)


def take_room(words: int) -> Int32s:
    """Of at least this size, and holding anything."""
    with suppress(IndexError):
        if len(room := _spare.pop()) >= words:
            return room
    return aligned(words)


def take_rooms(sizes: Sequence[int]) -> tuple[Int32s, list[Int32s]]:
    """Return one buffer, and parts of it that have these sizes and start on cache lines."""
    padded = (size + -size % _WORDS_IN_LINE for size in sizes)
    *starts, end = accumulate(padded, initial=0)
    room = take_room(end)
    return room, [room[start : start + size] for start, size in zip(starts, sizes, strict=True)]


def aligned(words: int) -> Int32s:
    """Return an array that starts on a cache line, so that no wide access straddles two."""
    spare = np.empty(words + _WORDS_IN_LINE, np.int32)
    first = -(spare.__array_interface__["data"][0] // spare.itemsize) % _WORDS_IN_LINE
    return spare[first : first + words]


def give_back(room: Int32s) -> None:
    """Nothing may use it afterwards."""
    if len(room) <= _LARGEST_KEPT:
        _spare.append(room)
