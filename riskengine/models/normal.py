"""VaR and ES of normal returns. Moments are [day, horizon]; figures are as in Forecast."""

import numpy as np
import scipy

from riskengine.arrays import Floats
from riskengine.models.forecast import Grid


def simple_tails(mean: Floats, variance: Floats, grid: Grid, sides: int) -> tuple[Floats, Floats]:
    """For a simple return: VaR = z s - m and ES = s phi(z) / (1 - c) - m, with -m for the short side."""
    confidence = np.array(grid.confidences)[:, None]
    z = scipy.special.ndtri(confidence)
    shortfall = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / (1 - confidence)
    deviation = np.sqrt(variance)[:, None, None, :]
    gain = np.stack([mean, -mean][:sides], axis=1)[:, :, None, :]
    return z * deviation - gain, shortfall * deviation - gain


def log_tails(variance: Floats, grid: Grid) -> tuple[Floats, Floats]:
    """For a log return with zero mean, long and short.

    Long:  VaR = 1 - exp(-z s),  ES = 1 - exp(s^2 / 2) Phi(-z - s) / (1 - c).
    Short: VaR = exp(z s) - 1,   ES = exp(s^2 / 2) Phi(s - z) / (1 - c) - 1.
    """
    z = scipy.special.ndtri(np.array(grid.confidences))[:, None]
    sign = np.array([-1.0, 1.0])[:, None, None]
    move = sign * np.sqrt(variance)[:, None, None, :]
    var = sign * np.expm1(z * move)
    es = sign * np.expm1(move * move / 2 + scipy.special.log_ndtr(move - z) - scipy.special.log_ndtr(-z))
    return var, es
