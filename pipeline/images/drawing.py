"""Pictures that explain a file."""

import numpy as np

from ...codec import decode
from ...codec.core.arrays import Uint8s
from ...codec.decoding import partition_of

_LINE_COLOUR = (255, 40, 40)


def with_partition(data: bytes) -> Uint8s:
    """The decoded picture, with a line along the top and left of each range."""
    numbers = partition_of(data)
    is_edge = np.zeros(numbers.shape, bool)
    is_edge[1:] = numbers[1:] != numbers[:-1]
    is_edge[:, 1:] |= numbers[:, 1:] != numbers[:, :-1]
    return np.where(
        is_edge[..., None], np.array(_LINE_COLOUR, np.uint8), np.atleast_3d(decode(data))
    )
