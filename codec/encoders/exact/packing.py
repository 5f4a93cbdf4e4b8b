"""Choose the levels, or distinct values, among which each channel of dense data is coded."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int64s

# A list's bits count double, since a list that is as long as the data saves nothing.
_LIST_COST = 2.0
_LEAST_SAVING = 0.02  # in bits for each sample
_LONE_GAP = 4  # A gap counts for no more than this many times its neighbour.


class Packed(NamedTuple):
    levels: list[Int64s]
    planes: list[Array]  # each sample's index among the levels
    max_error: int  # the error that the coder may still make


def packed(planes: list[Array], max_error: int) -> Packed:
    """Replace each sample by its index among its channel's levels.

    A channel with a sparse histogram lists only the levels that it uses. Under an error bound it
    lists still fewer, and that uses up the allowed error.
    """
    lowests = [int(plane.min()) for plane in planes]
    risen = [
        (plane - np.int32(low)).astype(np.uint16)
        for plane, low in zip(planes, lowests, strict=True)
    ]
    counts = [np.bincount(plane.ravel()) for plane in risen]
    is_sparse = [_is_sparse(each, max_error) for each in counts]
    if max_error:
        is_sparse = [2 * sum(is_sparse) > len(planes)] * len(planes)
    levels = [
        _cover(np.flatnonzero(each), max_error) if lists else np.arange(len(each))
        for each, lists in zip(counts, is_sparse, strict=True)
    ]
    return Packed(
        [own + low for own, low in zip(levels, lowests, strict=True)],
        [_places(plane, own) for plane, own in zip(risen, levels, strict=True)],
        0 if any(is_sparse) else max_error,
    )


def _is_sparse(counts: Int64s, max_error: int) -> bool:
    used = np.flatnonzero(counts)
    gaps = np.pad(np.diff(used, prepend=-1)[1:], 1, "edge") if len(used) > 1 else np.ones(2)
    widths = np.minimum((gaps[:-1] + gaps[1:]) / 2, _LONE_GAP * np.minimum(gaps[:-1], gaps[1:]))
    saving = counts[used] @ np.log2(np.maximum(widths / (2 * max_error + 1), 1))
    return bool(saving > _LIST_COST * np.log2(2 * gaps - 1).sum() + _LEAST_SAVING * counts.sum())


def _cover(used: Int64s, max_error: int) -> Int64s:
    """Return the fewest levels that leave every used value within `max_error` of one."""
    ends = (np.searchsorted(used, used + 2 * max_error, "right")).tolist()
    firsts = [0]
    while ends[firsts[-1]] < len(used):
        firsts.append(ends[firsts[-1]])
    middles: Int64s = (used[firsts] + used[np.array([*firsts[1:], len(used)]) - 1]) // 2
    return middles


def _places(plane: Array, levels: Int64s) -> Array:
    """Return the index of the level that is nearest to each sample."""
    nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, np.arange(int(plane.max()) + 1))
    return np.ascontiguousarray(nearest.astype(np.uint16)[plane])
