"""The transform of a segment, for formats 9 and 10."""

from functools import cache

import numpy as np

from .notation import ratio, shift, zeros


@cache
def basis(n):
    u, x = np.mgrid[:n, :n]
    k = np.where(u == 0, 1, 2)
    return np.round(8192 * np.sqrt(k / n) * np.cos(np.pi * u * (x + 0.5) / n)).astype(np.int64)


def transform(values):
    return shift(basis(len(values)) @ values, 13)


def undo(coefficients):
    return shift(basis(len(coefficients)).T @ coefficients, 13)


def forwards(samples, inside):
    """The coefficients by (v, u) of the samples that are `inside`, with 0 where there is none."""
    samples = samples - ratio(samples[inside].sum(), inside.sum())
    heights = inside.sum(axis=0)
    columns, coefficients = zeros(*inside.shape), zeros(*inside.shape)
    for x in np.flatnonzero(heights):
        columns[: heights[x], x] = transform(samples[inside[:, x], x])
    for v in range(heights.max()):
        row = columns[v, heights > v]
        coefficients[v, : len(row)] = transform(row)
    coefficients[0, 0] = 0
    return coefficients


def backwards(coefficients, inside):
    """The samples that are `inside`, row by row. Coefficients that the segment lacks go unused."""
    heights = inside.sum(axis=0)
    columns, samples = zeros(*inside.shape), zeros(*inside.shape)
    for v in range(heights.max()):
        columns[v, heights > v] = undo(coefficients[v, : (heights > v).sum()])
    weights = np.array([height * basis(height)[0, 0] if height else 0 for height in heights])
    columns[0] -= ratio(weights @ columns[0], weights.sum())
    for x in np.flatnonzero(heights):
        samples[inside[:, x], x] = undo(columns[: heights[x], x])
    return samples[inside]
