"""Short names for the types of NumPy's arrays, and what NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Days = NDArray[np.datetime64]


def alike(values: np.ndarray) -> list[Ints]:
    """The places of each stretch of equal values, or of equal rows, that follow each other."""
    is_new = (values[1:] != values[:-1]).any(axis=tuple(range(1, values.ndim)))
    return np.split(np.arange(len(values)), np.flatnonzero(is_new) + 1) if len(values) else []
