"""The mean: r[t] - mu = sum phi_i (r[t-i] - mu) + sum theta_j e[t-j] + e[t].

Before the first day, r - mu and e are zero. The state holds what the past adds to each of the coming days.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskengine.arrays import Floats
from riskengine.models.core.jets import Jet
from riskengine.models.garch.parts.part import (
    Constraint,
    Part,
    Values,
    has_stable_roots,
    lagged,
    padded,
    recurse,
)

# Returns are nearly white noise, so the likelihood is a ridge along phi = -theta with a peak or two on it.
_ARMA_STARTS = (
    (0.05, 0.0),
    (0.8, -0.82),
    (-0.8, 0.82),
    (0.97, -0.98),
    (0.4, -0.35),
    (-0.4, 0.45),
    (-0.97, 0.96),
)


@dataclass(frozen=True)
class Mean(Part):
    has_constant: bool = True
    ar: int = 0
    ma: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        return (*["mu"] * self.has_constant, *lagged("phi", self.ar), *lagged("theta", self.ma))

    @cached_property
    def states(self) -> int:
        return max(self.ar, self.ma)

    @cached_property
    def starts(self) -> list[list[float]]:
        return [
            [0.0] * self.has_constant
            + [phi, *[0.0] * self.ar][: self.ar]
            + [theta, *[0.0] * self.ma][: self.ma]
            for phi, theta in (_ARMA_STARTS if self.ar and self.ma else _ARMA_STARTS[:1])
        ]

    @property
    def constraints(self) -> list[Constraint]:
        """Exact for order 1. For higher orders `is_stable` has the last word."""
        limits = [0.999 * math.comb(order, lag + 1) for order in (self.ar, self.ma) for lag in range(order)]
        return [
            row for n, limit in enumerate(limits) for row in self.within(self.has_constant + n, -limit, limit)
        ]

    def natural(self, point: Values, centre: Any, scale: Any) -> Values:
        return [centre + scale * point[0], *point[1:]] if self.has_constant else point

    def point(self, natural: Values, centre: Any, scale: Any) -> Values:
        return [(natural[0] - centre) / scale, *natural[1:]] if self.has_constant else natural

    def mean_square(self, point: list[Jet]) -> Jet:
        """Of standardised returns around mu."""
        return 1.0 + point[0].square() if self.has_constant else Jet(1.0)

    def initial(self) -> list[Jet]:
        return [Jet(0.0)] * self.states

    def step(self, point: list[Jet], state: list[Jet], observed: Jet) -> tuple[Jet, list[Jet]]:
        """The day's residual, and the next state."""
        deviation = observed - point[0] if self.has_constant else observed
        residual = deviation - state[0] if state else deviation
        ahead = [*state[1:], Jet(0.0)][: self.states]
        for lag, phi in enumerate(point[self.has_constant :][: self.ar]):
            ahead[lag] += phi * deviation
        for lag, theta in enumerate(point[self.has_constant + self.ar :]):
            ahead[lag] += theta * residual
        return residual, ahead

    def _lags(self, point: Floats) -> tuple[Floats, Floats]:
        return point[:, self.has_constant :][:, : self.ar], point[:, self.has_constant + self.ar :]

    def is_stable(self, point: Floats) -> np.ndarray | bool:
        """Stationary and invertible."""
        if not self.states:
            return True
        phi, theta = self._lags(point)
        return has_stable_roots(phi) & has_stable_roots(-theta)

    def project(self, point: Floats, state: Floats, days: int) -> tuple[Floats, Floats]:
        """The expected return of each coming day, and how much of a shock is in the return k days later."""
        phi, theta = self._lags(point)
        mu = point[:, :1] if self.has_constant else 0.0
        impulse = padded(np.concatenate([np.ones((len(point), 1)), theta], 1), days)
        return mu + recurse(padded(state, days), phi), recurse(impulse, phi)
