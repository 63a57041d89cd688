"""The compiled loops of valuation. Importing this module imports numba."""

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.compiling import compiled, inlined

BLOCK = 512  # scenarios at a time, so that their moves stay in the processor's cache


@compiled
def linear_profits(moves: Floats, deltas: Floats, starts: Ints, count: int) -> Floats:
    """[row, scenario], for `count` of the [factor, scenario] moves from each row's start.

    Factors are added one by one. A matrix product would round differently for another number of rows.
    """
    profits = np.zeros((len(starts), count))
    for row in range(len(starts)):
        total = profits[row]
        for factor in range(len(moves)):
            delta, its_moves = deltas[row, factor], moves[factor, starts[row] : starts[row] + count]
            for scenario in range(count):
                total[scenario] += delta * its_moves[scenario]
    return profits


@inlined
def _expm1(x: float) -> float:
    """A series for x / 32, doubled five times. Unlike the library's, it runs in vector lanes."""
    y = x * (1 / 32)
    z = y * y
    odd = 1 + z * (1 / 6 + z * (1 / 120 + z * (1 / 5040)))
    e = y * odd + z * (1 / 2 + z * (1 / 24 + z * (1 / 720 + z * (1 / 40320))))
    for _ in range(5):
        e *= e + 2
    return e


@compiled
def add_payments(
    gains: Floats, moves: Floats, factors: Ints, loadings: Floats, ends: Ints, owners: Ints, amounts: Floats
) -> None:
    """Add each payment's change in value to its owner's row of [position, scenario] `gains`.

    Payments that move alike form a group, which ends at its entry of `ends`. A group has six `factors`, rows
    of `moves`: four zero rates with their `loadings`, and two scales.
    """
    change = np.empty(BLOCK)
    for start in range(0, gains.shape[1], BLOCK):
        stop, first = min(start + BLOCK, gains.shape[1]), 0
        for group in range(len(ends)):
            f, (p, q, r, s) = factors[group], loadings[group]
            a, b, c = moves[f[0], start:stop], moves[f[1], start:stop], moves[f[2], start:stop]
            d, u, v = moves[f[3], start:stop], moves[f[4], start:stop], moves[f[5], start:stop]
            for k in range(stop - start):
                discounted = _expm1(p * a[k] + q * b[k] + (r * c[k] + s * d[k]))
                scaled = u[k] + v[k] + u[k] * v[k]
                change[k] = discounted + scaled + discounted * scaled
            for payment in range(first, ends[group]):
                own, amount = gains[owners[payment], start:stop], amounts[payment]
                for k in range(stop - start):
                    own[k] += amount * change[k]
            first = ends[group]


@compiled
def floored_profits(gains: Floats, weights: Floats, ratios: Floats, floors: Floats) -> Floats:
    """[row, scenario]: the weighted sum of [position, scenario] gains times a row's ratios, floored."""
    profits = np.zeros(ratios.shape)
    for row in range(len(ratios)):
        total, own = profits[row], ratios[row]
        # Not np.flatnonzero: loading its cached code would import most of numba's compiler, and SciPy's BLAS.
        for position in range(len(gains)):
            weight, floor, its_gains = weights[row, position], floors[position], gains[position]
            for scenario in range(len(own) if weight != 0 else 0):
                total[scenario] += weight * max(its_gains[scenario] * own[scenario], floor)
    return profits
