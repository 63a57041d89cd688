"""The return that a series earns too steadily for it to be luck, as a cash fund does."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.models.smoothing import smoothed

# The t statistics of the mean at which a drift starts to count, and counts in full. Stocks stay below both.
DOUBTFUL, CERTAIN = 6.0, 9.0
# A rate of interest changes, so moving averages compete with the window's mean.
DECAYS = (0.5, 0.8, 0.95, 0.99)


@np.errstate(all="ignore")
def drift(returns: Floats) -> Floats:
    """Each day's expected return, and last the next day's, for [row, time] returns. Mostly it is zero."""
    count, days = returns.shape
    statistic = np.abs(returns.mean(axis=1)) * np.sqrt(days) / returns.std(axis=1)
    share = np.clip((statistic - DOUBTFUL) / (CERTAIN - DOUBTFUL), 0, 1)
    found = np.zeros((count, days + 1))
    for row in np.flatnonzero(share > 0):
        found[row] = share[row] * _tracked(returns[row])
    return found


def compounded(daily: Floats, horizons: tuple[int, ...]) -> Floats:
    """[row, horizon]: the total of each row's daily return."""
    return (1 + daily[:, None]) ** np.array(horizons) - 1


def _tracked(returns: Floats) -> Floats:
    """The mean and the moving averages, each weighted by the likelihood of its forecasts."""
    paths = [np.full(len(returns) + 1, returns.mean())]
    for decay in DECAYS:
        start = np.average(returns, weights=decay ** np.arange(len(returns)))
        paths.append(smoothed(returns, decay, start))
    errors = np.array([np.sum((returns - path[:-1]) ** 2) for path in paths]) + np.finfo(float).tiny
    return np.average(paths, axis=0, weights=(errors.min() / errors) ** (len(returns) / 2))
