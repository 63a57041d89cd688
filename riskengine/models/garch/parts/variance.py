"""Variance equations. Before the first day, e^2 and h both equal the mean squared residual.

A state starts with the next day's level, which is h or ln h. The rest is what the past adds to later days.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any, ClassVar

import numpy as np
import scipy

from riskengine.arrays import Floats
from riskengine.models.core.jets import Jet, compose
from riskengine.models.garch.parts.part import (
    Constraint,
    Part,
    Values,
    has_stable_roots,
    lagged,
    padded,
    recurse,
)

MEAN_ABS_NORMAL = math.sqrt(2 / math.pi)
MIN_OMEGA = 1e-8
MIN_DECAY = 1e-6

# Optimisers meet a constraint only to within their tolerance.
_SLACK = 1e-5

# (alpha, beta). Real likelihoods often have one peak of long memory and another of short.
_STARTS = ((0.07, 0.89), (0.012, 0.985), (0.15, 0.4))
# (alpha, beta, lean): the peaks that those miss, which have little news in them.
_MORE_STARTS = ((0.04, 0.03, 1.0), (0.003, 0.996, 1.0), (0.003, 0.95, -1.5), (0.005, 0.45, 1.0))


class Variance(Part):
    is_logarithmic: ClassVar[bool] = False
    p: int
    q: int

    @cached_property
    def states(self) -> int:
        return max(self.p, self.q)

    def variance(self, level: Jet) -> Jet:
        return level

    def standardise(self, residual: Jet, level: Jet, state: list[Jet]) -> tuple[Jet, Jet, Jet]:
        """z, z^2 and ln h. Unless the level is a logarithm, the kernel adds the value of ln h itself."""
        return residual * level.reciprocal().sqrt(), residual.square() / level, level.log_slopes()

    def carried(self, point: list[Jet], state: list[Jet], residual: Jet) -> Jet | None:
        """How much of an error in today's level is left in tomorrow's, if that can exceed 1."""
        return None

    @abstractmethod
    def initial(self, point: list[Jet], mean_square: Jet) -> list[Jet]: ...

    @abstractmethod
    def step(self, point: list[Jet], state: list[Jet], residual: Jet) -> list[Jet]: ...

    @abstractmethod
    def persistence(self, point: Floats) -> Floats: ...

    def is_stable(self, point: Floats) -> np.ndarray:
        """A persistence of exactly 1 is allowed: its forecasts grow only in a straight line."""
        return self.persistence(point) <= 1 + _SLACK

    @abstractmethod
    def project(self, point: Floats, state: Floats, days: int, z: Floats | None, falls: Any) -> Floats:
        """The expected variance of each coming day. `z` are the residuals, unless errors are normal."""

    def long_run(self, point: Floats, falls: Any) -> Floats:
        """The limit of `project` for each window, or NaN if a shock never dies out."""
        return np.full(len(point), np.nan)

    def _divide(self, lags: Any, asymmetric: bool) -> tuple[Any, Any, Any]:
        return lags[: self.p], lags[self.p : self.p * (1 + asymmetric)], lags[self.p * (1 + asymmetric) :]


def _spread(total: float, order: int) -> list[float]:
    return [total / order for _ in range(order)]


@dataclass(frozen=True)
class Quadratic(Variance):
    """h[t] = omega + sum (alpha_i + gamma_i [e[t-i] < 0]) e[t-i]^2 + sum beta_j h[t-j], i <= p and j <= q."""

    p: int = 1
    q: int = 1
    asymmetric: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        gammas = lagged("gamma", self.p * self.asymmetric)
        return ("omega", *lagged("alpha", self.p), *gammas, *lagged("beta", self.q))

    def from_search(self, found: Values) -> Values:
        """The search is over omega, alpha and gamma divided by 1 - beta, and over the root of 1 - beta.

        The variance is linear in the first three, which saves Newton a third of its steps.
        Further lags take shares of beta.
        """
        if not self.q:
            return found
        news, root, shares = found[: -self.q], found[-self.q], found[len(found) - self.q + 1 :]
        decay = root * root
        later = [(1.0 - decay) * share for share in shares]
        return [*(each * decay for each in news), 1.0 - sum(later, decay), *later]

    def _start(self, alpha: float, beta: float, lean: float = 1.0) -> list[float]:
        """`lean` is gamma over the mean of the responses to a rise and to a fall: from -2 to 2."""
        weight = alpha / (1 - beta * (self.q > 0))
        news = _spread(weight, self.p)
        if self.asymmetric:
            news = _spread(weight * (1 - lean / 2), self.p) + _spread(weight * lean, self.p)
        return [1 - weight, *news, *[(1 - beta) ** 0.5, *_spread(1, self.q)[1:]][: self.q]]

    @cached_property
    def starts(self) -> list[list[float]]:
        starts = [self._start(*each) for each in _STARTS + _MORE_STARTS[: self.asymmetric]]
        # With several lags, a peak may put all the memory on the first or on the last.
        shares = np.eye(self.q)[[0, -1], 1:].tolist() if self.q > 1 else []
        return starts + [[*starts[0][: 1 - self.q], *each] for each in shares]

    @property
    def more_starts(self) -> list[list[float]]:
        return [self._start(*each) for each in _MORE_STARTS[self.asymmetric :]]

    @cached_property
    def _weights(self) -> Floats:
        return np.array([0.0] + [1.0] * self.p + [0.5] * (self.p * self.asymmetric) + [1.0] * self.q)

    @property
    def constraints(self) -> list[Constraint]:
        root, units = self.size - self.q, np.eye(self.size)
        rows = [*self.within(0, MIN_OMEGA), ((-self._weights * (np.arange(self.size) < root)).tolist(), -1.0)]
        for index in range(1, self.size):
            # A gamma may be negative, as long as a fall does not lower the variance.
            weights = units[index] + (units[index - self.p] if self._weights[index] == 0.5 else 0)
            rows += self.within(root, MIN_DECAY**0.5, 1.0) if index == root else [(weights.tolist(), 0.0)]
        return rows + ([((-units[root + 1 :].sum(axis=0)).tolist(), -1.0)] if self.q > 1 else [])

    def natural(self, point: Values, centre: Any, scale: Any) -> Values:
        return [point[0] * (scale * scale), *point[1:]]

    def point(self, natural: Values, centre: Any, scale: Any) -> Values:
        return [natural[0] / (scale * scale), *natural[1:]]

    def _push(self, point: list[Jet], state: list[Jet], square: Jet, fall: Jet, level: Jet) -> list[Jet]:
        alphas, gammas, betas = self._divide(point[1:], self.asymmetric)
        ahead = [*state[1:], Jet(0.0)]
        ahead[0] += point[0]
        for lag, alpha in enumerate(alphas):
            ahead[lag] += (alpha + gammas[lag] * fall if gammas else alpha) * square
        for lag, beta in enumerate(betas):
            ahead[lag] += beta * level
        return ahead

    def initial(self, point: list[Jet], mean_square: Jet) -> list[Jet]:
        state = [Jet(0.0)] * self.states
        for _ in range(self.states):
            state = self._push(point, state, mean_square, Jet(0.5), mean_square)
        return state

    def step(self, point: list[Jet], state: list[Jet], residual: Jet) -> list[Jet]:
        return self._push(point, state, residual.square(), residual.if_negative(1, 0), state[0])

    def persistence(self, point: Floats) -> Floats:
        return np.vecdot(point, self._weights)

    def project(self, point: Floats, state: Floats, days: int, z: Floats | None, falls: Any) -> Floats:
        """A future e^2 is h, and the share `falls` of it is from falls."""
        alpha, gamma, beta = (
            padded(each.T, self.states) for each in self._divide(point.T[1:], self.asymmetric)
        )
        drive = padded(state, days)
        drive[:, 1:] += point[:, :1]
        return recurse(drive, alpha + gamma * falls + beta)

    def long_run(self, point: Floats, falls: Any) -> Floats:
        """omega / (1 - alpha - gamma falls - beta), with each summed over its lags."""
        alpha, gamma, beta = (each.sum(axis=0) for each in self._divide(point.T[1:], self.asymmetric))
        lost = 1 - alpha - gamma * np.ravel(falls) - beta
        return point[:, 0] / np.where(lost > _SLACK, lost, np.nan)


@dataclass(frozen=True)
class Integrated(Variance):
    """h[t] = omega + alpha e[t-1]^2 + (1 - alpha) h[t-1]. Without omega it is RiskMetrics."""

    has_omega: bool = True
    p = q = 1

    @property
    def names(self) -> tuple[str, ...]:
        return ("omega", "alpha", "beta")[not self.has_omega :]

    @cached_property
    def starts(self) -> list[list[float]]:
        return [
            [omega, alpha][not self.has_omega :]
            for omega, alpha in ((0.01, 0.08), (0.0005, 0.015), (0.1, 0.3))
        ]

    @property
    def constraints(self) -> list[Constraint]:
        return self.within(self.size - 1, 0.0, 0.999) + (self.within(0, MIN_OMEGA) if self.has_omega else [])

    def natural(self, point: Values, centre: Any, scale: Any) -> Values:
        return [*(omega * (scale * scale) for omega in point[:-1]), point[-1], 1 - point[-1]]

    def point(self, natural: Values, centre: Any, scale: Any) -> Values:
        return [*(omega / (scale * scale) for omega in natural[:-2]), natural[-2]]

    def initial(self, point: list[Jet], mean_square: Jet) -> list[Jet]:
        return [sum(point[:-1], mean_square)]

    def step(self, point: list[Jet], state: list[Jet], residual: Jet) -> list[Jet]:
        return [sum(point[:-1], point[-1] * residual.square()) + (1.0 - point[-1]) * state[0]]

    def persistence(self, point: Floats) -> Floats:
        return np.ones(len(point))

    def project(self, point: Floats, state: Floats, days: int, z: Floats | None, falls: Any) -> Floats:
        return state + point[:, :-1].sum(axis=1, keepdims=True) * np.arange(days)


@dataclass(frozen=True)
class Exponential(Variance):
    """ln h[t] = omega + sum (alpha_i (|z[t-i]| - sqrt(2 / pi)) + gamma_i z[t-i]) + sum beta_j ln h[t-j].

    Before the first day the news is zero. In a kernel, the state ends with the plain value of 1 / sqrt(h).
    That exponential is slow, and if it is begun a day early, it runs alongside the work on the derivatives.
    """

    is_logarithmic = True
    p: int = 1
    q: int = 1

    @property
    def names(self) -> tuple[str, ...]:
        return ("omega", *lagged("alpha", self.p), *lagged("gamma", self.p), *lagged("beta", self.q))

    def _start(self, alpha: float, gamma: float, beta: float) -> list[float]:
        return [0.0, *_spread(alpha, self.p), *_spread(gamma, self.p), *_spread(beta, self.q)]

    @cached_property
    def starts(self) -> list[list[float]]:
        return [
            self._start(*each)
            for each in ((0.15, -0.05, 0.96), (0.05, -0.02, 0.995), (0.25, 0, 0.75), (0.2, 0, 0.2))
        ]

    @property
    def more_starts(self) -> list[list[float]]:
        return [
            self._start(*each)
            for each in ((0.03, 0.03, 0.1), (0.03, 0.03, 0.97), (0.4, -0.07, 0.9), (0.8, 0, 0.3))
        ]

    @property
    def constraints(self) -> list[Constraint]:
        return [row for lag in range(self.q) for row in self.within(self.size - 1 - lag, 0.0, 1.0)]

    def _shift(self, values: Values, scale: Any) -> Any:
        return 2 * np.log(scale) * (1 - sum(values[self.size - self.q :]))

    def natural(self, point: Values, centre: Any, scale: Any) -> Values:
        return [point[0] + self._shift(point, scale), *point[1:]]

    def point(self, natural: Values, centre: Any, scale: Any) -> Values:
        return [natural[0] - self._shift(natural, scale), *natural[1:]]

    def variance(self, level: Jet) -> Jet:
        return level.exp()

    def standardise(self, residual: Jet, level: Jet, state: list[Jet]) -> tuple[Jet, Jet, Jet]:
        inverse = state[-1].value
        z = residual * level.through(inverse, -0.5 * inverse, 0.25 * inverse)
        return z, z.square(), level

    def _push(self, point: list[Jet], state: list[Jet], residual: Jet) -> list[Jet]:
        def effect(level: Jet, residual: Jet, alpha: Jet, gamma: Jet, beta: Jet) -> Jet:
            news = (alpha * residual.if_negative(-1, 1) + gamma) * residual
            return beta * level - alpha * MEAN_ABS_NORMAL + self.standardise(news, level, state)[0]

        ahead = [*state[1:-1], Jet(0.0)]
        ahead[0] += point[0]
        for lag, weights in enumerate(zip_longest(*self._divide(point[1:], True), fillvalue=Jet(0.0))):
            ahead[lag] = compose(effect, state[0], residual, *weights, onto=ahead[lag])
        return ahead

    def initial(self, point: list[Jet], mean_square: Jet) -> list[Jet]:
        betas = self._divide(point[1:], True)[2]
        state = [sum(betas[lag:], Jet(0.0)) * mean_square.log() for lag in range(self.states)]
        state[0] += point[0]
        return [*state, Jet((-0.5 * state[0]).exp().value)]

    def step(self, point: list[Jet], state: list[Jet], residual: Jet) -> list[Jet]:
        tomorrow = self._push(
            [Jet(each.value) for each in point], [Jet(each.value) for each in state], Jet(residual.value)
        )[0]
        inverse = (-0.5 * tomorrow).exp()
        return [*self._push(point, state, residual), inverse]

    def carried(self, point: list[Jet], state: list[Jet], residual: Jet) -> Jet:
        """|beta - (alpha |z| + gamma z) / 2|: exact for order 1, and with the lags added up otherwise."""
        alpha, gamma, beta = (sum(each, Jet(0.0)) for each in self._divide(point[1:], True))
        carried = beta - 0.5 * (alpha * residual.if_negative(-1, 1) + gamma) * residual * state[-1]
        return carried * carried.if_negative(-1, 1)

    def persistence(self, point: Floats) -> Floats:
        return point[:, self.size - self.q :].sum(axis=1)

    def is_stable(self, point: Floats) -> np.ndarray:
        return has_stable_roots(point[:, self.size - self.q :], 1 + _SLACK)

    def project(self, point: Floats, state: Floats, days: int, z: Floats | None, falls: Any) -> Floats:
        """ln h is linear in independent future shocks, so E h is a product of terms E exp(a |z| + c z).

        For normal errors that is exp((a + c)^2 / 2) Phi(a + c) + exp((a - c)^2 / 2) Phi(a - c) (Nelson 1991).
        Under a t it is infinite, so it is taken over the window's residuals: the limit of a bootstrap.
        """
        alpha, gamma, beta = (each.T for each in self._divide(point.T[1:], True))
        drive = padded(state, days)
        drive[:, 1:] += point[:, :1]
        size, sign = (recurse(padded(each, days - 1), beta) for each in (alpha, gamma))
        if z is None:
            shocks = _normal_shocks(size, sign)
        else:
            shocks = np.empty(size.shape)
            for day in range(days - 1):
                shocks[:, day] = np.log(
                    np.exp(size[:, day, None] * np.abs(z) + sign[:, day, None] * z).mean(axis=1)
                )
        logs = recurse(drive, beta)
        logs[:, 1:] += np.cumsum(shocks - size * MEAN_ABS_NORMAL, axis=1)
        return np.exp(logs)

    def long_run(self, point: Floats, falls: Any) -> Floats:
        """For normal errors: exp(omega / (1 - beta)) times the terms of all days to come."""
        from scipy.signal import lfilter

        logs, lost = np.full(len(point), np.nan), 1 - self.persistence(point)
        for window in np.flatnonzero(lost > _SLACK):
            alpha, gamma, beta = self._divide(point[window, 1:], True)
            # By then a shock is down to exp(-12) of its size, and its term to the square of that.
            shock = np.eye(1, self.p + math.ceil(12 * self.q / lost[window]))[0]
            size, sign = (lfilter(each, [1, *-beta], shock) for each in (alpha, gamma))
            news = _normal_shocks(size, sign) - size * MEAN_ABS_NORMAL
            logs[window] = point[window, 0] / lost[window] + news.sum()
        return np.exp(np.where(np.abs(logs) < 600, logs, np.nan))


def _normal_shocks(size: Floats, sign: Floats) -> Floats:
    """ln E exp(size |z| + sign z) for a normal z."""
    rise, fall = size + sign, size - sign
    return np.logaddexp(
        rise * rise / 2 + scipy.special.log_ndtr(rise), fall * fall / 2 + scipy.special.log_ndtr(fall)
    )
