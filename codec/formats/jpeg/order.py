"""The order in which a block's 64 coefficients are held and coded.

A coefficient's *slot* counts along the diagonals of equal frequency, as JPEG's zigzag does, but
every diagonal runs from left to right. So a diagonal fills a vector, with one column to a lane.
"""

import numpy as np

SLOTS, DIAGONALS = 64, 15

_PLACES = [(row, column) for row in range(8) for column in range(8)]
_BY_SLOT = sorted(_PLACES, key=lambda place: (sum(place), place[1]))
_BY_ZIGZAG = sorted(_PLACES, key=lambda place: (sum(place), place[1 - sum(place) % 2]))

ROW_OF, COLUMN_OF = np.array(_BY_SLOT).T.copy()
FIRST_SLOT_OF = np.searchsorted(ROW_OF + COLUMN_OF, np.arange(DIAGONALS + 1))  # each diagonal
SLOT_OF_ZIGZAG = np.array([_BY_SLOT.index(place) for place in _BY_ZIGZAG], np.uint8)
