"""Encode floats and 32-bit integers so that they come back bit for bit."""

import numpy as np

from ...core.arrays import Array, Bools
from ...core.depth import MOST_BITS
from ...mapping.ordinals import MOST_LEVELS, level_parameters, ordinal_parameters, ordinals_of
from ...mapping.parts import Part, PartKind
from ..exact.encoder import BoundedCoder
from .exceptions import filled, tile_of, with_exceptions

_LEAST_USES_PER_LEVEL = 2  # Otherwise the list of levels is about as long as the data.


def has_few_levels(planes: Array) -> bool:
    return _are_few(_levels_of(ordinals_of(planes)), planes)


def exact_part(planes: Array, gaps: Bools, coder: BoundedCoder) -> Part:
    ordinals = ordinals_of(planes)
    valid = ordinals[~gaps] if not gaps.all() else ordinals.reshape(-1)[:1]
    base = valid.min()
    shift = max(int(valid.max() - base).bit_length() - MOST_BITS, 0)
    if shift and _are_few(levels := _levels_of(ordinals), planes):
        places = np.searchsorted(levels, ordinals).astype(np.uint16)
        return Part(PartKind.LEVELS, coder(tile_of(places), 0), level_parameters(levels))
    rises = np.where(gaps, base, ordinals) - base
    payload = coder(tile_of(filled((rises >> shift).astype(np.uint16), gaps)), 0)
    part = Part(PartKind.ORDINALS, payload, ordinal_parameters(int(base), shift, rises))
    return with_exceptions(part, planes, gaps, coder)


def _levels_of(ordinals: Array) -> Array:
    """Return the distinct values.

    Asking for the counts too makes NumPy sort, which is far quicker than its hash table.
    """
    return np.unique(ordinals, return_counts=True)[0]


def _are_few(levels: Array, planes: Array) -> bool:
    return len(levels) <= min(MOST_LEVELS, planes.size // _LEAST_USES_PER_LEVEL)
