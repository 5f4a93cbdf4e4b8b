"""The shape-adaptive DCT in integers. For a whole block it is the ordinary DCT.

Each column's samples are moved to the top and transformed; then each row's are moved to the left
and transformed. The mean is taken out first and its coefficient dropped (Kauff and Schüür).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Int16s, Int32s, Int64s
from ...core.integers import at, i64, rounded_ratio, rounded_shift
from ...core.jit import helper, inlined

LONGEST = 64
_BITS = 13


@cache
def _bases() -> Int16s:
    """Return the orthonormal DCT basis of every length, as [length, frequency, place]."""
    length, frequency, place = np.ogrid[: LONGEST + 1, :LONGEST, :LONGEST]
    length = length.clip(1)
    norms = np.sqrt((2 - (frequency == 0)) / length)
    waves = np.cos(np.pi * frequency * (place + 0.5) / length) * norms
    bases: Int16s = np.rint(waves * (1 << _BITS)).astype(np.int16)
    return bases


class DctWorkspace(NamedTuple):
    bases: Int16s
    heights: Int64s  # the height of each column of the latest shape
    line: Int32s
    halfway: Int32s  # [vertical frequency, column]


def new_dct_workspace() -> DctWorkspace:
    return DctWorkspace(
        _bases(),
        np.empty(LONGEST, np.int64),
        np.empty(LONGEST, np.int32),
        np.empty((LONGEST, LONGEST), np.int32),
    )


@helper
def transform(workspace: DctWorkspace, samples: Int16s, inside: Bools, spectrum: Int32s) -> None:
    """Transform the samples that are inside a shape, and keep the frequencies that fit `spectrum`.

    Its other entries are set to zero.
    """
    mean, kept = mean_of(samples, inside), len(spectrum)
    for x in range(inside.shape[1]):
        count = 0
        for y in range(inside.shape[0]):
            workspace.line[at(count)] = samples[y, x] - mean
            count += inside[y, x]
        workspace.heights[x] = count
        for v in range(min(count, kept)):
            workspace.halfway[v, x] = _dot(workspace.bases[count, v], workspace.line, count)
    for v in range(kept):
        count = 0
        for x in range(inside.shape[1]):
            workspace.line[at(count)] = workspace.halfway[v, x]
            count += workspace.heights[x] > v
        for u in range(kept):
            spectrum[v, u] = (
                _dot(workspace.bases[count, u], workspace.line, count) if u < count else 0
            )
    spectrum[0, 0] = 0


@helper
def restore(workspace: DctWorkspace, spectrum: Int32s, inside: Bools, values: Int32s) -> None:
    """Transform a spectrum back to a shape's samples, with a mean of zero.

    Coefficients that the shape does not have are ignored.
    """
    height, width = inside.shape
    for x in range(width):
        workspace.heights[x] = 0
        for y in range(height):
            workspace.heights[x] += inside[y, x]
    for v in range(height):
        count, place = row_length(workspace, width, v), 0
        for x in range(width):
            if workspace.heights[x] > v:
                workspace.halfway[v, x] = _dot(workspace.bases[count, :, place], spectrum[v], count)
                place += 1
    _cancel_mean(workspace, width)
    for x in range(width):
        count, place = workspace.heights[x], 0
        for y in range(height):
            if inside[y, x]:
                values[y, x] = _dot(
                    workspace.bases[count, :, place], workspace.halfway[:, x], count
                )
                place += 1


@inlined
def row_length(workspace: DctWorkspace, width: int, v: int) -> int:
    """Return how many coefficients the latest shape has at a vertical frequency."""
    count = 0
    for x in range(width):
        count += workspace.heights[x] > v
    return count


@inlined
def mean_of(samples: Int16s, inside: Bools) -> int:
    total = area = 0
    for y in range(inside.shape[0]):
        for x in range(inside.shape[1]):
            total, area = total + i64(samples[y, x]) * i64(inside[y, x]), area + i64(inside[y, x])
    return rounded_ratio(total, max(area, 1))


@inlined
def _cancel_mean(workspace: DctWorkspace, width: int) -> None:
    """Make the shape's mean zero.

    If its columns differ in height, that takes more than dropping the DC coefficient.
    """
    total = weights = 0
    for x in range(width):
        weight = workspace.heights[x] * i64(workspace.bases[workspace.heights[x], 0, 0])
        total, weights = total + weight * i64(workspace.halfway[0, x]), weights + weight
    for x in range(width):
        workspace.halfway[0, x] -= rounded_ratio(total, max(weights, 1))


@inlined
def _dot(basis: Int16s, values: Int32s, count: int) -> int:
    total = 0
    for index in range(count):
        total += i64(basis[index]) * i64(values[index])
    return rounded_shift(total, _BITS)
