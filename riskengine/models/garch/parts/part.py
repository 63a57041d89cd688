"""What the three kinds of part have in common.

A part is estimated on standardised returns, at a `point`. Its `natural` parameters are those of the returns
as given. Methods on jets are traced into kernels; methods on arrays take [window, ...].
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from riskengine.arrays import Floats

Constraint = tuple[list[float], float]  # (a, b) for a.x >= b
Values = list[Any]  # one for each parameter: all numbers, all jets, or all arrays of [window]


class Part(ABC):
    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """Of the natural parameters."""

    @property
    @abstractmethod
    def starts(self) -> list[list[float]]: ...

    @property
    def more_starts(self) -> list[list[float]]:
        """For a likelihood that has shown more than one peak."""
        return []

    @property
    @abstractmethod
    def constraints(self) -> list[Constraint]: ...

    @property
    def size(self) -> int:
        return len(self.starts[0])

    @abstractmethod
    def natural(self, point: Values, centre: Any, scale: Any) -> Values:
        """Must be analytic: it is differentiated by a complex step."""

    @abstractmethod
    def point(self, natural: Values, centre: Any, scale: Any) -> Values: ...

    def from_search(self, found: Values) -> Values:
        """The point at these coordinates of the search, in which `starts` and `constraints` are given."""
        return found

    def within(self, index: int, low: float, high: float | None = None) -> list[Constraint]:
        unit = np.eye(self.size)[index]
        return [(unit.tolist(), low), *([] if high is None else [((-unit).tolist(), -high)])]


def lagged(name: str, order: int) -> tuple[str, ...]:
    return tuple(name if lag == 1 else f"{name}{lag}" for lag in range(1, order + 1))


def padded(coefficients: Floats, length: int) -> Floats:
    result = np.zeros((len(coefficients), length))
    result[:, : coefficients.shape[1]] = coefficients[:, :length]
    return result


def recurse(drive: Floats, feedback: Floats) -> Floats:
    """y[k] = drive[k] + sum feedback[j] y[k-1-j], along the second axis."""
    path = drive.copy()
    for day in range(1, path.shape[1]):
        for lag in range(min(day, feedback.shape[1])):
            path[:, day] += feedback[:, lag] * path[:, day - 1 - lag]
    return path


def has_stable_roots(feedback: Floats, radius: float = 1.0) -> np.ndarray:
    """Whether the recursion with this feedback dies out."""
    count, order = feedback.shape
    if order <= 1:
        return np.abs(feedback).sum(axis=1) < radius
    companion = np.tile(np.eye(order, k=-1), (count, 1, 1))
    companion[:, 0] = np.nan_to_num(feedback, nan=2)
    return np.abs(np.linalg.eigvals(companion)).max(axis=1) < radius
