"""From windows of returns to parameters that can be trusted: the core first, then arch's second opinion."""

import math
from collections.abc import Iterator

import numpy as np

from riskengine.arrays import Flags, Floats, Ints
from riskengine.models import memory
from riskengine.models.core import batch, cores, lanes, likelihood, peaks, statistics
from riskengine.models.ewma import weighted_variance
from riskengine.models.forecast import Engine
from riskengine.models.garch import arch_engine
from riskengine.models.garch.estimates import Estimates
from riskengine.models.garch.parts.errors import MIN_NU
from riskengine.models.garch.parts.specification import Specification

# A return this many deviations out often adds a peak that the usual starts miss.
OUTLIER, OUTLIER_UNDER_FAT_TAILS = 12.0, 8.0
# One return with this share of the window's squares can flatten a fit. It has done so if tomorrow's variance
# is this many times below RiskMetrics'.
SWAMPING_SHARE, MAX_SHORTFALL = 0.2, 5.0
SAME_POINT = 1e-3


@np.errstate(all="ignore")
def estimate(
    model: Specification, windows: Floats, engine: Engine = Engine.CORE, are_shares: bool = True
) -> tuple[Estimates, Flags]:
    """Fit each row of `windows` on its own, and say which fits may be used.

    A short rate can stand all but still for months, so that its variance collapses at the true peak. arch
    then finds the same peak or stops far below it. So it gives a second opinion only on shares. Nor is it
    asked where the likelihood's top is not invertible: it goes there too, or stops on the way.
    """
    scaled, facts = statistics.standardise(windows, model.mean.has_constant)
    centre, scale, largest = facts[:, :1], facts[:, 1:2], facts[:, 3]
    if engine == Engine.CORE:
        found, counts = _remembered(model, windows, scaled, facts)
        parameters = model.natural(model.points(found), centre, scale)
    else:
        parameters, counts = np.full((len(scaled), len(model.names)), np.nan), np.zeros(len(scaled))
    engines = np.array([engine.value] * len(scaled), np.int64)
    estimates = Estimates(model, scaled, centre, scale, parameters, engines)
    converged = estimates.is_sound & (counts > 0)
    is_settled = not model.is_in_arch or (engine == Engine.CORE and not are_shares)
    if is_settled or np.count_nonzero(converged) == len(converged):
        return estimates, _usable(estimates, converged, largest)

    unsound = np.flatnonzero(~converged & peaks.are_worth_a_search(facts) & (counts != batch.NOT_INVERTIBLE))
    for w in unsound:
        one = slice(w, w + 1)
        for found in arch_engine.optima(model, windows[w], restarts=engine == Engine.ARCH):
            if Estimates(model, scaled[one], centre[one], scale[one], found[None], engines[one]).is_sound[0]:
                parameters[w], engines[w], converged[w] = found, Engine.ARCH, True
                break
    if converged[unsound].any():
        estimates = Estimates(model, scaled, centre, scale, parameters, engines)
    return estimates, _usable(estimates, converged, largest)


@np.errstate(all="ignore")
def rivals(best: Estimates, rows: Ints, within: Floats) -> Iterator[tuple[Ints, Estimates]]:
    """Other sound peaks of some windows' likelihoods, less than `within` below the best, with their rows.

    A peak that no search finds on one side of a trade would be a jump. So searches also start half-way
    between the usual starts, each is followed to its end, and one peak may come several times.
    """
    model, scaled = best.model, best.scaled[rows]
    facts = statistics.standardise(scaled, False)[1]
    starts = np.vstack([model.starts, *model.more_starts])
    for start in np.vstack([starts, (starts[1:] + starts[:-1]) / 2]) if len(rows) else ():
        found, costs, counts = _search(model, scaled, facts, start[None], starts[:0])
        point = model.points(found)
        is_other = np.abs(point - best.point[rows]).max(axis=1) > SAME_POINT
        is_rival = (counts > 0) & is_other & (costs < best.cost[rows] + within)
        if len(near := rows[is_rival]):
            centre, scale = best.centre[near], best.scale[near]
            parameters = model.natural(point[is_rival], centre, scale)
            yield near, Estimates(model, best.scaled[near], centre, scale, parameters, best.engine[near])


@np.errstate(all="ignore")
def borrow(model: Specification, windows: Floats, points: Floats, engines: Ints) -> tuple[Estimates, Flags]:
    """As `estimate`, without a search: each window is filtered at a point that a like one has given."""
    scaled, facts = statistics.standardise(windows, model.mean.has_constant)
    centre, scale = facts[:, :1], facts[:, 1:2]
    estimates = Estimates(model, scaled, centre, scale, model.natural(points, centre, scale), engines)
    return estimates, np.isfinite(estimates.cost)


def is_usable(estimates: Estimates) -> Flags:
    """Whether peaks that `estimate` did not choose pass the same guards."""
    return _usable(estimates, estimates.is_sound, np.abs(estimates.scaled).max(axis=1))


def _usable(estimates: Estimates, converged: Flags, largest: Floats) -> Flags:
    """Without the degenerate fits. Each is the likelihood's true peak, so a second opinion would not help.

    With nu on its bound, the bound sets the tail and the volatility, and the returns do not. And one huge
    return is best explained by a variance that ignores all news, and so ignores that return too.
    """
    model = estimates.model
    if "nu" in model.errors.names:
        converged = converged & (estimates.parameters[:, model.names.index("nu")] > MIN_NU + 1e-3)
    is_swamped = largest > math.sqrt(SWAMPING_SHARE * estimates.observations)
    if np.count_nonzero(is_swamped):
        tomorrow = estimates.outlook(1)[1][:, 0] / estimates.scale[:, 0] ** 2
        converged = converged & ~(
            is_swamped & (MAX_SHORTFALL * tomorrow < weighted_variance(estimates.scaled))
        )
    return converged


def _remembered(
    model: Specification, windows: Floats, scaled: Floats, facts: Floats
) -> tuple[Floats, Floats | Ints]:
    """Where each window's search ends, and its count of peaks."""
    starts = model.starts, model.more_starts
    if not memory.is_on():
        found, _, counts = _search(model, scaled, facts, *starts)
        return found, counts
    known = memory.by_rows(
        model, windows, lambda new: np.column_stack(_search(model, scaled[new], facts[new], *starts))
    )
    return known[:, :-2], known[:, -1]


def _search(
    model: Specification, scaled: Floats, facts: Floats, starts: Floats, more_starts: Floats
) -> tuple[Floats, Floats, Ints]:
    # One window has too few starts for wide vectors, which some processors work through in two halves.
    width = lanes.WIDEST if len(scaled) > 1 else lanes.WIDTH
    kernel = likelihood.address(model, "search", width)
    outlier = OUTLIER_UNDER_FAT_TAILS if model.errors.names else OUTLIER
    plan = starts, more_starts, model.constraints, outlier, model.has_kinks
    return cores.by_rows(lambda *rows: peaks.highest(kernel, width, *rows, *plan), scaled, facts)
