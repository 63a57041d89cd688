"""Exact p-values of Kupiec's and Christoffersen's likelihood ratios, from the counts of a sample.

Christoffersen's ratio depends only on the number of exceptions, the number of runs that they form, and how
many of the sample's two end days are exceptions. So the outcomes are few enough to list, each with the number
of ways to arrange it (Wald and Wolfowitz, 1940).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from riskengine.arrays import Floats, Ints, alike
from riskengine.backtest import kupiec, statistics

COLUMNS = ("kupiec_exact_p_value", "independence_exact_p_value", "conditional_coverage_exact_p_value")
# Christoffersen's p-values are 1 less the probability of all smaller ratios, which rounding blurs below this.
SMALLEST = 1e-9
# All counts whose Kupiec ratio is higher are, together, far less likely than SMALLEST.
NEGLIGIBLE_RATIO = 50


def p_values(x: ArrayLike, n: ArrayLike, independence_lr: ArrayLike, confidence: float) -> dict[str, Floats]:
    """For x exceptions in n days, the probability of each ratio being as high or higher, by column name.

    Independence takes x as given, so that it judges only the order of the days, whatever their true rate.
    Christoffersen's two are NaN where `independence_lr` is.
    """
    x, n, ratio = np.broadcast_arrays(np.asarray(x, np.int64), np.asarray(n, np.int64), independence_lr)
    found = np.full((2, x.size), np.nan)
    places = np.flatnonzero(np.isfinite(ratio))
    places = places[np.argsort(n.flat[places])]
    log_factorial = gammaln(np.arange(n.max(initial=0) + 1) + 1)
    for rows in alike(n.flat[places]):
        same, days = places[rows], int(n.flat[places[rows[0]]])
        found[:, same] = _christoffersen(x.flat[same], days, ratio.flat[same], confidence, log_factorial)
    tests = kupiec.exact_p_value(x, n, confidence), *found.reshape(2, *x.shape)
    return dict(zip(COLUMNS, tests, strict=True))


def _christoffersen(x: Ints, n: int, seen: Floats, confidence: float, log_factorial: Floats) -> Floats:
    """[test, sample]: independence and conditional coverage, for samples of one size."""
    every = np.arange(n + 1)
    of_count = kupiec.likelihood_ratio(every, n, confidence)
    distinct, row = np.unique(x, return_inverse=True)
    ratios, chances = (each[row] for each in _arrangements(distinct, n, log_factorial))
    # A stored ratio is rounded, and days that were not judged take pairs away. So take the nearest outcome.
    nearest = np.where(chances > 0, np.abs(ratios - seen[:, None]), np.inf).argmin(axis=1)
    own = ratios[np.arange(len(x)), nearest] - kupiec.TIE
    # Both sums are taken one term at a time, so that a p-value does not depend on the other samples.
    less_clustered = np.cumsum(chances * (ratios < own[:, None]), axis=1)[:, -1]

    joint = of_count[x] + own
    counts = every[of_count <= np.clip(joint.max(), of_count.min(), NEGLIGIBLE_RATIO)]
    ratios, chances = _arrangements(counts, n, log_factorial)
    log_rate = counts * np.log1p(-confidence) + (n - counts) * np.log(confidence)
    chances *= np.exp(_log_choose(n, counts, log_factorial) + log_rate)[:, None]
    ratios += of_count[counts, None]
    matters = (chances > 0) & (ratios < joint.max())
    order = np.argsort(ratios[matters], kind="stable")
    below = np.append(0, np.cumsum(chances[matters][order]))
    smaller = below[np.searchsorted(ratios[matters][order], joint)]
    return np.maximum(1 - np.array([less_clustered, smaller]), SMALLEST)


def _arrangements(counts: Ints, n: int, log_factorial: Floats) -> tuple[Floats, Floats]:
    """[count, outcome]: the ratio of independence, and its probability given that count of exceptions."""
    x = counts[:, None, None]
    # Pairs of exceptions are about hypergeometric. Numbers that are far from their mean are left out.
    mean, reach = x * x / n, 7 * x * (n - x) / n**1.5 + 10
    fewest, most = np.maximum(mean - reach, 0).astype(np.int64), np.minimum(mean + reach, x).astype(np.int64)
    pairs = fewest + np.arange((most - fewest).max() + 1)[:, None]
    runs, ends = x - pairs, np.arange(3)
    log_ways = _log_splits(x, runs, log_factorial) + _log_splits(n - x, runs + 1 - ends, log_factorial)
    # One exception at an end may be at either, which gives the same ratio.
    chances = np.exp(log_ways - _log_choose(n, x, log_factorial)) * [1, 2, 1] * (pairs <= most)
    sums = {
        "pairs": np.array(n - 1.0),
        "pairs_of_exceptions": pairs,
        "pairs_from_exception": x - (ends == 2),
        "pairs_to_exception": x - (ends >= 1),
    }
    return statistics.independence(sums).reshape(len(x), -1), chances.reshape(len(x), -1)


def _log_splits(days: Ints, runs: Ints, log_factorial: Floats) -> Floats:
    """The log of the number of ways to split days into runs of at least one day."""
    is_possible = (runs >= 1) & (runs <= days)
    ways = _log_choose(is_possible * (days - 1), is_possible * (runs - 1), log_factorial)
    return np.where(is_possible | ((days == 0) & (runs == 0)), ways, -np.inf)


def _log_choose(n: Ints | int, k: Ints, log_factorial: Floats) -> Floats:
    return log_factorial[n] - log_factorial[k] - log_factorial[n - k]
