"""Sums over the days of many windows, each given as a row."""

import numpy as np
from numpy.typing import NDArray

from riskengine.arrays import Floats
from riskengine.compiling import compiled, summing
from riskengine.models.core import newton
from riskengine.models.ewma import DECAY

MIN_VARIANCE_RATIO = 1e-4
MAX_FORECAST_RATIO = 25.0


@summing
def standardise(windows: Floats, is_centred: bool) -> tuple[Floats, Floats]:
    """Each window at unit mean square; and a row of its centre, scale, share of zeros and largest size."""
    count, days = windows.shape
    scaled, facts = np.empty((count, days)), np.empty((count, 4))
    for w in range(count):
        total = zeros = squares = largest = 0.0
        for t in range(days):
            total += windows[w, t]
            zeros += windows[w, t] == 0
        centre = total / days if is_centred else 0.0
        for t in range(days):
            squares += (windows[w, t] - centre) ** 2
        scale = np.sqrt(squares / days)
        inverse = 1 / scale
        for t in range(days):
            scaled[w, t] = (windows[w, t] - centre) * inverse
        for t in range(days):
            largest = max(largest, abs(scaled[w, t]))
        facts[w, 0], facts[w, 1], facts[w, 2], facts[w, 3] = centre, scale, zeros / days, largest
    return scaled, facts


@summing
def is_sound(
    results: Floats, variances: Floats, scaled: Floats, level: int, is_logarithmic: bool
) -> NDArray[np.bool_]:
    """The guards on a filter's results, whose column `level` holds tomorrow's variance or its logarithm."""
    count, days = scaled.shape
    sound = np.empty(count, np.bool_)
    # A constant variance is a special case, so an optimum falls short of it only by a tolerance.
    constant = days * (np.log(2 * np.pi) + 1) / 2 + 0.5
    for w in range(count):
        collapsed, recent = 0, 0.0
        for t in range(days):
            collapsed += not variances[w, t] > MIN_VARIANCE_RATIO
        for t in range(max(days - 200, 0), days):
            recent = DECAY * recent + (1 - DECAY) * scaled[w, t] ** 2
        tomorrow = np.exp(results[w, level]) if is_logarithmic else results[w, level]
        is_near = min(recent, 1) / MAX_FORECAST_RATIO < tomorrow < max(recent, 1) * MAX_FORECAST_RATIO
        sound[w] = results[w, 0] < constant and results[w, 1] < 0 and not collapsed and is_near
    return sound


@summing
def ljung_box_of_squares(values: Floats, lags: int) -> Floats:
    """Q = n (n + 2) sum over k of r_k^2 / (n - k), with r_k the autocorrelations of the squares."""
    count, days = values.shape
    statistics, centred = np.zeros(count), np.empty(days)
    for w in range(count):
        total = 0.0
        for t in range(days):
            total += values[w, t] ** 2
        for t in range(days):
            centred[t] = values[w, t] ** 2 - total / days
        variance = 0.0
        for lag in range(lags + 1):
            covariance, later = 0.0, centred[lag:]
            for t in range(len(later)):
                covariance += later[t] * centred[t]
            if lag:
                statistics[w] += days * (days + 2) * (covariance / variance) ** 2 / (days - lag)
            else:
                variance = covariance
    return statistics


@compiled
def standard_errors(hessians: Floats, outers: Floats, jacobians: Floats) -> tuple[Floats, Floats]:
    """Roots of the diagonals of J H^-1 J' and J H^-1 S H^-1 J'. NaN where H is not positive definite."""
    count, natural, size = jacobians.shape
    plain, robust = np.full((count, natural), np.nan), np.full((count, natural), np.nan)
    for w in range(count):
        factor, pulled = hessians[w].copy(), jacobians[w].copy()
        for row in range(natural if newton.cholesky(factor, size) else 0):
            newton.solve(factor, pulled, row, size)
            first = second = 0.0
            for i in range(size):
                first += jacobians[w, row, i] * pulled[row, i]
                for j in range(size):
                    second += pulled[row, i] * outers[w, i, j] * pulled[row, j]
            plain[w, row], robust[w, row] = np.sqrt(first), np.sqrt(second)
    return plain, robust
