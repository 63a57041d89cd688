"""The one optimiser: Newton's method under linear constraints, with a backtracking line search.

It never calls the objective. It is told the value, gradient and Hessian at its trial point and answers
with the next one, so that many searches can share one pass of a vector kernel.
Constraints are rows (a, b) of a.x >= b.
"""

from collections.abc import Callable

import numpy as np

from riskengine.arrays import Floats
from riskengine.compiling import compiled, inlined

SEARCHING, CONVERGED, STALLED, OVERTAKEN, REFUSED = range(5)

# The rows of a search's state: three vectors, the scalars below, and from FACTOR on the factored Hessian.
POINT, TRIAL, STEP, SCALARS, FACTOR = range(5)
BEST, LENGTH, SLOPE, PASSES, IS_EXACT, IS_PINNED, PINNED_BEST = range(7)

MAX_PASSES = 80
# In units of log-likelihood. The last step is taken unseen, which squares the error that is left.
GAIN_TO_STOP = 1e-5
GAIN_ON_A_RIDGE = 1e-7
GAIN_AT_A_KINK = 5e-3
SAME_PEAK = 0.5
MAX_STEP = 0.5


@compiled
def new_state(size: int) -> Floats:
    return np.zeros((FACTOR + size, max(size, 7)))


@compiled
def new_workspace(size: int) -> Floats:
    return np.zeros((4, size + 1, size + 1))


@compiled
def begin(state: Floats, start: Floats) -> None:
    for i in range(len(start)):
        state[POINT, i] = state[TRIAL, i] = start[i]
    state[SCALARS, BEST], state[SCALARS, PASSES] = np.inf, 0
    state[SCALARS, LENGTH] = state[SCALARS, SLOPE] = state[SCALARS, IS_EXACT] = 0
    state[SCALARS, IS_PINNED], state[SCALARS, PINNED_BEST] = False, np.inf


@compiled
def advance(state: Floats, found: Floats, constraints: Floats, work: Floats) -> int:
    """Take in the value, gradient and Hessian `found` at the trial point, and move the trial point."""
    size = constraints.shape[1] - 1
    best, length, slope = state[SCALARS, BEST], state[SCALARS, LENGTH], state[SCALARS, SLOPE]
    state[SCALARS, PASSES] += 1
    everything = 0.0
    for i in range(1 + size + size * size):
        everything += found[i]
    if np.isfinite(everything) and found[0] <= best + 1e-4 * length * slope:
        for i in range(size):
            state[POINT, i] = state[TRIAL, i]
        is_exact = _factor(found, state, constraints, state[FACTOR:])
        _solve_constrained(found, state, constraints, work)
        slope = longest = 0.0
        for i in range(size):
            slope += found[1 + i] * state[STEP, i]
            longest = max(longest, abs(state[STEP, i]))
        state[SCALARS, BEST], state[SCALARS, SLOPE], state[SCALARS, IS_EXACT] = found[0], slope, is_exact
        if is_exact and -slope < 2 * GAIN_TO_STOP and longest < 0.01:
            for i in range(size):
                state[POINT, i] = state[TRIAL, i] = state[POINT, i] + state[STEP, i]
            state[SCALARS, BEST] += slope / 2
            return CONVERGED
        if -slope < GAIN_ON_A_RIDGE:
            return CONVERGED
        length = min(1.0, MAX_STEP / longest)
    else:
        # The minimum of the parabola through what is known, within safe limits.
        excess = found[0] - best - length * slope
        length *= min(max(-0.5 * length * slope / excess, 0.2), 0.5) if excess > 0 else 0.2
        if -length * slope < GAIN_TO_STOP:
            return CONVERGED if np.isfinite(best) and -slope < 2 * GAIN_AT_A_KINK else STALLED
    state[SCALARS, LENGTH] = length
    for i in range(size):
        state[TRIAL, i] = state[POINT, i] + length * state[STEP, i]
    return SEARCHING if state[SCALARS, PASSES] < MAX_PASSES else STALLED


@compiled
def advance_over_kinks(state: Floats, found: Floats, constraints: Floats, work: Floats) -> int:
    """As `advance`, for an objective with kinks in its first coordinate.

    Days without a move put a sharp one at a mean of zero, and a step across it fails however short it is.
    So that coordinate is pinned while the others converge, and then freed, until that gains nothing.
    """
    size, is_pinned = constraints.shape[1] - 1, state[SCALARS, IS_PINNED]
    if is_pinned:
        found[1 + size] += 1e12
    outcome = advance(state, found, constraints, work)
    best, length = state[SCALARS, BEST], state[SCALARS, LENGTH]
    if state[SCALARS, PASSES] >= MAX_PASSES or not np.isfinite(best):
        return outcome
    if is_pinned:
        if outcome != CONVERGED or best > state[SCALARS, PINNED_BEST] - 1e-3:
            return outcome
        state[SCALARS, PINNED_BEST] = best
    elif not (
        outcome == STALLED or (outcome == SEARCHING and length < 0.01 and length * abs(state[STEP, 0]) < 1e-5)
    ):
        return outcome
    for i in range(size):
        state[TRIAL, i] = state[POINT, i]
    state[SCALARS, IS_PINNED], state[SCALARS, BEST], state[SCALARS, IS_EXACT] = (
        not is_pinned,
        best + 1e-3,
        False,
    )
    state[SCALARS, LENGTH] = 0
    return SEARCHING


@inlined
def promise(state: Floats) -> float:
    """The cost at which the search will end, if the objective is the parabola that it last saw."""
    return state[SCALARS, BEST] + state[SCALARS, SLOPE] / 2


@inlined
def is_following(state: Floats, leader: Floats, size: int) -> bool:
    """Whether a search is behind another and heading for the same peak, by the leader's own curvature."""
    if not (leader[SCALARS, IS_EXACT] and leader[SCALARS, BEST] < state[SCALARS, BEST]):
        return False
    distance = 0.0
    for i in range(size):
        along = (state[TRIAL, i] - leader[TRIAL, i]) / leader[FACTOR + i, i]
        for k in range(i + 1, size):
            along += leader[FACTOR + k, i] * (state[TRIAL, k] - leader[TRIAL, k])
        distance += along * along
    return distance / 2 < SAME_PEAK


def minimise(
    objective: Callable[[Floats], Floats], start: Floats, constraints: Floats
) -> tuple[Floats, float, bool]:
    """One search, for an objective that gives its value, gradient and Hessian in one flat array."""
    state, work, outcome = new_state(len(start)), new_workspace(len(start)), SEARCHING
    begin(state, np.array(start, float))
    while outcome == SEARCHING:
        outcome = advance(state, objective(state[TRIAL, : len(start)].copy()), constraints, work)
    return state[POINT, : len(start)], float(state[SCALARS, BEST]), outcome == CONVERGED


@inlined
def cholesky(matrix: Floats, size: int) -> bool:
    """Factor the lower triangle in place, keeping the reciprocals of the diagonal. False unless definite."""
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = entry * matrix[j, j]
            elif entry > 1e-13 * matrix[i, i] and entry > 0:
                matrix[i, i] = 1 / np.sqrt(entry)
            else:
                return False
    return True


@inlined
def solve(factor: Floats, vectors: Floats, row: int, size: int) -> None:
    """Multiply one row of `vectors` in place by the inverse of the matrix that was factored."""
    for i in range(size):
        for k in range(i):
            vectors[row, i] -= factor[i, k] * vectors[row, k]
        vectors[row, i] *= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vectors[row, i] -= factor[k, i] * vectors[row, k]
        vectors[row, i] *= factor[i, i]


@inlined
def _slack(constraints: Floats, row: int, state: Floats) -> float:
    slack = -constraints[row, -1]
    for i in range(constraints.shape[1] - 1):
        slack += constraints[row, i] * state[POINT, i]
    return slack


@inlined
def _factor(found: Floats, state: Floats, constraints: Floats, factor: Floats) -> bool:
    """Factor the Hessian, made definite if need be. True if unchanged along the constraints in force."""
    size, damping = constraints.shape[1] - 1, 0.0
    for attempt in range(40):
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] = found[1 + size + i * size + j]
            factor[i, i] += damping * (abs(factor[i, i]) + 1)
        # On a boundary the curvature across it does not matter, and may well be negative.
        for row in range(len(constraints) if attempt else 0):
            if _slack(constraints, row, state) < 1e-12:
                stiffness = 0.0
                for i in range(size):
                    stiffness += 100 * abs(constraints[row, i] * found[1 + size + i * size + i])
                for i in range(size):
                    for j in range(i + 1):
                        factor[i, j] += stiffness * constraints[row, i] * constraints[row, j]
        if cholesky(factor, size):
            break
        damping = max(4 * damping, 1e-4) if attempt else 0.0
    return damping == 0


@inlined
def _solve_constrained(found: Floats, state: Floats, constraints: Floats, work: Floats) -> None:
    """Minimise the quadratic model within the constraints, by a primal active set."""
    size = constraints.shape[1] - 1
    factor, pulled, coupling, vectors, active = state[FACTOR:], work[0], work[1], work[2], work[3]
    free, multipliers = 0, 1  # rows of `vectors`
    for i in range(size):
        vectors[free, i], state[STEP, i] = -found[1 + i], 0.0
    solve(factor, vectors, free, size)
    count = 0
    for _ in range(4 * len(constraints) + 1):
        for a in range(count):
            row = int(active[0, a])
            vectors[multipliers, a] = -_slack(constraints, row, state)
            for i in range(size):
                pulled[a, i] = constraints[row, i]
                vectors[multipliers, a] -= constraints[row, i] * vectors[free, i]
            solve(factor, pulled, a, size)
            for b in range(a + 1):
                coupling[a, b] = 0.0
                for i in range(size):
                    coupling[a, b] += constraints[row, i] * pulled[b, i]
        if not cholesky(coupling, count):
            return
        solve(coupling, vectors, multipliers, count)
        move = active[1]
        for i in range(size):
            move[i] = vectors[free, i] - state[STEP, i]
            for a in range(count):
                move[i] += vectors[multipliers, a] * pulled[a, i]

        reach, blocking = 1.0, -1
        for row in range(len(constraints)):
            room, rate = _slack(constraints, row, state), 0.0
            for i in range(size):
                room += constraints[row, i] * state[STEP, i]
                rate += constraints[row, i] * move[i]
            for a in range(count):
                if active[0, a] == row:
                    rate = 0.0
            if rate < -1e-14 and max(room, 0.0) < -rate * reach:
                reach, blocking = max(room, 0.0) / -rate, row
        for i in range(size):
            state[STEP, i] += reach * move[i]

        if blocking >= 0:
            if count == size:
                return
            active[0, count] = blocking
            count += 1
            continue
        weakest = 0
        for a in range(count):
            if vectors[multipliers, a] < vectors[multipliers, weakest]:
                weakest = a
        if count == 0 or vectors[multipliers, weakest] >= 0:
            return
        count -= 1
        active[0, weakest] = active[0, count]
