"""Portfolio models with H = D R D: each holding's GARCH volatility in D, and a correlation matrix R."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from riskengine.arrays import Floats
from riskengine.models import components, materiality
from riskengine.models.correlation import margins
from riskengine.models.correlation.dcc import Correlation, fit_ccc, fit_dcc
from riskengine.models.correlation.margins import Margins
from riskengine.models.forecast import BookHistory, Engine, Fits, FitWindow, Forecast, Grid, PortfolioModel
from riskengine.models.garch.family import Fitted, Garch
from riskengine.models.garch.parts.errors import MIN_NU, Normal, Student
from riskengine.models.sanity import reviewed_as_linear
from riskengine.status import Status
from riskengine.valuation import pnl
from riskengine.valuation.book import Book

Holdings = Annotated[int, Field(strict=True, ge=1)]

# Of the residuals, the most that may lie outside the 90% band of their own t.
MAX_OUTSIDE_BAND = 0.2


class Ccc(PortfolioModel):
    """Constant conditional correlation (Bollerslev 1990)."""

    base = "ccc"
    window: FitWindow = 1000
    volatility: Fitted = Garch()
    shrink_above: Holdings | None = None

    @property
    def lookback(self) -> int:
        return self.window

    @property
    def parameters(self) -> tuple[str, ...]:
        """The fields of a Correlation that are estimated."""
        return ()

    def correlate(self, z: Floats) -> tuple[Correlation, Status]:
        """The second stage."""
        return fit_ccc(z, self.shrink_above), Status.OK

    def fits(self, second: Correlation, observations: int) -> Fits:
        """Of one day."""
        fits = Fits.blank(self.parameters, 1, second.engine)
        fits.estimates[0] = [getattr(second, name) for name in self.parameters]
        fits.persistence[0], fits.loglikelihood[0] = second.a + second.b, second.loglikelihood
        fits.observations[0], fits.converged[0] = observations, second.converged
        return fits

    def forecast(self, history: BookHistory, grid: Grid) -> Forecast:
        from riskengine.models.core import cores

        days, pairs = len(history.ends), np.triu_indices(len(history.book.factors), 1)
        fits = Fits.blank(self.parameters, days, Engine.FULL_LIKELIHOOD) if self.parameters else None
        correlations = np.full((days, len(pairs[0])), np.nan)
        forecast = replace(Forecast.blank(days, 1, grid), fits=fits, correlations=correlations)

        # Rows that differ only in their weights share one fit.
        distinct, deltas = (
            history.take(np.unique(history.ends, return_index=True)[1]),
            pnl.deltas(history.book),
        )

        def fill(item: tuple[int, Margins]) -> None:
            day, first = np.flatnonzero(history.ends == distinct.ends[item[0]]), item[1]
            second, status = self.correlate(first.z)
            if fits:
                fits.put(day, self.fits(second, first.residuals.shape[1]))
            for row in day.tolist():
                mean, variance = moments(first, second, deltas[row], grid.horizons)
                forecast.var[row, 0], forecast.es[row, 0] = tails(mean, variance, second.nu, grid)
                forecast.mean[row, 0] = -mean
                forecast.status[row] = max(status, materiality.status(history, row, first.statuses))
                if fits and grid.horizons[0] == 1:
                    fits.volatility[row] = np.sqrt(variance[0])
            for row in history.rows_to_split(day):
                slopes, expected = _euler_parts(
                    first, second, history.book.take(np.array([row])), grid.horizons
                )
                forecast.splits[row] = components.split(
                    forecast.var[row, 0], forecast.es[row, 0], slopes, expected
                )
            correlations[day] = of_all_holdings(first, second.correlation)[pairs]

        for batch, firsts in margins.of_book(distinct, self.volatility, self.window, max(grid.horizons)):
            cores.each(fill, list(zip(batch, firsts, strict=True)))
        return reviewed_as_linear(forecast, history, self.lookback, grid)


class Dcc(Ccc):
    """Dynamic conditional correlation (Engle 2002).

    A day without estimates of a and b gets `ccc`, and one whose t has collapsed gets normal errors.
    """

    base = "dcc"
    composite_above: Holdings | None = None
    distribution: Literal["normal", "t"] = "normal"

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("a", "b", "nu") if self.distribution == "t" else ("a", "b")

    def correlate(self, z: Floats) -> tuple[Correlation, Status]:
        fit = fit_dcc(z, self.composite_above, self.shrink_above, self.distribution)
        if _has_collapsed(fit.nu, z):
            return fit_dcc(z, self.composite_above, self.shrink_above), Status.FALLBACK
        if z.shape[1] > 1 and math.isnan(fit.a):
            return fit, Status.FALLBACK
        has_searched = z.shape[1] > 1 or (z.shape[1] == 1 and self.distribution == "t")
        return fit, Status.NOT_CONVERGED if has_searched and not fit.converged else Status.OK


def _has_collapsed(nu: float, z: Floats) -> bool:
    """Days on which no holding moves pull nu towards 2, where a t of variance 1 shrinks to a spike."""
    if math.isnan(nu):
        return False
    edge = -Student().lower_tail(np.array([[1 / nu]]), np.array([0.05]))[0].item()
    return nu <= MIN_NU + 1e-3 or bool(np.mean(np.abs(z) > edge) > MAX_OUTSIDE_BAND)


@np.errstate(all="ignore")
def moments(
    first: Margins, second: Correlation, weights: Floats, horizons: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """The mean and variance of the book's total return over each horizon.

    Each coming day adds u'Ru, where u is weight times volatility times the share of that day's shock that
    reaches the total. R[t+1+k] = Qbar + (a + b)^k (R[t+1] - Qbar), after Engle and Sheppard (2001).
    """
    exposures, responses = (
        (first.volatilities * weights[:, None])[first.moving],
        first.responses[first.moving],
    )
    variances = []
    for days in horizons:
        u = np.ascontiguousarray((exposures[:, :days] * responses[:, days - 1 :: -1]).T)
        near, far = (
            (np.einsum("ki,ij->kj", u, matrix) * u).sum(axis=1)
            for matrix in (second.correlation, second.target)
        )
        memory = second.persistence ** np.arange(float(days))
        # Rounding can take a perfect hedge just below zero.
        variances.append(np.maximum(memory * near + (1 - memory) * far, 0).sum())
    means = np.cumsum((first.means * weights[:, None]).sum(axis=0))
    return means[np.array(horizons) - 1], np.array(variances)


@np.errstate(all="ignore")
def _euler_parts(
    first: Margins, second: Correlation, book: Book, horizons: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """The variance and the expected loss of `moments` by position, as `components.split` takes them."""
    weights, moving = pnl.deltas(book)[0][first.moving], first.moving
    slopes = np.zeros((len(horizons), len(moving)))
    for step, days in enumerate(horizons):
        unit = (first.volatilities[moving, :days] * first.responses[moving, days - 1 :: -1]).T
        near, far = (
            np.einsum("ki,ij->kj", unit * weights, each) for each in (second.correlation, second.target)
        )
        memory = second.persistence ** np.arange(float(days))[:, None]
        slopes[step, moving] = (unit * (memory * near + (1 - memory) * far)).sum(axis=0)
    means = np.cumsum(first.means, axis=1)[:, np.array(horizons) - 1].T
    return _times_deltas(book, slopes)[:, None, None], -_times_deltas(book, means)


def _times_deltas(book: Book, by_factor: Floats) -> Floats:
    """[position, n]: each position's deltas times each row of [n, factor]."""
    slopes = by_factor.T if book.is_plain else np.einsum("pf,nf->pn", book.payoffs_of(0).deltas, by_factor)
    return book.exposures[0][:, None] * slopes


@np.errstate(all="ignore")
def tails(mean: Floats, variance: Floats, nu: float, grid: Grid) -> tuple[Floats, Floats]:
    """VaR and ES as [confidence, horizon]. A weighted sum of a multivariate t is a t with the same nu."""
    errors = Normal() if math.isnan(nu) else Student()
    quantile, below = errors.lower_tail(np.array([[1 / nu]]), 1 - np.array(grid.confidences))
    return -(mean + quantile.T * np.sqrt(variance)), -(mean + below.T * np.sqrt(variance))


def of_all_holdings(first: Margins, correlation: Floats) -> Floats:
    """With NaN for the holdings that never moved."""
    if first.moving.all():
        return correlation
    matrix = np.full((len(first.moving),) * 2, np.nan)
    matrix[np.ix_(first.moving, first.moving)] = correlation
    return matrix
