"""Runs kernels over many windows of equal length, keeping every vector lane busy."""

import numpy as np

from riskengine.arrays import Flags, Floats, Ints
from riskengine.compiling import compiled
from riskengine.models.core import newton
from riskengine.models.core.kernels import call
from riskengine.models.core.lanes import WIDTH

IDLE = -1
PATIENCE = 12  # passes after which a search among filters that are not invertible is given up
# A later start must be clearly better, so that rounding cannot pick another point of one ridge.
CLEARLY_BETTER = 1e-4
WORTH_A_HOP = 2e-3  # in log-likelihood
# In place of a count of peaks: the search from the first start has climbed among filters that are not
# invertible, and FAR_ABOVE any peak. The likelihood's top is out there, and the peaks are only foothills.
NOT_INVERTIBLE, FAR_ABOVE = -1, 10.0


@compiled
def search(
    kernel: int,
    width: int,
    windows: Floats,
    is_wanted: Flags,
    starts: Floats,
    constraints: Floats,
    has_kinks: bool,
    are_hops: bool,
    best: Floats,
    costs: Floats,
    peaks: Ints,
) -> None:
    """Improve, in place, each wanted window's best point, its cost, and the rough count of peaks found.

    A window's searches, one from each start, move in rounds, and after each, those that only follow
    another are dropped. Each lane works through one window; a lane that finds none left helps with another's.
    Which lane made a pass, and when, has no bearing on the result.

    Hops are starts that are measured from the best point. They go on only while they promise to beat it.
    """
    (count, days), (tries, size) = windows.shape, starts.shape
    wanted = 0  # loading the cached code of any() would import most of numba's compiler
    for w in range(len(is_wanted)):
        wanted += is_wanted[w]
    if not wanted:
        return
    data, trials = np.zeros((days, width)), np.zeros((size, width))
    results, found = np.empty((2 + size + size * size, width)), np.empty(2 + size + size * size)
    states, work = np.zeros((width, tries, *newton.new_state(size).shape)), newton.new_workspace(size)
    outcomes, is_due = np.zeros((width, tries), np.int64), np.zeros((width, tries), np.bool_)
    # By desk, its window. By lane, the window in its column of `data`, and the desk and start that it serves.
    desks, loaded = np.full(width, IDLE), np.full(width, IDLE)
    serves, start_of = np.full(width, IDLE), np.full(width, IDLE)
    taken = 0
    while True:
        for desk in range(width):
            w = desks[desk]
            if w != IDLE and not _next_round(states[desk], outcomes[desk], is_due[desk], size, are_hops):
                chosen, seen = _choose(states[desk], outcomes[desk])
                cost = states[desk, chosen, newton.SCALARS, newton.BEST]
                if np.isnan(costs[w]) or (seen > 0 and cost < _to_beat(costs[w], peaks[w])):
                    costs[w], peaks[w] = cost, seen
                    for i in range(size):
                        best[w, i] = states[desk, chosen, newton.POINT, i]
                desks[desk] = IDLE
            while taken < count and not is_wanted[taken]:
                taken += 1
            if desks[desk] == IDLE and taken < count:
                for start in range(tries):
                    for i in range(size):
                        found[i] = best[taken, i] + starts[start, i] if are_hops else starts[start, i]
                    newton.begin(states[desk, start], found[:size])
                    outcomes[desk, start], is_due[desk, start] = newton.SEARCHING, True
                desks[desk], taken = taken, taken + 1
        if not _assign(is_due, serves, start_of):
            return
        for lane in range(width):
            if serves[lane] != IDLE:
                if loaded[lane] != desks[serves[lane]]:
                    loaded[lane] = desks[serves[lane]]
                    _fill(data, lane, windows[loaded[lane]])
                for i in range(size):
                    trials[i, lane] = states[serves[lane], start_of[lane], newton.TRIAL, i]
        call(kernel, days, data, trials, results, results)
        for lane in range(width):
            if serves[lane] != IDLE:
                for row in range(len(found)):
                    found[row] = results[row, lane]
                state = states[serves[lane], start_of[lane]]
                if has_kinks:
                    outcome = newton.advance_over_kinks(state, found, constraints, work)
                else:
                    outcome = newton.advance(state, found, constraints, work)
                is_late = outcome != newton.SEARCHING or state[newton.SCALARS, newton.PASSES] > PATIENCE
                if is_late and found[0] <= state[newton.SCALARS, newton.BEST] + 1 and not found[-1] < 0:
                    outcome = newton.REFUSED
                is_hopping = are_hops and outcome == newton.SEARCHING
                if is_hopping and newton.promise(state) > costs[loaded[lane]] - WORTH_A_HOP:
                    outcome = newton.OVERTAKEN
                outcomes[serves[lane], start_of[lane]] = outcome


@compiled
def _fill(table: Floats, lane: int, values: Floats) -> None:
    for row in range(len(values)):
        table[row, lane] = values[row]


@compiled
def _unpack(paths: Floats, lane: int, z: Floats, variances: Floats) -> None:
    for t in range(len(z)):
        z[t], variances[t] = paths[2 * t, lane], paths[2 * t + 1, lane]
    for t in range(len(z)):
        z[t] /= np.sqrt(variances[t])


@compiled
def _assign(is_due: Flags, serves: Ints, start_of: Ints) -> bool:
    """Give each lane a search that is due, from its own desk if it can."""
    width, is_busy = len(serves), False
    for lane in range(width):
        serves[lane] = IDLE
    for distance in range(width):
        for lane in range(width):
            desk = (lane + distance) % width
            for start in range(is_due.shape[1]):
                if serves[lane] == IDLE and is_due[desk, start]:
                    serves[lane], start_of[lane], is_due[desk, start], is_busy = desk, start, False, True
    return is_busy


@compiled
def _next_round(states: Floats, outcomes: Ints, is_due: Flags, size: int, are_hops: bool) -> bool:
    """Open a window's next round if the last is over. False when no search is left."""
    tries, is_open = len(outcomes), False
    for start in range(tries):
        if is_due[start]:
            return True
    for start in range(tries):
        for leader in range(0 if are_hops else tries):
            may_follow = outcomes[start] == newton.SEARCHING and outcomes[leader] <= newton.CONVERGED
            if may_follow and newton.is_following(states[start], states[leader], size):
                outcomes[start] = newton.OVERTAKEN
        is_due[start] = outcomes[start] == newton.SEARCHING
        is_open |= is_due[start]
    return is_open


@compiled
def _choose(states: Floats, outcomes: Ints) -> tuple[int, int]:
    """The best of a window's searches, and about how many different peaks they found."""
    chosen, lowest, peaks = 0, np.inf, 0
    for start in range(len(outcomes)):
        value = states[start, newton.SCALARS, newton.BEST] + 1e9 * (outcomes[start] != newton.CONVERGED)
        peaks += outcomes[start] == newton.CONVERGED and abs(value - lowest) > 1e-3
        if value < lowest - CLEARLY_BETTER:
            chosen, lowest = start, value
    for start in range(len(outcomes)):
        # A search that stalled higher up shows that the chosen peak is not the highest.
        if outcomes[start] == newton.STALLED and states[start, newton.SCALARS, newton.BEST] < lowest - 0.5:
            peaks = 0
    if outcomes[0] == newton.REFUSED and states[0, newton.SCALARS, newton.BEST] < lowest - FAR_ABOVE:
        return 0, NOT_INVERTIBLE
    return chosen, peaks


@compiled
def _to_beat(cost: float, peaks: int) -> float:
    """The cost below which a new peak replaces what earlier searches found."""
    if peaks == NOT_INVERTIBLE:
        return cost + FAR_ABOVE
    return cost - CLEARLY_BETTER if peaks else np.inf


@compiled
def evaluate(kernel: int, windows: Floats, points: Floats, rows: int) -> tuple[Floats, Floats, Floats]:
    """A kernel's results at each window's point, and the standardised residual and variance of each day."""
    (count, days), size = windows.shape, points.shape[1]
    found, z, variances = np.empty((count, rows)), np.empty((count, days)), np.empty((count, days))
    data, trials = np.zeros((days, WIDTH)), np.zeros((size, WIDTH))
    results, paths = np.empty((rows, WIDTH)), np.empty((2 * days, WIDTH))
    for first in range(0, count, WIDTH):
        for w in range(first, min(first + WIDTH, count)):
            _fill(data, w - first, windows[w])
            _fill(trials, w - first, points[w])
        call(kernel, days, data, trials, results, paths)
        for w in range(first, min(first + WIDTH, count)):
            for row in range(rows):
                found[w, row] = results[row, w - first]
            _unpack(paths, w - first, z[w], variances[w])
    return found, z, variances
