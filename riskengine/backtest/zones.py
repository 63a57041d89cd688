"""The Basel traffic light, for any sample size and confidence level."""

import numpy as np
import scipy  # loads `special` on first use; the store reads only NAMES
from numpy.typing import ArrayLike, NDArray

NAMES = ("green", "yellow", "red")
GREEN, YELLOW, RED = range(len(NAMES))
YELLOW_FROM = 0.95
RED_FROM = 0.9999


def zone(x: ArrayLike, n: ArrayLike, confidence: ArrayLike) -> NDArray[np.int64]:
    """Yellow once P(X <= x) reaches 95% and red at 99.99%, with X binomial(n, 1 - confidence).

    No exceptions is always green: in a sample of a few days P(X <= 0) alone is above 95%.
    """
    x, n = np.asarray(x, dtype=np.int64), np.asarray(n, dtype=np.int64)
    probability = scipy.special.bdtr(x, n, 1 - np.asarray(confidence, dtype=float))
    return np.select([x == 0, probability < YELLOW_FROM, probability < RED_FROM], [GREEN, GREEN, YELLOW], RED)
