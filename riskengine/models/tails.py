"""Estimators of the upper tail of a sample. Losses are [day, time]; VaR and ES are [day, confidence]."""

import functools
import math

import numpy as np
import scipy

from riskengine.arrays import Floats

MAX_SHAPE = 0.6


def empirical(losses: Floats, confidences: tuple[float, ...]) -> tuple[Floats, Floats]:
    """VaR is the c-quantile by linear interpolation, and ES the mean of the worst n (1 - c) losses."""
    ordered = np.sort(losses, axis=1)
    return _quantiles(ordered, confidences), _shortfalls(ordered, confidences)


def smoothed(ordered: Floats, confidences: tuple[float, ...]) -> tuple[Floats, Floats]:
    """As `empirical` on sorted losses, but VaR is a weighted mean of many, after Harrell and Davis (1982)."""
    weights = [_beta_weights(ordered.shape[1], confidence) for confidence in confidences]
    var = np.stack([(ordered[:, -len(each) :] * each).sum(axis=1) for each in weights], axis=1)
    return var, _shortfalls(ordered, confidences)


@np.errstate(all="ignore")
def pareto(losses: Floats, confidences: tuple[float, ...], share: float) -> tuple[Floats, Floats]:
    """A generalised Pareto distribution for the worst `share` of the losses (McNeil and Frey 2000).

    With threshold u, shape xi and scale s, VaR = u + s ((share / (1 - c))^xi - 1) / xi and
    ES = (VaR + s - xi u) / (1 - xi). The estimates are by probability-weighted moments (Hosking and
    Wallis 1987), which need no search.
    A level below the threshold gets the empirical figures.
    """
    ordered = np.sort(losses, axis=1)
    count = math.ceil(share * ordered.shape[1])
    threshold = ordered[:, -count - 1, None]
    excesses = ordered[:, -count:] - threshold
    mean = excesses.mean(axis=1, keepdims=True)
    weighted = (excesses * (1 - (np.arange(1, count + 1) - 0.35) / count)).mean(axis=1, keepdims=True)
    shape = np.clip(np.nan_to_num(2 - mean / (mean - 2 * weighted)), -1, MAX_SHAPE)
    scale = mean * (1 - shape)
    depth = np.log(count / ordered.shape[1] / (1 - np.array(confidences)))
    var = threshold + scale * depth * scipy.special.exprel(shape * depth)
    es = (var + scale - shape * threshold) / (1 - shape)
    inside = _quantiles(ordered, confidences), _shortfalls(ordered, confidences)
    return np.where(depth > 0, var, inside[0]), np.where(depth > 0, es, inside[1])


def _quantiles(ordered: Floats, confidences: tuple[float, ...]) -> Floats:
    """NumPy's default rule, without partitioning rows that are already sorted."""
    position = np.array(confidences) * (ordered.shape[1] - 1)
    below = position.astype(int)
    low, high = ordered[:, below], ordered[:, np.minimum(below + 1, ordered.shape[1] - 1)]
    share = position - below
    return np.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))


def _shortfalls(ordered: Floats, confidences: tuple[float, ...]) -> Floats:
    """The last of the worst n (1 - c) counts by its fraction, so that ties with the VaR do not dilute it."""
    es = np.empty((len(ordered), len(confidences)))
    for level, confidence in enumerate(confidences):
        tail = ordered.shape[1] * (1 - confidence)
        shares = np.minimum(tail - np.arange(math.ceil(tail)), 1)[::-1] / tail
        es[:, level] = (ordered[:, -len(shares) :] * shares).sum(axis=1)
    return es


@functools.lru_cache(4096)
def _beta_weights(count: int, confidence: float) -> Floats:
    """From the best loss that matters to the worst.

    A mean of order statistics lies above the one in its middle, because the tail curves upward. The third
    moves the weights inward by about as much.
    """
    weights = np.diff(
        scipy.special.betainc(
            count * (1 - confidence) + 1 / 3, count * confidence, np.arange(count + 1) / count
        )
    )
    weights = weights[: np.flatnonzero(weights > 1e-12)[-1] + 1]
    return weights[::-1] / weights.sum()
