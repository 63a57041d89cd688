"""The GARCH family as models: their options, and the way from a fit to VaR and ES."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskengine.arrays import Floats, Ints
from riskengine.models.ewma import Ewma
from riskengine.models.forecast import Engine, Fits, FitWindow, Forecast, Grid
from riskengine.models.garch.parts.errors import ERRORS
from riskengine.models.garch.parts.mean import Mean
from riskengine.models.garch.parts.specification import Specification
from riskengine.models.garch.parts.variance import Exponential, Integrated, Quadratic, Variance
from riskengine.models.sanity import capped
from riskengine.models.stacked import Stacked
from riskengine.models.windows import Batches
from riskengine.status import Status

if TYPE_CHECKING:
    from riskengine.models.garch.estimates import Estimates

Order = Annotated[int, Field(strict=True, ge=0, le=30)]
PositiveOrder = Annotated[int, Field(strict=True, ge=1, le=30)]


class Fitted(Stacked):
    """Refitted every day from a cold start. A day without a sound fit gets `ewma`."""

    method = 2
    window: FitWindow = 1000
    distribution: Literal["normal", "t", "skewt"] = "normal"
    mean: Literal["constant", "zero"] = "constant"
    ar: Order = 0
    ma: Order = 0
    engine: Literal["core", "arch"] = "core"

    @model_validator(mode="after")
    def _has_an_engine(self) -> Self:
        if self.estimator == Engine.ARCH and not self.specification.is_in_arch:
            cause = "engine = 'arch'" if self.engine == "arch" else "orders this high"
            raise ValueError(f"{cause} cannot go with IGARCH or an ARMA mean, which arch lacks")
        return self

    @property
    def lookback(self) -> int:
        return self.window

    @property
    @abstractmethod
    def variance(self) -> Variance: ...

    @cached_property
    def specification(self) -> Specification:
        return Specification(
            Mean(self.mean == "constant", self.ar, self.ma), self.variance, ERRORS[self.distribution]
        )

    @property
    def estimator(self) -> Engine:
        return Engine.CORE if self.engine == "core" and self.specification.is_in_core else Engine.ARCH

    def of_windows(self, batches: Batches, days: int, grid: Grid) -> Forecast:
        from riskengine.models.garch.estimation import estimate

        fits = Fits.blank(self.specification.names, days, self.estimator)
        forecast = replace(Forecast.blank(days, 2, grid), fits=fits)
        for rows, returns in batches:
            estimates, converged = estimate(self.specification, returns, self.estimator)
            forecast.var[rows], forecast.es[rows], forecast.mean[rows] = figures(estimates, grid)
            fits.put(rows, estimates.fits(converged))
            forecast.status[rows[estimates.engine != self.estimator]] = Status.SECOND_OPINION
            unfitted = ~(converged & np.isfinite(forecast.es[rows]).all(axis=(1, 2, 3)))
            if unfitted.any():
                _fall_back(forecast, rows[unfitted], returns[unfitted], grid)
        return capped(forecast)


def figures(estimates: "Estimates", grid: Grid) -> tuple[Floats, Floats, Floats]:
    """Over k days, VaR = -(m + s q), with m and s^2 the mean and variance of the sum of the k returns."""
    horizons = np.array(grid.horizons) - 1
    means, _, variances = estimates.outlook(max(grid.horizons))
    mean_loss = np.cumsum(means, axis=1)[:, None, horizons] * np.array([-1.0, 1.0])[:, None]
    deviation = np.sqrt(variances[:, None, None, horizons])
    var, es = (
        tail[..., None] * deviation + mean_loss[:, :, None]
        for tail in estimates.loss_tails(1 - np.array(grid.confidences))
    )
    return var, es, mean_loss


def _fall_back(forecast: Forecast, rows: Ints, returns: Floats, grid: Grid) -> None:
    ewma = Ewma()
    spare = ewma.of_windows([(np.arange(len(rows)), returns[:, -ewma.lookback :])], len(rows), grid)
    forecast.var[rows], forecast.es[rows], forecast.mean[rows] = spare.var, spare.es, spare.mean
    forecast.status[rows] = Status.FALLBACK


class Igarch0(Fitted):
    """h = alpha e^2 + (1 - alpha) h: RiskMetrics with the decay estimated."""

    base = "igarch0"

    @property
    def variance(self) -> Variance:
        return Integrated(has_omega=False)


class Igarch(Fitted):
    """h = omega + alpha e^2 + (1 - alpha) h (Engle and Bollerslev 1986)."""

    base = "igarch"

    @property
    def variance(self) -> Variance:
        return Integrated()


class Garch(Fitted):
    """h = omega + alpha e^2 + beta h (Bollerslev 1986), with p lags of e^2 and q lags of h."""

    base = "garch"
    p: PositiveOrder = 1
    q: Order = 1

    @property
    def variance(self) -> Variance:
        return Quadratic(self.p, self.q)


class ArmaGarch(Garch):
    """`garch` on the residuals of an ARMA mean, estimated jointly."""

    base = "arma_garch"
    ar: Order = 1
    ma: Order = 1


class Gjr(Garch):
    """h = omega + (alpha + gamma [e < 0]) e^2 + beta h (Glosten, Jagannathan and Runkle 1993)."""

    base = "gjr"

    @property
    def variance(self) -> Variance:
        return Quadratic(self.p, self.q, asymmetric=True)


class Egarch(Garch):
    """ln h = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln h (Nelson 1991)."""

    base = "egarch"
    method = 3

    @property
    def variance(self) -> Variance:
        return Exponential(self.p, self.q)


FAMILY: tuple[type[Fitted], ...] = (Igarch0, Igarch, Garch, Gjr, Egarch, ArmaGarch)
