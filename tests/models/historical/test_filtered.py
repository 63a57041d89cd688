import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import riskengine
from riskengine.models import tails
from riskengine.models.forecast import BookHistory, Grid
from riskengine.models.historical import filtered
from riskengine.risk import worst_year
from riskengine.status import Status

# The numbers of the blend are written out here as docs/blend.md gives them, and never read from the model.


def plain_scales(returns):
    def average(decay, fall, rise):
        sizes = np.abs(returns) ** 1.5
        news = pd.Series([sizes.mean(), *(sizes * np.where(returns < 0, fall, rise))])
        return news.ewm(alpha=1 - decay, adjust=False).mean().to_numpy()

    week, month, year = average(0.8, 1.5, 0.5), average(0.96, 1.5, 0.5), average(0.996, 1, 1)
    return (0.35 * week + 0.45 * month + 0.2 * year) ** (2 / 3)


def two_filters(returns):
    """The standardised returns and tomorrow's volatility of the fitted filter, then of the smoothed one."""
    fit, scales = riskengine.fit(returns, "gjr_t", mean="zero"), plain_scales(returns)
    return [(np.asarray(fit.residuals), fit.forecast()["volatility"]), (returns / scales[:-1], scales[-1])]


def pooled_tails(z, shares):
    """The 99% VaR and ES of 1,000 standardised returns, as [measure, side]."""
    worst_first = np.array([-np.sort(z), np.sort(z)[::-1]])
    weights = np.diff(stats.beta.cdf(np.arange(1001) / 1000, 10 + 1 / 3, 990))
    own = np.array([worst_first @ weights, worst_first[:, :10].mean(axis=1)])
    return (own + own.mean(axis=1, keepdims=True) * np.array(shares)) / 2


def test_the_smoothed_filter_matches_its_plain_twin(market):
    returns = market[:500, 0].copy()
    seen, scales = filtered.smoothed(returns[None], Grid((0.99,), (1, 4))), plain_scales(returns)
    assert_allclose(seen.z[0], returns / scales[:-1])
    assert_allclose(seen.scale[0], scales[-1] * np.array([1, 2]))


def test_fhs_is_the_quantile_of_the_residuals_at_tomorrows_volatility(run, market):
    fit = riskengine.fit(market[-1000:, 0], "gjr")
    ahead = fit.forecast()
    expected = [
        np.quantile(sign * (ahead["mean"] + ahead["volatility"] * fit.residuals), 0.99) for sign in (-1, 1)
    ]
    assert_allclose(run("fhs", market[:, 0]).var[0, :, 1, 0], expected)


def test_blend_is_the_mean_of_two_filters_with_pooled_tails(run, market):
    figures = [scale * pooled_tails(z, [0.97, 1.03]) for z, scale in two_filters(market[-1000:, 1])]
    found = run("blend", market[:, 1])
    assert_allclose([found.var[0, :, 1, 0], found.es[0, :, 1, 0]], np.mean(figures, axis=0), rtol=1e-8)


def test_a_portfolios_blend_takes_neither_side_for_the_worse(run, market):
    weights = np.array([0.5, 0.3, -0.2])
    figures = [scale * pooled_tails(z, [1, 1])[:, 0] for z, scale in two_filters(market[-1000:] @ weights)]
    found = run("blend", market, weights)
    assert_allclose([found.var[0, 0, 1, 0], found.es[0, 0, 1, 0]], np.mean(figures, axis=0), rtol=1e-8)


def test_over_ten_days_the_blends_tail_moves_towards_a_normals(run, market):
    # With most days flat there is no fit, so the smoothed filter stands alone and stretches by sqrt(10).
    returns = np.where(np.arange(1000) % 3 == 0, market[-1000:, 0], 0)
    returns[600] = -0.3
    scales = plain_scales(returns)
    z = returns / scales[:-1]
    assert z.min() < -6
    quantile = stats.norm.ppf(0.99)
    deviation = np.sqrt(np.mean(np.clip(z, -6, 6) ** 2))
    normal = deviation * np.array([[quantile], [stats.norm.pdf(quantile) / 0.01]])
    share = 0.3 * (1 - 1 / 10)
    long, short = scales[-1] * ((1 - share) * pooled_tails(z, [0.97, 1.03]) + share * normal).T
    found = run("blend", returns)
    assert_allclose([found.var[0, 0, 1, 1], found.es[0, 0, 1, 1]], 1 - (1 - long) ** 10**0.5, rtol=1e-8)
    assert_allclose([found.var[0, 1, 1, 1], found.es[0, 1, 1, 1]], (1 + short) ** 10**0.5 - 1, rtol=1e-8)


@pytest.mark.parametrize("name", ["fhs", "evt", "blend"])
def test_a_long_position_never_loses_more_than_itself_over_a_long_horizon(run, market, name):
    forecast = run(name, 3 * market[:, 0], horizons=(1, 250), volatility={"base": "gjr", "mean": "zero"})
    assert forecast.es[0, 0].max() <= 1 < forecast.var[0, 1, 1, 1]


@pytest.mark.parametrize("name", ["fhs", "evt", "blend"])
def test_without_a_fit_the_smoothed_filter_stands_in_and_says_so(run, market, name):
    forecast = run(name, np.where(np.arange(len(market)) % 3 == 0, market[:, 0], 0))
    assert forecast.status[0] == Status.FALLBACK
    assert 0.02 < forecast.var[0, 0, 1, 0] < 0.1  # a third of the days have a deviation of about 0.02


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.25])
def test_the_pareto_tail_gives_back_a_known_one(shape):
    truth = stats.genpareto(shape)
    var, es = tails.pareto(truth.ppf((np.arange(100_000) + 0.5) / 100_000)[None], (0.8, 0.99, 0.999), 0.1)
    assert_allclose(var[0], truth.ppf([0.8, 0.99, 0.999]), rtol=0.005)
    assert es[0, 1] == pytest.approx(truth.expect(lb=truth.ppf(0.99), conditional=True), rel=0.005)


@pytest.mark.parametrize("count", [252, 1000])
def test_the_smoothed_quantile_is_exceeded_as_often_as_promised(count):
    samples = np.sort(np.random.default_rng(0).standard_t(4, (3000, count)), axis=1)
    assert stats.t.sf(tails.smoothed(samples, (0.99,))[0], 4).mean() == pytest.approx(0.01, rel=0.06)


@given(st.integers(0, 10**6), st.integers(0, 3))
def test_the_worst_year_is_that_of_a_plain_search(seed, decimals):
    returns = (np.random.default_rng(seed).standard_t(3, 420) / 100).round(decimals + 1)
    ends = np.array([252, 300, 420])
    found = worst_year.of_assets([returns], ends, np.array([False]))
    for side, sign in enumerate((-1, 1)):
        years = np.lib.stride_tricks.sliding_window_view(sign * returns, 252)
        var = np.quantile(years, 0.99, axis=1)
        es = np.sort(years)[:, -7:] @ np.array([0.3, 1, 1, 1, 1, 1, 1]) / 6.3
        for day, end in enumerate(ends):
            assert_allclose(found.var[day, side], 10**0.5 * var[: end - 251].max(), atol=1e-12)
            assert_allclose(found.es[day, side], 10**0.5 * es[: end - 251].max(), atol=1e-12)
            assert_allclose(10**0.5 * es[found.es_end[day, side] - 251], found.es[day, side], atol=1e-12)


def test_small_caps_add_ten_more_days_of_their_own_risk(market):
    ends, returns = np.array([1200]), market[:, [0, 0]]
    book = BookHistory.of_shares("B", returns, ends, ends, np.array([[0.75, 0.25]]))
    none, some, both = (
        worst_year.of_book(book, np.array(days), np.zeros(1)).es for days in ([10, 10], [10, 20], [20, 20])
    )
    assert_allclose([some / none, both / none], [[[np.hypot(1, 0.25)]], [[2**0.5]]])
