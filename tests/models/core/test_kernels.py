"""The compiled kernels against their plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from riskengine.models.core import batch, jets, kernels, likelihood, newton, statistics
from tests.models import twin

DAYS = 150
GJR22 = {"alpha2": 0.02, "gamma2": 0.05, "beta": 0.5, "beta2": 0.3}
CASES = [
    *(
        pytest.param(name, {}, {}, id=name)
        for name in ("igarch0", "igarch_t", "garch", "gjr_skewt", "egarch", "egarch_t", "arma_garch")
    ),
    pytest.param("gjr", {"p": 2, "q": 2, "mean": "zero"}, GJR22, id="gjr(2,2) zero mean"),
    pytest.param("garch", {"p": 3, "q": 0}, {"alpha2": 0.3, "alpha3": 0.2}, id="arch(3)"),
    pytest.param("igarch0", {"ar": 2, "ma": 2}, {"phi": 0.4, "phi2": -0.2, "theta": 0.1, "theta2": 0.3}),
]


def chosen(name, options, changes):
    values = twin.TYPICAL[name] | changes
    return {each: values[each] for each in twin.specification(name, **options).names}


def assert_close(ours, theirs, tolerance):
    assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance * np.abs(theirs).max() / 100)


@pytest.mark.parametrize(
    ("name", "options", "changes"),
    [*CASES, pytest.param("egarch", {"p": 2, "q": 2}, GJR22, id="egarch(2,2)")],
)
@given(seed=st.integers(0, 1000), days=st.integers(5, 60), scale=st.floats(0.2, 5))
def test_paths_likelihood_and_next_day(name, options, changes, seed, days, scale):
    parameters = chosen(name, options, changes)
    returns = scale * np.random.default_rng(seed).standard_t(5, days)
    ours, theirs = (
        twin.estimates_at(name, parameters, returns, **options),
        twin.filtered(name, parameters, returns),
    )
    assert_allclose(ours.z[0], theirs.z, rtol=1e-9, atol=1e-12)
    assert_allclose(ours.variances[0] * ours.scale[0] ** 2, theirs.variances, rtol=1e-9)
    assert_allclose(ours.loglikelihood, theirs.loglikelihoods.sum(), rtol=1e-10)
    tomorrow = theirs.process
    assert_allclose(np.ravel(ours.outlook(1)), [tomorrow.mean, *[tomorrow.variance] * 2], rtol=1e-9)


@pytest.mark.parametrize("purpose", ["search", "report"])
@pytest.mark.parametrize(("name", "options", "changes"), CASES)
def test_gradient_hessian_and_scores(market, name, options, changes, purpose):
    model = twin.specification(name, **options)
    at = twin.estimates_at(name, chosen(name, options, changes), 50 * market[:DAYS, 0], **options)
    size, returns = model.size, at.scaled[0]
    point = at.point[0] if purpose == "report" else model.starts[0] + np.linspace(0.01, 0.03, size)

    def costs(trials):
        points = np.array(model.from_search(list(trials))) if purpose == "search" else trials
        natural = model.natural(points.T, np.zeros((1, 1)), np.ones((1, 1)))
        return -twin.filtered(name, dict(zip(model.names, natural.T, strict=True)), returns).loglikelihoods

    scores, hessian = twin.differences(costs, point)
    rows = 2 + size + 2 * size**2 + model.mean.states + model.variance.states
    found = batch.evaluate(likelihood.address(model, purpose), at.scaled, np.array([point]), rows)[0][0]
    value, gradient, second, _, outer, _ = np.split(found, np.cumsum([1, size, size**2, 1, size**2]))
    assert_allclose(value, costs(point[:, None]).sum(), rtol=1e-11)
    assert_close(gradient, scores.sum(axis=0), 1e-4)
    assert_close(second, hessian.ravel(), 2e-4)
    if purpose == "report":
        assert_close(outer, (scores.T @ scores).ravel(), 2e-5)


def test_a_product_of_variances_neither_overflows_nor_underflows():
    returns = np.random.default_rng(0).standard_normal(6000) * np.repeat([1e-3, 1.0], 3000)
    parameters = {"mu": 0.0, "omega": 1e-8, "alpha": 0.1, "beta": 0.89}
    expected = twin.filtered("garch", parameters, returns).loglikelihoods.sum()
    assert_allclose(twin.estimates_at("garch", parameters, returns).loglikelihood, expected, rtol=1e-11)


def on_lanes(function, values):
    """A function of a jet, with its first two derivatives, as compiled code gives them."""

    def emit(builder, count, data, parameters, results, paths):
        [x] = jets.variables([parameters.load(0)])
        for row, value in enumerate(kernels.flattened(getattr(x, function)(), 1)):
            results.store(value, row)

    points = np.array(values, dtype=float)[:, None]
    return batch.evaluate(kernels.address(f"test of {function}", emit), np.ones_like(points), points, 3)[0].T


def test_log_on_lanes():
    x = np.concatenate([np.geomspace(1e-150, 1e150, 2001), np.linspace(0.5, 2, 2001), [1 + 1e-12]])
    assert_allclose(on_lanes("log", x), [np.log(x), 1 / x, -1 / x**2], rtol=1e-15)
    assert not np.isfinite(on_lanes("log", [np.nan, np.inf])[0]).any()


def test_exp_on_lanes():
    x = np.concatenate([np.linspace(-700, 700, 2001), np.linspace(-1, 1, 2001)])
    assert_allclose(on_lanes("exp", x), [np.exp(x)] * 3, rtol=1e-15)
    assert_allclose(on_lanes("exp", [-1e9, 1e9, np.nan])[0], np.exp([-700, 700, np.nan]), rtol=1e-15)


def test_log_gamma_on_lanes():
    x = np.geomspace(1, 300, 1000)
    expected = [special.gammaln(x), special.digamma(x), special.polygamma(1, x)]
    assert_allclose(on_lanes("log_gamma", x), expected, rtol=1e-12, atol=1e-13)


@given(seed=st.integers(0, 1000), days=st.integers(12, 300), is_centred=st.booleans())
def test_standardising_and_ljung_box(seed, days, is_centred):
    windows = np.random.default_rng(seed).normal(0.3, 2, (2, days)).round(1)
    centre = windows.mean(axis=1) * is_centred
    scale = np.sqrt(np.mean((windows.T - centre) ** 2, axis=0))
    expected = ((windows.T - centre) / scale).T
    scaled, facts = statistics.standardise(windows, is_centred)
    assert_allclose(scaled, expected, atol=1e-12)
    assert_allclose(
        facts.T, [centre, scale, (windows == 0).mean(axis=1), abs(expected).max(axis=1)], atol=1e-12
    )
    theirs = acorr_ljungbox(windows[1] ** 2, [10])["lb_stat"].item()
    assert_allclose(statistics.ljung_box_of_squares(windows, 10)[1], theirs, rtol=1e-10)


@given(seed=st.integers(0, 1000), size=st.integers(1, 8))
def test_standard_errors_from_their_matrices(seed, size):
    generator = np.random.default_rng(seed)
    hessian, outer = (each.T @ each for each in generator.normal(size=(2, 30, size)))
    jacobian = generator.normal(size=(size + 1, size))
    plain, robust = statistics.standard_errors(
        np.array([hessian, -hessian]), np.array([outer] * 2), np.array([jacobian] * 2)
    )
    pulled = jacobian @ np.linalg.inv(hessian)
    assert_allclose(plain[0] ** 2, np.diag(pulled @ jacobian.T))
    assert_allclose(robust[0] ** 2, np.diag(pulled @ outer @ pulled.T))
    assert np.isnan(plain[1]).all() and np.isnan(robust[1]).all()


@given(target=arrays(float, st.integers(1, 6), elements=st.floats(-2, 2)), seed=st.integers(0, 1000))
def test_the_optimiser_agrees_with_scipy_on_a_simplex(target, seed):
    size = len(target)
    mixing = np.random.default_rng(seed).normal(size=(size + 3, size)) / 2

    def objective(x):
        y = mixing @ (x - target)
        return np.concatenate(
            [[np.cosh(y).sum()], mixing.T @ np.sinh(y), (mixing.T * np.cosh(y) @ mixing).ravel()]
        )

    constraints, start = np.vstack([np.eye(size, size + 1), -np.ones(size + 1)]), np.full(size, 0.1)
    point, value, converged = newton.minimise(objective, start, constraints)
    theirs = optimize.minimize(
        lambda x: np.log(objective(x)[0]),
        start,
        method="SLSQP",
        constraints=optimize.LinearConstraint(constraints[:, :-1], constraints[:, -1]),
        tol=1e-14,
    )
    assert converged and (constraints[:, :-1] @ point >= constraints[:, -1] - 1e-10).all()
    assert_allclose(value, np.exp(theirs.fun), rtol=1e-6)
    assert_allclose(point, theirs.x, atol=1e-3)


@pytest.mark.parametrize(("limit", "expected"), [(2.0, [1, 1]), (0.5, [0.5, 0.25])])
def test_the_optimiser_follows_rosenbrock_s_valley_to_its_end_or_to_a_bound(limit, expected):
    def objective(x):
        return np.concatenate([[optimize.rosen(x)], optimize.rosen_der(x), optimize.rosen_hess(x).ravel()])

    point, _, converged = newton.minimise(objective, np.array([-1.2, 2.0]), np.array([[-1, 0, -limit]]))
    assert converged
    assert_allclose(point, expected, atol=1e-3)


@pytest.mark.parametrize("objective", [lambda x: np.full(3, np.nan), lambda x: np.array([-x[0], -1, 0])])
def test_the_optimiser_does_not_claim_a_minimum_that_does_not_exist(objective):
    assert not newton.minimise(objective, np.ones(1), np.array([[1.0, 0.0]]))[2]


@pytest.mark.parametrize("nu", [2.5, 7.0, 400.0])
def test_the_twin_s_own_densities_are_those_of_scipy_and_arch(nu):
    from arch.univariate import SkewStudent

    z = np.linspace(-9, 9, 181)
    assert_allclose(twin.log_density({"nu": nu}, z), stats.t.logpdf(z, nu, scale=np.sqrt(1 - 2 / nu)))
    theirs = SkewStudent().loglikelihood([nu, -0.4], z, np.ones_like(z), individual=True)
    assert_allclose(twin.log_density({"nu": nu, "lambda": -0.4}, z), theirs)
