"""From a region's sums with a domain to its fit: ideal, as a bound, and quantised."""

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

_LEAST_VARIANCE = 1e-6  # rounding can take a flat domain's below zero


@inlined
def energy_of(totals: Totals) -> float:
    return totals.squares - totals.values**2 / totals.area


@inlined
def _ideal_fit(sums: Sums, totals: Totals) -> tuple[Lanes, Lanes]:
    """The most energy that each domain could take from the region, as a fraction."""
    covariance = sums[PRODUCTS] - broadcast(totals.values / totals.area) * sums[VALUES]
    variance = sums[SQUARES] - sums[VALUES] * sums[VALUES] * broadcast(1 / totals.area)
    covariance = greater(covariance, broadcast(0.0) - covariance)
    variance = greater(variance, broadcast(_LEAST_VARIANCE))
    fitted = lesser(covariance, variance)  # since no scale is above 1
    return fitted * (covariance + covariance - fitted), variance


@inlined
def taken(sums: Sums, totals: Totals) -> Lanes:
    numerator, denominator = _ideal_fit(sums, totals)
    return numerator / denominator


@inlined
def margin(sums: Sums, totals: Totals, needed: Lanes) -> Lanes:
    """Above zero for a domain that could take more than the needed energy from the region."""
    numerator, denominator = _ideal_fit(sums, totals)
    excess: Lanes = numerator - needed * denominator
    return excess


@inlined
def fit_at(
    tables: Float32s, place: int, totals: Totals, quantiser: Quantiser, needed: float
) -> tuple[int, int, float]:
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
    """Back in the units of samples and points, which are not centred."""
    base, sample, point = totals.area * MIDDLE, SAMPLE_UNIT, 4 * SAMPLE_UNIT
    r, d = totals.values + base, values + base
    rr, dd = totals.squares + MIDDLE * (totals.values + r), squares + MIDDLE * (values + d)
    rd = products + MIDDLE * (totals.values + d)
    return Moments(
        totals.area, r * sample, rr * sample**2, d * point, dd * point**2, rd * sample * point
    )
