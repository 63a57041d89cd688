"""The second stage of Engle's (2002) dynamic conditional correlation, from residuals z of [time, holding].

Q[t] = (1 - a - b) Qbar + a z[t-1] z[t-1]' + b Q[t-1], with Q[0] = Qbar, and R is Q scaled to a unit
diagonal.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from riskengine.arrays import Floats
from riskengine.models.forecast import Engine

# Unless a model says where to switch, the composite likelihood takes over by degrees between these sizes.
ALL_FULL, ALL_COMPOSITE = 25, 40

_SINGULAR = 1e-8
_FORGOTTEN = 1e-12  # the weight b^k below which a day is left out of the next Q


@dataclass(frozen=True)
class Correlation:
    """Where a and b are not estimated they are NaN, and the correlation is the constant one."""

    correlation: Floats  # R on the day after the window
    diagonal: Floats  # of that day's Q, which with R is all that a simulation needs to carry on
    target: Floats  # Qbar, to which the correlation reverts
    shrinkage: float  # the weight in Qbar of the mean correlation
    a: float = math.nan
    b: float = math.nan
    nu: float = math.nan  # NaN for normal errors
    loglikelihood: float = math.nan  # of z; under composite likelihood, the sum over its pairs
    converged: bool = False
    engine: Engine = Engine.FULL_LIKELIHOOD

    @property
    def persistence(self) -> float:
        return 0.0 if math.isnan(self.a) else self.a + self.b


def fit_ccc(z: Floats, shrink_above: int | None = None) -> Correlation:
    """Qbar alone: the uncentred second moment scaled to a unit diagonal, and perhaps shrunk."""
    z = np.ascontiguousarray(z, dtype=float)
    target, squares = _correlation(z)
    shrinkage = _shrink(target, z, squares, shrink_above)
    return Correlation(target, np.ones(len(target)), target, shrinkage)


def fit_dcc(
    z: Floats,
    composite_above: int | None = None,
    shrink_above: int | None = None,
    distribution: Literal["normal", "t"] = "normal",
) -> Correlation:
    """Estimate a and b, with nu under t errors, and the next day's correlation.

    Up to `composite_above` holdings the full likelihood is maximised. Beyond, or when Qbar is singular,
    it is the sum of the likelihoods of neighbouring pairs, less any pair that moves as one. Either uses Qbar
    before it is shrunk: a target that is off would be made up for with too long a memory.

    The two peaks differ, so by default a book of middling size gets a weighted mean of them.
    """
    from riskengine.models.correlation import dcc_search

    z = np.ascontiguousarray(z, dtype=float)
    holdings, size = z.shape[1], 3 if distribution == "t" else 2
    target, squares = _correlation(z)
    engine, peak = Engine.FULL_LIKELIHOOD, None
    a = b = math.nan
    if holdings and np.isfinite(target.diagonal()).all():
        firsts = np.flatnonzero(1 - np.abs(np.diagonal(target, 1)) > _SINGULAR)
        share = _composite_share(holdings, composite_above)
        if holdings > 1 and share < 1 and np.linalg.eigvalsh(target)[0] > _SINGULAR:
            peak = dcc_search.full_peak(z, target, size)
        if len(firsts) and (share > 0 or peak is None):
            engine, full = Engine.COMPOSITE_LIKELIHOOD, peak
            peak = dcc_search.composite_peak(z, target, firsts, size)
            if full and math.isfinite(full.cost):
                point = full.point + share * (peak.point - full.point)
                cost = float(dcc_search.pairs_cost(z, target, firsts, size)(point)[0])
                peak = dcc_search.Peak(point, cost, full.converged and peak.converged)
        if peak and math.isfinite(peak.cost):
            a, b = np.maximum(peak.point[:2], 0).tolist()
            # Without news, Q stays at Qbar whatever b is.
            a, b = (a, b) if a > 1e-10 else (0.0, 0.0)
        else:
            peak = dcc_search.tail_peak(z[:, 0]) if distribution == "t" else None
    shrinkage = _shrink(target, z, squares, shrink_above)
    if peak is None or not math.isfinite(peak.cost):
        return Correlation(target, np.ones(holdings), target, shrinkage, engine=engine)
    nu = 1 / float(peak.point[-1]) if distribution == "t" else math.nan
    next_day = _next_correlation(z, target, a, b) if a > 0 else (target, np.ones(holdings))
    return Correlation(*next_day, target, shrinkage, a, b, nu, -peak.cost, peak.converged, engine)


def _composite_share(holdings: int, composite_above: int | None) -> float:
    if composite_above is not None:
        return float(holdings > composite_above)
    return float(np.clip((holdings - ALL_FULL) / (ALL_COMPOSITE - ALL_FULL), 0, 1))


def _correlation(
    z: Floats, weights: Floats | None = None, onto: Floats | None = None
) -> tuple[Floats, Floats]:
    """z' diag(weights) z + onto, scaled to a unit diagonal, and its former diagonal. Overwrites `onto`."""
    from riskengine.models.core.correlation import add_products, to_unit_diagonal
    from riskengine.models.core.correlation_kernels import tile_address

    moments = np.zeros((z.shape[1],) * 2) if onto is None else onto
    add_products(tile_address(), z, np.ones(len(z)) if weights is None else np.sqrt(weights), moments)
    return moments, to_unit_diagonal(moments)


def _next_correlation(z: Floats, target: Floats, a: float, b: float) -> tuple[Floats, Floats]:
    """The recursion unrolled: Q = Qbar + a sum b^k (z[t-k] z[t-k]' - Qbar)."""
    memory = b ** np.arange(len(z) - 1, -1, -1.0)
    weights = a * memory[memory > _FORGOTTEN]
    return _correlation(z[-len(weights) :], weights, (1 - weights.sum()) * target)


@np.errstate(all="ignore")
def _shrink(target: Floats, z: Floats, squares: Floats, shrink_above: int | None) -> float:
    """Move every correlation, in place, towards their mean, and give the weight of that mean.

    Beyond `shrink_above` holdings it is the weight of Ledoit and Wolf (2004). That multiplies the risk of a
    close hedge, and a VaR, which inverts no matrix, has no need of it. So by default the weight only grows to
    one observation's worth as the holdings near the days in number, which keeps the result definite.
    """
    from riskengine.models.core.correlation import higher_moments

    days, holdings = z.shape
    if holdings <= (days / 2 if shrink_above is None else shrink_above):
        return 0.0
    pairs = holdings * (holdings - 1)
    total, total_square = target.sum() - holdings, np.einsum("ij,ij", target, target) - holdings
    mean = total / pairs
    if shrink_above is None:
        weight = min(2 * holdings / days - 1, 1) / days
    else:
        even, odd = higher_moments(z, np.sqrt(days / squares))
        noise, spread = (even - total_square - mean * (odd - total)) / days, total_square - pairs * mean**2
        weight = float(np.clip(noise / spread, 1 / days, 1)) if spread > 0 else 1 / days
    target *= 1 - weight
    target += weight * mean
    np.fill_diagonal(target, 1)
    return weight
