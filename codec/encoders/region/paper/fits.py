"""Fit a domain to a region from their sums: ideally, to get a bound, and with quantised values."""

import numpy as np

from ....core.arrays import Float32s
from ....core.integers import at
from ....core.jit import helper, inlined
from ....core.lanes import Lanes, broadcast, greater, lesser
from ....core.samples import SAMPLE_UNIT
from ....core.vectors import LANES
from ....formats.shared.spatial.fisher import Quantiser
from ...spatial.fisher_fit import Moments, fit
from .tables import MIDDLE, PRODUCTS, SQUARES, VALUES, Sums, Totals

_LEAST_VARIANCE = 1e-6  # Rounding can take a flat domain's variance below zero.


@inlined
def energy_of(totals: Totals) -> float:
    return totals.squares - totals.values**2 / totals.area


@inlined
def _ideal_fit(sums: Sums, totals: Totals) -> tuple[Lanes, Lanes]:
    """Return the most energy that each domain could remove, as a numerator and a denominator."""
    covariance = sums[PRODUCTS] - broadcast(totals.values / totals.area) * sums[VALUES]
    variance = sums[SQUARES] - sums[VALUES] * sums[VALUES] * broadcast(1 / totals.area)
    covariance = greater(covariance, broadcast(0.0) - covariance)
    variance = greater(variance, broadcast(_LEAST_VARIANCE))
    fitted = lesser(covariance, variance)  # No scale is above 1.
    return fitted * (covariance + covariance - fitted), variance


@inlined
def taken(sums: Sums, totals: Totals) -> Lanes:
    """Return the most energy that each domain could remove from the region."""
    numerator, denominator = _ideal_fit(sums, totals)
    return numerator / denominator


@inlined
def margin(sums: Sums, totals: Totals, needed: Lanes) -> Lanes:
    """Return a value that is positive for each domain that could remove more than `needed`."""
    numerator, denominator = _ideal_fit(sums, totals)
    excess: Lanes = numerator - needed * denominator
    return excess


@inlined
def fit_at(
    tables: Float32s, place: int, totals: Totals, quantiser: Quantiser, needed: float
) -> tuple[int, int, float]:
    """Return one domain's scale, offset and error.

    The error is infinite if the domain cannot remove the `needed` energy.
    """
    products = np.float64(tables[at(PRODUCTS * LANES + place)])
    values = np.float64(tables[at(VALUES * LANES + place)])
    squares = np.float64(tables[at(SQUARES * LANES + place)])
    covariance = abs(products - values * (totals.values / totals.area))
    variance = squares - values * values * (1 / totals.area)
    fitted = min(covariance, variance)
    if fitted * (2 * covariance - fitted) <= needed * variance:
        return 0, 0, np.inf
    return fit(quantiser, moments(totals, products, values, squares))


@helper
def moments(totals: Totals, products: float, values: float, squares: float) -> Moments:
    """Convert sums of centred grey levels to the units of samples and of the domain image."""
    base, sample, point = totals.area * MIDDLE, SAMPLE_UNIT, 4 * SAMPLE_UNIT
    r, d = totals.values + base, values + base
    rr, dd = totals.squares + MIDDLE * (totals.values + r), squares + MIDDLE * (values + d)
    rd = products + MIDDLE * (totals.values + d)
    return Moments(
        totals.area, r * sample, rr * sample**2, d * point, dd * point**2, rd * sample * point
    )
