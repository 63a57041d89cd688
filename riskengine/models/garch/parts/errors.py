"""Distributions of the standardised residual z, each with mean 0 and variance 1.

Degrees of freedom are estimated as 1 / nu, in which the likelihood is far closer to a parabola.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from riskengine.arrays import Floats
from riskengine.models.core.jets import Jet
from riskengine.models.garch.parts.part import Constraint, Part, Values

MIN_NU, MAX_NU = 2.05, 500.0


class Errors(Part):
    unit: ClassVar[float] = 1.0  # of `log_density`. The kernel multiplies by it once, and not on every day

    def natural(self, point: Values, centre: Any, scale: Any) -> Values:
        return [1 / point[0], *point[1:]] if point else point

    def point(self, natural: Values, centre: Any, scale: Any) -> Values:
        return self.natural(natural, centre, scale)

    @abstractmethod
    def log_density(self, z: Jet, z_squared: Jet, *point: Jet) -> Jet: ...

    @abstractmethod
    def lower_tail(self, point: Floats, probability: Floats) -> tuple[Floats, Floats]:
        """The quantile, and the mean of z below it, as [window, probability]."""

    def mirrored(self, point: Floats) -> Floats:
        """The point of -z."""
        return point

    def fall_share(self, point: Floats) -> Floats | float:
        """How much of the variance comes from z < 0, as [window, 1]."""
        return 0.5


@dataclass(frozen=True)
class Normal(Errors):
    unit = 0.5

    @property
    def names(self) -> tuple[str, ...]:
        return ()

    @property
    def starts(self) -> list[list[float]]:
        return [[]]

    @property
    def constraints(self) -> list[Constraint]:
        return []

    def log_density(self, z: Jet, z_squared: Jet, *point: Jet) -> Jet:
        return -z_squared - math.log(2 * math.pi)

    def lower_tail(self, point: Floats, probability: Floats) -> tuple[Floats, Floats]:
        quantile = scipy.special.ndtri(probability) + np.zeros((len(point), 1))
        return quantile, -np.exp(-quantile * quantile / 2) / math.sqrt(2 * math.pi) / probability


@dataclass(frozen=True)
class Student(Errors):
    """f(z) = c (1 + z^2 / (nu - 2))^-((nu + 1) / 2)."""

    @property
    def names(self) -> tuple[str, ...]:
        return ("nu",)

    @property
    def starts(self) -> list[list[float]]:
        return [[1 / 6]]

    @property
    def constraints(self) -> list[Constraint]:
        return self.within(0, 1 / MAX_NU, 1 / MIN_NU)

    def log_density(self, z: Jet, z_squared: Jet, *point: Jet) -> Jet:
        nu = point[0].reciprocal()
        return _log_peak(nu) - 0.5 * (nu + 1.0) * (1.0 + z_squared / (nu - 2.0)).log()

    def lower_tail(self, point: Floats, probability: Floats) -> tuple[Floats, Floats]:
        quantile, partial = _student_tail(1 / point[:, :1], probability)
        return quantile, partial / probability


@dataclass(frozen=True)
class SkewStudent(Student):
    """Hansen (1994): b z + a is a Student t stretched by 1 - lambda below zero and by 1 + lambda above."""

    @property
    def names(self) -> tuple[str, ...]:
        return ("nu", "lambda")

    @property
    def starts(self) -> list[list[float]]:
        return [[1 / 6, 0.0]]

    @property
    def constraints(self) -> list[Constraint]:
        return super().constraints + self.within(1, -0.99, 0.99)

    def log_density(self, z: Jet, z_squared: Jet, *point: Jet) -> Jet:
        nu, skew = point[0].reciprocal(), point[1]
        a = 4.0 * skew * _log_peak(nu).exp() * (nu - 2.0) / (nu - 1.0)
        b = (1.0 + 3.0 * skew.square() - a.square()).sqrt()
        stretched = b * z + a
        t = stretched / (1.0 + skew * stretched.if_negative(-1, 1))
        return b.log() + super().log_density(t, t.square(), point[0])

    def mirrored(self, point: Floats) -> Floats:
        return point * [1, -1]

    def fall_share(self, point: Floats) -> Floats | float:
        """The longer tail, as far as z = 0, is one stretched t: its second moment about the `edge`."""
        nu, skew = 1 / point[:, :1], np.abs(point[:, 1:])
        a = 4 * skew * _student_tail(nu, np.array([0.5]))[1]
        edge = a / (1 + skew)
        mass = scipy.special.stdtr(nu, edge * np.sqrt(nu / (nu - 2)))
        moment = scipy.special.stdtr(nu - 2, edge) - edge * _student_tail(nu, mass)[1] + edge * edge * mass
        longer = (1 + skew) ** 3 * moment / (1 + 3 * skew * skew - a * a)
        return np.where(point[:, 1:] < 0, longer, 1 - longer)

    def lower_tail(self, point: Floats, probability: Floats) -> tuple[Floats, Floats]:
        nu, skew = 1 / point[:, :1], point[:, 1:]
        half = _student_tail(nu, np.array([0.5]))[1]
        a = -4 * skew * half
        b = np.sqrt(1 + 3 * skew * skew - a * a)
        is_left = probability < (1 - skew) / 2
        stretch = np.where(is_left, 1 - skew, 1 + skew)
        quantile, partial = _student_tail(nu, np.where(is_left, probability, probability + skew) / stretch)
        partial = stretch**2 * partial - np.where(is_left, 0, 4 * skew * half)
        return (stretch * quantile - a) / b, (partial / probability - a) / b


def _log_peak(nu: Jet) -> Jet:
    return (0.5 * (nu + 1.0)).log_gamma() - (0.5 * nu).log_gamma() - 0.5 * (math.pi * (nu - 2.0)).log()


def _student_tail(nu: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The quantile q of the t with unit variance, and the integral of z f(z) up to q."""
    quantile = scipy.special.stdtrit(nu, probability) * np.sqrt((nu - 2) / nu)
    peak = np.exp(scipy.special.gammaln((nu + 1) / 2) - scipy.special.gammaln(nu / 2)) / np.sqrt(
        np.pi * (nu - 2)
    )
    return quantile, -peak * (nu - 2) / (nu - 1) * (1 + quantile * quantile / (nu - 2)) ** ((1 - nu) / 2)


ERRORS: dict[str, Errors] = {"normal": Normal(), "t": Student(), "skewt": SkewStudent()}
