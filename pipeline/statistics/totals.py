"""Estimate a corpus's total from a draw of its images (docs/reference/statistics.md#estimates)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...codec.core.arrays import Float64s
from ..sources.sampling import Draw
from .bootstrap import CONFIDENCE

_FEWEST_FOR_A_LINE = 10


class Total(NamedTuple):
    value: float
    margin: float  # on either side; infinite if nothing can be told


def estimated_total(values: Float64s, drawn: Draw, sizes: Float64s) -> Total:
    """Estimate a total, with its margin.

    `values` are those of the drawn images, and `sizes` those of all.
    """
    if len(values) == len(sizes):
        return Total(float(values.sum()), 0.0)
    terms = [sizes] if sizes.all() else []
    if not terms or len(values) >= _FEWEST_FOR_A_LINE:
        terms.append(np.ones(len(sizes)))
    known, weights = np.stack(terms, axis=1), 1 / drawn.probabilities
    seen, roots = known[drawn.places], np.sqrt(weights)
    inverse = np.linalg.pinv(seen * roots[:, None])
    fit = inverse @ (values * roots)
    residuals = values - seen @ fit
    total = known.sum(axis=0) @ fit + weights @ residuals
    if (freedom := len(values) - len(terms)) < 1:
        return Total(float(total), math.inf)
    # A point pulls the line towards itself, and so its residual understates its error.
    leverages = np.einsum("ij,ji->i", seen * roots[:, None], inverse)
    errors = weights * residuals / np.maximum(1 - leverages, 0.1)
    deviation = math.sqrt((1 - drawn.probabilities) @ errors**2)
    return Total(float(total), deviation * stdtrit(freedom, (1 + CONFIDENCE) / 2))
