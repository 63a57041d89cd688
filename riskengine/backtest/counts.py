"""What the exact binomial distribution says of a count of exceptions, and of Kupiec's test."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from riskengine.arrays import Floats, Ints
from riskengine.backtest import SIGNIFICANCE, kupiec
from riskengine.backtest.binomial import first, outside


def binomial_p_value(x: ArrayLike, n: ArrayLike, confidence: float) -> Floats:
    """The probability of all counts that are no likelier than x in n days: a two-sided exact test."""
    x, n = np.broadcast_arrays(np.asarray(x, dtype=np.int64), np.asarray(n, dtype=np.int64))
    # Many series share a count, so each distinct one is worked out once.
    base = n.max(initial=0) + 1
    distinct, places = np.unique(n * base + x, return_inverse=True)
    days, seen = np.divmod(distinct, base)
    p, log_factorial = 1 - confidence, gammaln(np.arange(base) + 1)
    log_odds = np.log(p / confidence)

    def log_weight(count: Ints) -> Floats:
        return count * log_odds - log_factorial[count] - log_factorial[days - count]

    bar = log_weight(seen) + 1e-7  # counts that are equally likely must stay so after rounding
    mode = np.minimum(((days + 1) * p).astype(np.int64), days)
    fewest = first(lambda count: log_weight(count) > bar, np.zeros_like(days), mode)
    most = first(lambda count: log_weight(count) <= bar, mode + 1, days) - 1
    return np.minimum(outside(fewest, most, days, p), 1)[places].reshape(x.shape)


def kupiec_range(n: ArrayLike, confidence: float) -> tuple[Ints, Ints]:
    """The fewest and the most exceptions in n days that Kupiec's test accepts at 5%."""
    days = np.asarray(n, dtype=np.int64)

    def accepts(count: Ints) -> NDArray[np.bool_]:
        return kupiec.p_value(kupiec.likelihood_ratio(count, days, confidence)) >= SIGNIFICANCE

    below = (days * (1 - confidence)).astype(np.int64)
    fewest = first(accepts, np.zeros_like(days), below)
    return fewest, first(lambda count: ~accepts(count), below + 1, days) - 1


def kupiec_power(n: ArrayLike, confidence: float) -> Floats:
    """The probability that Kupiec's test at 5% rejects a model with twice the promised exceptions."""
    return outside(*kupiec_range(n, confidence), np.asarray(n, dtype=np.int64), 2 * (1 - confidence))
