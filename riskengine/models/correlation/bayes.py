"""`dcc_bayes`: the joint posterior of GARCH(1, 1) margins and DCC with skew t errors."""

import logging
from dataclasses import replace
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from riskengine.arrays import Floats
from riskengine.models.correlation.margins import Margins
from riskengine.models.correlation.monte_carlo import DccMc
from riskengine.models.correlation.simulated import Paths, Seed, Simulated, Simulation, ceiling, stream
from riskengine.models.forecast import BookHistory, Engine, Fits, Forecast, Grid
from riskengine.models.garch.family import Fitted
from riskengine.status import Status

log = logging.getLogger(__name__)

Steps = Annotated[int, Field(strict=True, ge=100, le=200_000)]

PREDICTIVE_DRAWS = 200
INTERVAL_SHARE = 20  # for the credible interval, each draw gets one in this many of `paths`
_SINGULAR = 1e-6
_RADII = 241


class DccBayes(Simulated):
    """A day that cannot be sampled gets the figures of `dcc_mc`, and the status FALLBACK."""

    base = "dcc_bayes"
    paths: Paths = 40_000
    chains: Annotated[int, Field(strict=True, ge=2, le=16)] = 4
    draws: Steps = 6000
    warm_up: Steps = 3000
    max_holdings: Annotated[int, Field(strict=True, ge=1, le=10)] = 5

    @property
    def parameters(self) -> tuple[str, ...]:
        return "a", "b", "nu", "r_hat", "effective_draws", "acceptance"

    @property
    def stand_in(self) -> DccMc:
        return DccMc(window=self.window, paths=self.paths)

    @property
    def first_stage(self) -> Fitted:
        """Tells which holdings have a likelihood worth sampling, and serves the stand-in."""
        return self.stand_in.volatility

    def forecast(self, history: BookHistory, grid: Grid) -> Forecast:
        if len(history.book.factors) > self.max_holdings:
            message = "%s has %d holdings and max_holdings of dcc_bayes is %d, so dcc_mc stands in for it"
            log.warning(message, history.name or "the book", len(history.book.factors), self.max_holdings)
        return super().forecast(history, grid)

    def simulate(self, first: Margins, returns: Floats, seed: Seed, horizons: tuple[int, ...]) -> Simulation:
        from riskengine.models.correlation import bayes_kernels, metropolis

        y, posterior = np.ascontiguousarray(returns.T[first.moving]), None
        scale = np.sqrt((y * y).mean(axis=1))
        y /= scale[:, None]
        if returns.shape[1] <= self.max_holdings and self._can_be_sampled(first, y):
            posterior = metropolis.sample(y, self.chains, self.draws, self.warm_up, stream(seed, 0, 0))
        fits = Fits.blank(self.parameters, 1, Engine.METROPOLIS)
        if posterior is None:
            spare = self.stand_in.simulate(first, returns, seed, horizons)
            return replace(spare, fits=fits, status=max(spare.status, Status.FALLBACK))

        mean, state = posterior.draws.mean(axis=0), np.empty((2 * len(y) + 1, len(y)))
        fits.estimates[0] = *mean[:3], posterior.r_hat, posterior.effective_draws, posterior.acceptance
        fits.std_errors[0, :3] = posterior.draws[:, :3].std(axis=0)
        if len(y) == 1:
            # Without a correlation, the draws of a and b are only their prior.
            fits.estimates[0, :2] = fits.std_errors[0, :2] = np.nan
        fits.loglikelihood[0] = (
            bayes_kernels.loglikelihood(y, mean, state) - len(returns) * np.log(scale).sum()
        )
        fits.persistence[0], fits.free_parameters[0] = (
            fits.estimates[0, :2].sum(),
            len(mean) - 2 * (len(y) == 1),
        )
        fits.observations[0], fits.converged[0] = len(returns), posterior.converged

        thinned = posterior.draws[np.linspace(0, len(posterior.draws) - 1, PREDICTIVE_DRAWS).astype(int)]
        gains, by_draw, correlation = predictive(y, scale, thinned, self.paths, seed, horizons)
        status = Status.OK if posterior.converged else Status.NOT_CONVERGED
        return Simulation(gains, correlation, status, np.zeros_like(first.statuses), fits, by_draw)

    def _can_be_sampled(self, first: Margins, y: Floats) -> bool:
        """Prices that often stand still, and holdings that move as one, make the likelihood unbounded."""
        if not len(y) or not first.fitted[first.moving].all():
            return False
        is_regular = np.linalg.eigvalsh(np.einsum("it,jt->ij", y, y) / y.shape[1])[0] > _SINGULAR
        return bool(is_regular) and self.stand_in.closed_form.correlate(first.z)[1] != Status.FALLBACK


def predictive(
    y: Floats, scale: Floats, draws: Floats, paths: int, seed: Seed, horizons: tuple[int, ...]
) -> tuple[Floats, Floats, Floats]:
    """The `gains` and `by_draw` of Simulation, and the posterior mean of the next day's correlation."""
    from riskengine.models.correlation import bayes_kernels as kernels

    holdings, ends = len(y), np.array(horizons, dtype=np.int64)
    common = shocks(stream(seed, 0, 1), max(horizons), holdings, paths // INTERVAL_SHARE)
    gains, by_draw = [], np.empty((len(horizons), holdings, len(draws), common.shape[2]))
    state, correlation = np.empty((2 * holdings + 1, holdings)), np.zeros((holdings, holdings))
    counts = np.diff(np.arange(len(draws) + 1) * paths // len(draws))
    for draw, parameters in enumerate(draws):
        kernels.loglikelihood(y, parameters, state)
        scales = np.array([scale, ceiling(scale * np.sqrt(state[-1])) / scale])
        table, own = (
            radii(parameters[2]),
            shocks(stream(seed, 1, draw), max(horizons), holdings, counts[draw]),
        )
        gains.append(kernels.paths(parameters, state, scales, table, own, ends))
        by_draw[:, :, draw] = kernels.paths(parameters, state, scales, table, common, ends)
        correlation += state[:holdings] / np.sqrt(np.outer(state.diagonal(), state.diagonal()))
    return np.concatenate(gains, axis=2), by_draw, correlation / len(draws)


def shocks(rng: np.random.Generator, days: int, holdings: int, paths: int) -> Floats:
    """As `bayes_kernels.paths` reads them. They do not depend on the parameters, so draws can share them."""
    result = rng.standard_normal((days, 2 * holdings + 1, paths))
    result[:, holdings:-1] = scipy.special.ndtr(result[:, holdings:-1])
    return result


def radii(nu: float) -> Floats:
    """What turns a normal vector into a t with unit variances, at evenly spaced normal scores."""
    from riskengine.models.correlation.bayes_kernels import SCORE_LIMIT

    return np.sqrt(
        (nu - 2)
        / scipy.special.chdtri(nu, scipy.special.ndtr(np.linspace(-SCORE_LIMIT, SCORE_LIMIT, _RADII)))
    )
