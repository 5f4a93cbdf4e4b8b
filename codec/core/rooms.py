"""Working memory that is used again.

The allocator gives a thread's large blocks back to the system, and the page faults of getting
them afresh cost a quarter of a tile's decoding.
"""

import os
from collections import deque
from contextlib import suppress

import numpy as np

from .arrays import Int32s

_LARGEST_KEPT = 1 << 24  # words, which serves a tile of the default size

_spare = deque[Int32s](maxlen=os.cpu_count() or 1)


def take_room(words: int) -> Int32s:
    """Of at least this size, and holding anything."""
    with suppress(IndexError):
        if len(room := _spare.pop()) >= words:
            return room
    return np.empty(words, np.int32)


def give_back(room: Int32s) -> None:
    """Nothing may use it afterwards."""
    if len(room) <= _LARGEST_KEPT:
        _spare.append(room)
