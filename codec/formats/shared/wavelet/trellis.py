"""The states of trellis-coded quantisation."""

import numpy as np

from ....core.arrays import Int64s

# Ungerboeck's codes: the two parity-check polynomials for each number of states.
_CODES = {4: (0o5, 0o2), 8: (0o13, 0o4), 32: (0o45, 0o10)}


def transitions(states: int) -> Int64s:
    """Return the next state, as [state, parity].

    An odd state uses the quantiser of odd multiples.
    """
    feedback, forward = _CODES[states]
    state, parity = np.indices((states, 2))
    following: Int64s = (state ^ ((state & 1) * feedback) ^ (parity * forward)) >> 1
    return following
