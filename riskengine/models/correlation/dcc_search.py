"""The likelihoods of dynamic conditional correlation, and the search for their peak. Imports numba.

A point is (a, b), or (a, b, 1 / nu) under Student t errors.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, zeta

from riskengine.arrays import Floats, Ints
from riskengine.models.core import correlation, correlation_kernels, newton
from riskengine.models.core.lanes import WIDEST
from riskengine.models.garch.parts.errors import MAX_NU, MIN_NU

Cost = Callable[[Floats], Floats]  # minus the log-likelihood with its gradient and Hessian, in one array

MAX_PERSISTENCE = 1 - 1e-6
SCOUTING_PAIRS = 32
_NO_PROSPECT = 2.0  # in units of log-likelihood

# The likelihood often has peaks at several lengths of memory, so each is given a start.
_STARTS = np.array(
    [[a, b, 1 / 8] for a, b in [(0.02, 0.93), (0.004, 0.99), (0.01, 0.8), (0.02, 0.4), (0.01, 0.02)]]
)
_OF_NU = np.array([[1, 1 / MAX_NU], [-1, -1 / MIN_NU]])
_OF_A_AND_B = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, -MAX_PERSISTENCE]])
_CONSTRAINTS = {
    2: _OF_A_AND_B,
    3: np.vstack([np.insert(_OF_A_AND_B, 2, 0, axis=1), np.pad(_OF_NU, ((0, 0), (2, 0)))]),
}


class Peak(NamedTuple):
    point: Floats
    cost: float
    converged: bool


def full_cost(z: Floats, target: Floats, size: int) -> Cost:
    kernel = correlation_kernels.address(True, size)
    return lambda point: _with_constant(correlation.full_cost(kernel, z, target, point), point, *z.shape)


def pairs_cost(z: Floats, target: Floats, firsts: Ints, size: int) -> Cost:
    """Of the pairs (i, i + 1) for i in `firsts`."""
    kernel, gap = correlation_kernels.address(False, size), 1
    if not WIDEST <= len(firsts) == z.shape[1] - 1:
        # The kernel reads consecutive holdings, a whole vector at a time.
        gap = max(len(firsts), WIDEST)
        z = z.take(np.concatenate([np.resize(firsts, gap), np.resize(firsts + 1, gap)]), axis=1)
    targets, count = target[firsts, firsts + 1], len(z) * len(firsts)
    return lambda point: _with_constant(
        correlation.pairs_cost(kernel, z, gap, targets, point), point, count, 2
    )


def full_peak(z: Floats, target: Floats, size: int) -> Peak:
    return _peaks(full_cost(z, target, size), _STARTS[:, :size])[0]


def composite_peak(z: Floats, target: Floats, firsts: Ints, size: int) -> Peak:
    """Among many pairs, an even sample finds the peaks, and all the pairs settle and rank them."""
    starts = list(_STARTS[:, :size])
    if len(firsts) > 4 * SCOUTING_PAIRS:
        sample = firsts[np.arange(SCOUTING_PAIRS) * len(firsts) // SCOUTING_PAIRS]
        scouted = _peaks(pairs_cost(z, target, sample, size), starts)
        # A sample that sees no movement says nothing about where the whole has its peak.
        if scouted[0].converged and scouted[0].point[0] > 1e-4:
            starts = [peak.point for peak in scouted]
    return _peaks(pairs_cost(z, target, firsts, size), starts)[0]


def tail_peak(series: Floats) -> Peak:
    """The point (1 / nu) of one holding's residuals, for a book without a correlation to estimate."""
    cost = full_cost(np.ascontiguousarray(series[:, None]), np.ones((1, 1)), 3)
    return Peak(*newton.minimise(lambda x: cost(np.array([0, 0, x[0]]))[[0, 3, -1]], _STARTS[0, 2:], _OF_NU))


def _peaks(cost: Cost, starts: Floats | Sequence[Floats]) -> list[Peak]:
    """Where the searches end, the best first. One that heads for a peak already found is dropped.

    A search first keeps b below that of the next start above it that was tried. If it presses on that
    ceiling with no prospect of the lead, it is dropped too: it would only cover the other's ground, slowly.
    """
    size = len(starts[0])
    work, leaders, peaks = newton.new_workspace(size), list[Floats](), list[Peak]()
    for n, start in enumerate(starts):
        ceiling = min((other[1] for other in starts[:n] if other[1] > start[1]), default=2.0)
        constraints = np.vstack([_CONSTRAINTS[size], np.append(-np.eye(size)[1], -ceiling)])
        lead = min((peak.cost for peak in peaks if peak.converged), default=math.inf)
        state, outcome = newton.new_state(size), newton.SEARCHING
        newton.begin(state, np.array(start))
        while outcome == newton.SEARCHING:
            outcome = newton.advance(state, cost(state[newton.TRIAL, :size].copy()), constraints, work)
            if any(newton.is_following(state, leader, size) for leader in leaders):
                outcome = newton.OVERTAKEN
            elif min(state[newton.POINT, 1], state[newton.TRIAL, 1]) > ceiling - 1e-9:
                scalars = state[newton.SCALARS]
                if scalars[newton.BEST] + 2 * scalars[newton.SLOPE] > lead + _NO_PROSPECT:
                    outcome = newton.OVERTAKEN
                else:
                    ceiling, constraints, outcome = 2.0, _CONSTRAINTS[size], newton.SEARCHING
                    newton.begin(state, state[newton.TRIAL, :size].copy())
        if outcome == newton.CONVERGED:
            leaders.append(state)
        if outcome != newton.OVERTAKEN:
            best = float(state[newton.SCALARS, newton.BEST])
            peaks.append(Peak(state[newton.POINT, :size], best, outcome == newton.CONVERGED))
    # A search that stalled must be clearly better to count before one that converged.
    return sorted(peaks, key=lambda peak: peak.cost + 1e-3 * (not peak.converged))


def _with_constant(found: Floats, point: Floats, count: int, holdings: int) -> Floats:
    """Add the normalising constants of `count` densities, each of `holdings` residuals."""
    half = holdings / 2
    if len(point) == 2:
        found[0] += count * half * math.log(2 * math.pi)
        return found
    nu = 1 / point[2]
    low, high = nu / 2, nu / 2 + half
    slope = (digamma(low) - digamma(high)) / 2 + half / (nu - 2)
    curvature = (zeta(2, low) - zeta(2, high)) / 4 - half / (nu - 2) ** 2
    found[0] += count * (math.lgamma(low) - math.lgamma(high) + half * math.log(math.pi * (nu - 2)))
    found[3] -= count * slope * nu**2
    found[-1] += count * (curvature * nu**4 + 2 * slope * nu**3)
    return found
