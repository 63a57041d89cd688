"""What happens when a fit cannot be trusted, and what a fit may not depend on."""

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import riskengine
from riskengine.models.forecast import Engine, Grid, History
from riskengine.models.garch import estimation
from riskengine.models.registry import resolve
from riskengine.status import Status
from tests.models import twin

GARCH = {"mu": 0, "omega": 2e-5, "alpha": 0.1, "beta": 0.85}
EGARCH = {"mu": 0, "omega": -0.4, "alpha": 0.2, "gamma": 0, "beta": 0.95}


@pytest.mark.parametrize(
    ("name", "parameters", "is_sound"),
    [
        pytest.param("garch", GARCH, True, id="the truth"),
        pytest.param("garch", GARCH | {"omega": 2e-6, "beta": 0.9}, True, id="integrated"),
        pytest.param("garch", GARCH | {"omega": 2e-6, "beta": 0.901}, False, id="explosive"),
        pytest.param("gjr", GARCH | {"omega": 2e-6, "gamma": 0.102}, False, id="explosive by its falls"),
        pytest.param("garch", GARCH | {"mu": 0.02}, False, id="worse than a constant"),
        pytest.param("garch", GARCH | {"omega": -1e-3}, False, id="a negative variance"),
        pytest.param("garch", GARCH | {"alpha": np.nan}, False, id="not a number"),
        pytest.param("egarch", EGARCH, True, id="a usual egarch"),
        pytest.param("egarch", EGARCH | {"omega": 0, "alpha": -50}, False, id="overflowing"),
        pytest.param("arma_garch", GARCH | {"phi": 0.9, "theta": -0.9}, True, id="roots that cancel"),
        pytest.param("arma_garch", GARCH | {"phi": 1.001, "theta": -1.001}, False, id="unstable roots"),
    ],
)
def test_unsound_parameters_are_refused(market, name, parameters, is_sound):
    with np.errstate(all="ignore"):
        assert twin.estimates_at(name, parameters, market[:, 0]).is_sound[0] == is_sound


@pytest.mark.parametrize(("alpha", "is_invertible"), [(-0.05, False), (0.05, True)])
def test_egarch_that_amplifies_its_own_errors_is_not_invertible(alpha, is_invertible):
    """Here z is 1 or -1 and h stays near 1, so an error in ln h is multiplied by beta - alpha / 2 a day."""
    parameters = EGARCH | {"omega": -alpha * (1 - np.sqrt(2 / np.pi)), "alpha": alpha, "beta": 0.99}
    estimates = twin.estimates_at("egarch", parameters, np.tile([1.0, -1.0], 50))
    assert_allclose(estimates.variances, 1, atol=0.25)
    assert estimates.is_sound[0] == is_invertible


@pytest.mark.parametrize(("last", "is_sound"), [(1.0, True), (1e-3, False)])
def test_a_variance_that_collapses_is_refused(market, last, is_sound):
    returns = market[:, 0] * np.repeat([1, last], [900, 300])
    parameters = GARCH | {"omega": 2e-5 * last**2}
    assert twin.estimates_at("garch", parameters, returns).is_sound[0] == is_sound


@pytest.mark.parametrize(("last", "is_sound"), [(-0.04, True), (-0.4, False)])
def test_a_forecast_far_from_the_sample_and_from_riskmetrics_is_refused(last, is_sound):
    parameters = EGARCH | {"alpha": 0.4, "gamma": -0.2}
    returns = np.append(twin.simulated("egarch", parameters, 3000)[200:], last)
    assert twin.estimates_at("egarch", parameters, returns).is_sound[0] == is_sound


@pytest.mark.parametrize("name", ["garch", "gjr", "egarch", "igarch_t", "arma_garch"])
def test_a_price_that_mostly_stands_still_gets_ewma_and_says_so(run, market, name):
    returns = np.where(np.arange(len(market)) % 3 == 0, market[:, 0], 0)
    forecast, spare = run(name, returns), run("ewma", returns)
    assert forecast.status[0] == Status.FALLBACK
    assert_array_equal([forecast.var, forecast.es], [spare.var, spare.es])
    assert np.isnan(forecast.fits.estimates).all() and not forecast.fits.converged[0]


@pytest.mark.parametrize("name", ["garch_t", "gjr_skewt", "egarch_t", "igarch_t"])
@pytest.mark.parametrize("share", [0.2, 0.35, 0.45])
def test_many_days_without_a_trade_give_a_sane_var_or_a_flag(run, name, share):
    generator = np.random.default_rng(5)
    returns = 0.01 * generator.standard_t(4, 1000) * (generator.random(1000) > share)
    forecast = run(name, returns)
    ratio = forecast.var[0, 0, 1, 0] / np.quantile(np.abs(returns), 0.98)
    assert forecast.status[0] == Status.FALLBACK or 0.6 < ratio < 1.7


def test_an_explosive_series_gets_a_persistence_of_one_at_most():
    returns = twin.simulated("garch", {"omega": 0.05, "alpha": 0.1, "beta": 0.92}, 500, seed=1)
    fit = riskengine.fit(returns, "garch")
    assert fit.converged and fit.params["alpha"] + fit.params["beta"] == pytest.approx(1, abs=1e-9)
    assert np.isnan(fit.diagnostics["half_life_days"])


@pytest.fixture
def failing_core(monkeypatch):
    search = estimation._search

    def failing(*arguments):
        points, costs, peaks = search(*arguments)
        return points, costs, 0 * peaks

    monkeypatch.setattr(estimation, "_search", failing)


def test_when_the_core_fails_arch_gives_a_second_opinion(run, market, failing_core):
    forecast = run("garch", market[:, 0])
    assert forecast.status[0] == Status.SECOND_OPINION
    assert forecast.fits.engine[0] == Engine.ARCH and forecast.fits.converged[0]
    assert_array_equal(forecast.var, run("garch", market[:, 0], engine="arch").var)


@pytest.mark.parametrize("name", ["garch", "igarch0"])
def test_without_a_second_opinion_the_day_falls_back(run, market, monkeypatch, failing_core, name):
    def broken(*args, **kwargs):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("arch.univariate.ConstantMean.fit", broken)
    forecast = run(name, market[:, 0])
    assert forecast.status[0] == Status.FALLBACK and not forecast.fits.converged[0]
    assert_array_equal(forecast.var, run("ewma", market[:, 0]).var)


def test_beyond_shares_a_collapsed_peak_is_refused_without_asking_arch(monkeypatch):
    asked = []
    monkeypatch.setattr(estimation.arch_engine, "optima", lambda *_, **__: asked.append(1) or ())
    # A short rate whose moves die away.
    moves = np.random.default_rng(3).standard_normal((1, 1000)) * np.geomspace(1e-3, 1e-6, 1000)
    model = resolve("asset", "garch", {"garch": {"mean": "zero"}}).specification
    assert not estimation.estimate(model, moves, are_shares=False)[1][0] and not asked
    assert not estimation.estimate(model, moves)[1][0] and asked


def bits(forecast):
    arrays = [forecast.var, forecast.es, forecast.mean, forecast.status, *forecast.fits.columns.values()]
    # A NaN has a sign, which means nothing.
    return [np.nan_to_num(each, nan=-1).tobytes() for each in arrays]


@pytest.mark.parametrize("name", ["garch", "gjr_skewt", "egarch_t", "igarch0", "arma_garch"])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_fit_has_the_same_bits_in_any_company(returns, monkeypatch, name, threads):
    model, grid, ends = (
        resolve("asset", name, {name: {"window": 301}}),
        Grid((0.99,), (1, 10)),
        np.arange(298, 325),
    )
    crash = np.where(np.arange(325) == 200, -0.4, returns["sp500"][:325])
    series = [returns["nasdaq"][:325], np.zeros(325), crash, returns["sp500"][2200:2525]]
    histories = [History("A", np.array(each), ends, ends.astype("datetime64[D]")) for each in series]
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
    together = model.forecast_many(histories, grid)
    monkeypatch.undo()
    for history, forecast in zip(histories, together, strict=True):
        for day in (slice(0, 1), slice(9, 10), slice(26, 27)):
            alone = model.forecast(History("B", history.returns, ends[day], history.dates[day]), grid)
            assert bits(alone) == bits(forecast.days(day))


@given(
    name=st.sampled_from(["garch", "garch_t", "igarch0", "arma_garch"]),
    seed=st.integers(0, 1000),
    nu=st.floats(2.5, 30),
    decimals=st.integers(2, 6),
)
def test_on_noise_es_is_beyond_var_and_both_rise_with_confidence(run, name, seed, nu, decimals):
    returns = (0.02 * np.random.default_rng(seed).standard_t(nu, 300)).clip(-0.9, 2).round(decimals)
    forecast = run(name, returns)
    assert forecast.status[0] <= Status.FALLBACK and (forecast.var[..., 0] > 0).all()
    assert (forecast.es > forecast.var).all() and (np.diff(forecast.var, axis=2) > 0).all()


@pytest.mark.parametrize("name", ["garch_t", "gjr_t", "blend"])
def test_a_thin_stock_with_nu_on_its_bound_falls_back(reference, name):
    """The fit itself puts WEGE3's 99% VaR at 11%, where the past year's quantile is 4%."""
    closes = pd.read_csv(reference / "b3/adjusted_1994_2020.csv", index_col=0).WEGE3.ffill()
    returns = closes[:"2010-11-01"].pct_change().dropna().to_numpy()
    history = History("WEGE3", returns, np.array([len(returns)]), np.zeros(1, "datetime64[D]"))
    forecast = resolve("asset", name, {}).forecast(history, Grid((0.99,), (1,)))
    assert forecast.fits.estimates[0, forecast.fits.parameters.index("nu")] == pytest.approx(2.05)
    assert forecast.status[0] == Status.FALLBACK
    assert 0.02 < forecast.var.mean() < 0.07
