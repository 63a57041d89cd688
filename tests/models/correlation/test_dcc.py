import numpy as np
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import gammaln
from scipy.stats import norm

import riskengine
from riskengine.models.core import correlation, correlation_kernels
from riskengine.models.correlation import dcc_search
from riskengine.models.correlation.dcc import fit_ccc, fit_dcc
from riskengine.models.forecast import Engine
from riskengine.status import Status


def unit(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def plain_dcc(z, a, b, inverse_nu=None, qbar=None):
    """The log-likelihood and the next day's correlation, straight from the equations."""
    q = qbar = unit(z.T @ z) if qbar is None else qbar
    total, n = 0.0, z.shape[1]
    for row in z:
        r = unit(q)
        distance = row @ np.linalg.solve(r, row)
        total -= np.linalg.slogdet(r)[1] / 2
        if inverse_nu is None:
            total -= (n * np.log(2 * np.pi) + distance) / 2
        else:
            nu = 1 / inverse_nu
            total += gammaln((nu + n) / 2) - gammaln(nu / 2) - n / 2 * np.log(np.pi * (nu - 2))
            total -= (nu + n) / 2 * np.log1p(distance / (nu - 2))
        q = (1 - a - b) * qbar + a * np.outer(row, row) + b * q
    return total, unit(q)


def simulate(days, holdings, a=0.04, b=0.92, nu=None):
    q = qbar = 0.4 + 0.6 * np.eye(holdings)
    z = np.random.default_rng(5).standard_normal((days, holdings))
    if nu:
        z *= np.sqrt((nu - 2) / np.random.default_rng(6).chisquare(nu, (days, 1)))
    for row in z:
        row[:] = np.linalg.cholesky(unit(q)) @ row
        q = (1 - a - b) * qbar + a * np.outer(row, row) + b * q
    return z


def arch_fits(returns):
    return [arch_model(100 * each).fit(disp="off", backcast=1e4 * each.var()) for each in returns.T]


def peer_estimates(z, **options):
    from pymgarch.estimation import ParamLayout, fit_stage2

    return fit_stage2(z, ParamLayout(asymmetric=False, studentt=False), **options).params


@pytest.mark.parametrize("point", [[0.03, 0.9], [0.03, 0.9, 1 / 7]], ids=["normal", "t"])
@pytest.mark.parametrize("kind", ["full", "pairs"])
def test_the_kernels_and_their_derivatives_match_the_plain_recursion(kind, point):
    # Neither the days nor the pairs fill their last vector.
    z, point, firsts = simulate(61, 7), np.array(point), np.array([0, 1, 2, 4, 5])
    if kind == "full":
        cost, blocks = dcc_search.full_cost(z, unit(z.T @ z), len(point)), [z]
    else:
        cost = dcc_search.pairs_cost(z, unit(z.T @ z), firsts, len(point))
        blocks = [z[:, i : i + 2] for i in firsts]

    def plain(at):
        return -sum(plain_dcc(block, *at)[0] for block in blocks)

    value, gradient, hessian = np.split(cost(point), [1, 1 + len(point)])
    steps = 1e-6 * np.eye(len(point))
    assert value[0] == pytest.approx(plain(point), rel=1e-12)
    assert_allclose(gradient, [(plain(point + s) - plain(point - s)) / 2e-6 for s in steps], rtol=1e-5)
    bends = [(cost(point + s) - cost(point - s))[1 : 1 + len(point)] / 2e-6 for s in steps]
    assert_allclose(hessian, np.ravel(bends), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("end", [300, 1000, 2000, 3000, 3700, 4500, 5500, 6400])
def test_a_and_b_agree_with_pymgarch_on_the_lectures_stocks(lecture_returns, end):
    z = np.column_stack([fit.std_resid for fit in arch_fits(lecture_returns[:end][-1000:])])
    fit = fit_dcc(z)
    assert fit.converged and fit.engine == Engine.FULL_LIKELIHOOD
    assert_allclose([fit.a, fit.b], peer_estimates(z), atol=0.002)


@pytest.mark.slow
def test_a_large_book_uses_composite_likelihood_as_pymgarch_does():
    z = simulate(500, 26)
    fit = fit_dcc(z, composite_above=25)
    assert fit.converged and fit.engine == Engine.COMPOSITE_LIKELIHOOD
    assert_allclose([fit.a, fit.b], peer_estimates(z, method="composite"), atol=0.002)


@pytest.mark.parametrize(("holdings", "share"), [(25, 0), (28, 0.2), (40, 1)])
def test_by_default_the_composite_likelihood_takes_over_by_degrees(holdings, share):
    z = simulate(200, holdings)
    found, full, composite = (fit_dcc(z, above) for above in (None, 100, 2))
    assert abs(full.a - composite.a) > 0.001
    assert found.a == pytest.approx((1 - share) * full.a + share * composite.a)
    assert found.b == pytest.approx((1 - share) * full.b + share * composite.b)


def test_simulated_residuals_give_back_their_parameters():
    z = simulate(3000, 4)
    fit = fit_dcc(z)
    assert fit.a == pytest.approx(0.04, abs=0.01) and fit.b == pytest.approx(0.92, abs=0.025)
    value, correlation = plain_dcc(z, fit.a, fit.b)
    assert fit.loglikelihood == pytest.approx(value)
    assert_allclose(fit.correlation, correlation)


@pytest.mark.parametrize("composite_above", [25, 2])
def test_simulated_t_residuals_give_back_their_parameters(composite_above):
    fit = fit_dcc(simulate(4000, 5, nu=6), composite_above, distribution="t")
    assert fit.converged and fit.nu == pytest.approx(6, abs=0.6)
    assert fit.a == pytest.approx(0.04, abs=0.01) and fit.b == pytest.approx(0.92, abs=0.025)


def test_scouting_on_some_pairs_finds_the_peak_of_all(monkeypatch):
    z = np.hstack([np.roll(simulate(400, 20), 50 * block, axis=0) for block in range(8)])
    scouted = fit_dcc(z)
    monkeypatch.setattr(dcc_search, "SCOUTING_PAIRS", 1000)
    whole = fit_dcc(z)
    assert scouted.converged and scouted.a > 0.01
    assert_allclose([scouted.a, scouted.b], [whole.a, whole.b], atol=1e-5)
    assert scouted.loglikelihood == pytest.approx(whole.loglikelihood, abs=1e-3)


def test_on_request_a_large_book_is_shrunk_by_the_weight_of_ledoit_and_wolf():
    rng = np.random.default_rng(3)
    z = rng.standard_normal((200, 30)) + rng.standard_normal((200, 1)) * np.linspace(0, 1.5, 30)
    x, apart = z / np.sqrt((z**2).mean(axis=0)), ~np.eye(30, dtype=bool)
    sample = x.T @ x / 200
    mean, errors = sample[apart].mean(), x[:, :, None] * x[:, None, :] - sample
    pi, theta = (errors**2).mean(axis=0), ((x**2 - 1)[:, :, None] * errors).mean(axis=0)
    weight = (pi - mean * theta)[apart].sum() / ((sample - mean)[apart] ** 2).sum() / 200
    fit = fit_ccc(z, shrink_above=25)
    assert 0.02 < weight < 0.5 and fit.shrinkage == pytest.approx(weight)
    assert_allclose(fit.target, np.where(apart, weight * mean + (1 - weight) * sample, 1))
    assert_allclose(fit_ccc(z, shrink_above=30).target, sample)
    assert_allclose(fit_ccc(z).target, sample)


def test_more_holdings_than_days_give_a_definite_correlation():
    z = simulate(60, 90)
    fit = fit_dcc(z)
    assert fit.converged and fit.a > 0
    assert min(np.linalg.eigvalsh(each)[0] for each in (fit.target, fit.correlation)) > 1e-3
    assert_allclose(fit.correlation, plain_dcc(z, fit.a, fit.b, qbar=fit.target)[1], atol=1e-10)


def test_a_singular_correlation_is_estimated_from_the_pairs_that_differ():
    z = simulate(500, 2)
    fit, pair = fit_dcc(z[:, [0, 0, 1]]), fit_dcc(z)
    assert fit.engine == Engine.COMPOSITE_LIKELIHOOD
    assert_allclose([fit.a, fit.b, fit.correlation[0, 1]], [pair.a, pair.b, 1], atol=1e-6)


@pytest.mark.parametrize("columns", [[1], [1, 1], [1, 0]], ids=["one", "identical", "one is zero"])
def test_without_a_usable_pair_there_is_no_estimate(columns):
    fit = fit_dcc(simulate(300, 1) * columns)
    assert np.isnan(fit.a) and not fit.converged


@pytest.mark.parametrize("name", ["ccc", "dcc"])
def test_var_is_the_normal_quantile_of_d_r_d_summed_over_the_horizon(run, name):
    returns = 0.001 + 0.02 * simulate(1000, 3) * (1.5 + np.sin(np.arange(1000) / 40))[:, None]
    weights = np.array([0.5, -0.2, 0.3])
    forecast = run(name, returns, weights)
    a, b = forecast.fits.estimates[0] if name == "dcc" else (0, 0)
    assert name == "ccc" or a > 0.01

    fits = arch_fits(returns)
    z = np.column_stack([fit.std_resid for fit in fits])
    qbar, tomorrow = unit(z.T @ z), plain_dcc(z, a, b)[1]
    exposures = weights * np.sqrt([fit.forecast(horizon=10).variance.to_numpy()[-1] for fit in fits]).T / 100
    daily = [u @ (qbar + (a + b) ** k * (tomorrow - qbar)) @ u for k, u in enumerate(exposures)]
    mean = weights @ [fit.params["mu"] / 100 for fit in fits]
    expected = norm.ppf(0.95) * np.sqrt([daily[0], sum(daily)]) - mean * np.array([1, 10])
    assert forecast.status[0] == Status.OK
    assert_allclose(forecast.var[0, 0, 0], expected, rtol=1e-3)
    assert_allclose(forecast.correlations[0], tomorrow[np.triu_indices(3, 1)], atol=1e-3)


def test_dcc_t_takes_var_and_es_from_the_t_of_its_own_nu(run):
    returns = 0.001 + 0.02 * simulate(1000, 3, nu=5) * (1.5 + np.sin(np.arange(1000) / 40))[:, None]
    weights = np.array([0.5, -0.2, 0.3])
    forecast, fit = run("dcc_t", returns, weights), riskengine.fit_dcc(returns, "dcc_t")
    assert forecast.fits.parameters == ("a", "b", "nu") and "nu" in fit.margins
    nu, mean = forecast.fits.estimates[0, 2], weights @ fit.margins.mu
    loss = stats.t(nu, -mean, np.sqrt(weights @ fit.covariance @ weights * (nu - 2) / nu))
    assert 4 < nu < 7 and forecast.mean[0, 0, 0] == pytest.approx(-mean)
    assert forecast.var[0, 0, 1, 0] == pytest.approx(loss.ppf(0.99))
    assert forecast.es[0, 0, 1, 0] == pytest.approx(loss.expect(lb=loss.ppf(0.99), conditional=True))


def test_an_autoregressive_mean_carries_each_shock_into_later_days(run, market):
    returns, weights = market[-1000:, :2].copy(), np.array([0.6, 0.4])
    for day in range(1, 1000):
        returns[day] += [0.5, -0.3] * returns[day - 1]
    forecast = run("ccc", returns, weights, horizons=(2,), volatility={"base": "garch", "ar": 1})
    fits = [riskengine.fit(each, "garch", ar=1) for each in returns.T]
    phi, omega, alpha, beta = np.array([list(fit.params.values())[1:] for fit in fits]).T
    first = np.array([fit.forecast()["volatility"] for fit in fits])
    z = np.column_stack([fit.residuals for fit in fits])
    shocks = weights * [first * (1 + phi), np.sqrt(omega + (alpha + beta) * first**2)]
    variance = sum(u @ unit(z.T @ z) @ u for u in shocks)
    mean = weights @ [fit.forecast(horizon=2)["mean"] for fit in fits]
    assert forecast.var[0, 0, 0, 0] == pytest.approx(norm.ppf(0.95) * np.sqrt(variance) - mean)


@pytest.mark.parametrize(
    ("name", "volatility"),
    [("ccc", "garch"), ("dcc", "garch"), ("dcc", "egarch"), ("dcc", "arma_garch"), ("dcc_t", "garch_t")],
)
def test_a_book_of_one_holding_is_that_asset(run, market, name, volatility):
    asset = run(volatility, market[:, 0])
    for side, weight in enumerate([1.0, -1.0]):
        book = run(name, market[:, :1], [weight], volatility=volatility)
        assert book.status[0] == Status.OK and book.correlations.shape == (1, 0)
        assert_allclose(book.var[0, 0], asset.var[0, side], rtol=1e-4 if name == "dcc_t" else 1e-7)


def test_a_holding_that_cannot_be_fitted_keeps_its_risk_and_flags_the_book(run, market):
    returns = market.copy()
    returns[np.arange(len(market)) % 3 > 0, 2] = 0
    forecast = run("dcc", returns, [0, 0, 1])
    assert_array_equal(forecast.status, [Status.FALLBACK])
    assert_allclose(forecast.var, run("ewma", returns, [0, 0, 1]).var, rtol=1e-5)
    assert np.isfinite(forecast.correlations).all()


@pytest.mark.parametrize("name", ["dcc_t", "dcc_mc", pytest.param("dcc_bayes", marks=pytest.mark.slow)])
@pytest.mark.parametrize("idle", [0.43, 0.47])
def test_a_t_that_collapses_on_shared_days_without_a_trade_gives_way_to_the_normal(run, returns, name, idle):
    """Each holding has a sound fit, but their joint t has a nu near 2, and about half the VaR."""
    thin = returns[2200:3200].to_numpy() * (np.random.default_rng(0).random((1000, 1)) >= idle)
    margins = [riskengine.fit(each, "garch_t") for each in thin.T]
    z, days = np.column_stack([fit.residuals for fit in margins]), [fit.forecast() for fit in margins]
    exposures = np.array([day["volatility"] / 2 for day in days])
    deviation = np.sqrt(exposures @ plain_dcc(z, *peer_estimates(z))[1] @ exposures)
    forecast = run(name, thin, [0.5, 0.5], horizons=(1,))
    assert forecast.status[0] == Status.FALLBACK and np.isnan(forecast.fits.estimates[0, 2])
    expected = norm.ppf([0.95, 0.99]) * deviation - np.mean([day["mean"] for day in days])
    assert_allclose(forecast.var[0, 0, :, 0], expected, rtol=0.04)


def test_a_joint_nu_on_its_bound_is_not_used(run, market):
    returns = market * (np.arange(len(market)) % 8 == 0)[:, None]
    forecast = run("dcc_t", returns, [0, 0, 1])
    assert forecast.status[0] == Status.FALLBACK
    assert_allclose(forecast.var, run("ewma", returns, [0, 0, 1]).var, rtol=1e-5)


@given(st.integers(1, 300), st.integers(1, 60), st.integers(0, 99))
def test_the_products_of_any_days_and_holdings_are_numpys(days, holdings, seed):
    random = np.random.default_rng(seed)
    z, roots = random.standard_normal((days, holdings)), random.random(days)
    moments = np.ones((holdings, holdings))
    correlation.add_products(correlation_kernels.tile_address(), z, roots, moments)
    assert_allclose(np.tril(moments), np.tril(1 + (z.T * roots**2) @ z), rtol=0, atol=1e-12)


@given(st.integers(2, 30), st.sets(st.integers(1, 28), max_size=2))
def test_every_pair_counts_once_however_they_fill_the_vectors(holdings, left_out):
    z, point = simulate(40, holdings), np.array([0.03, 0.9])
    target, firsts = unit(z.T @ z), np.array(sorted(set(range(holdings - 1)) - left_out))
    plain = sum(plain_dcc(z[:, i : i + 2], *point)[0] for i in firsts)
    assert -dcc_search.pairs_cost(z, target, firsts, 2)(point)[0] == pytest.approx(plain, rel=1e-12)
