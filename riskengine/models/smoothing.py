"""Exponential smoothing of one series."""

import numpy as np

from riskengine.arrays import Floats


def smoothed(values: Floats, decay: float, start: float) -> Floats:
    """y[0] = start, and y[t + 1] = decay y[t] + (1 - decay) values[t].

    Solved as a banded triangular system, because scipy.signal takes as long to import as pandas.
    """
    from scipy.linalg.blas import dtbsv

    band = np.full((2, len(values) + 1), -decay, order="F")
    return dtbsv(1, band, np.append(start, (1 - decay) * values), lower=True, diag=True)
