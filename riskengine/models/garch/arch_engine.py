"""Estimates from the arch package: an engine of its own, and the core's second opinion."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from riskengine.arrays import Floats
from riskengine.models.core.blas import single_thread
from riskengine.models.garch.parts.specification import Specification
from riskengine.models.garch.parts.variance import Quadratic

_NUMERICAL_ERRORS = (ArithmeticError, ValueError, np.linalg.LinAlgError)

# On decimal returns arch's optimiser stops early and reports success. Every window is scaled to this
# deviation, typical of returns in percent, whose square then also starts the variance.
_DEVIATION = 2.0
_ZERO = np.zeros((1, 1))


def optima(model: Specification, returns: Floats, restarts: bool) -> Iterator[Floats]:
    """Converged parameters from arch's own start, and then from the core's if `restarts`."""
    theirs, scale = _scaled_model(model, returns)
    starts = model.points(model.starts)
    for start in (None, *(model.natural(starts, _ZERO, _ZERO + _DEVIATION) if restarts else ())):
        try:
            with _quiet(), single_thread():
                result = theirs.fit(
                    disp="off", show_warning=False, backcast=_DEVIATION**2, starting_values=start
                )
        except _NUMERICAL_ERRORS:
            continue
        if result.convergence_flag == 0:
            yield _rescaled(model, result.params.to_numpy(), scale)


def std_errors(model: Specification, returns: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """From the Hessian and from the sandwich, by arch's numerical derivatives; NaN where there is none."""
    theirs, scale = _scaled_model(model, returns)
    backcast = theirs.volatility.backcast_transform(_DEVIATION**2)
    scaled = _rescaled(model, parameters, 1 / scale)
    slope = np.array(
        [_rescaled(model, scaled + 1e-30j * unit, scale).imag * 1e30 for unit in np.eye(model.size)]
    ).T
    try:
        with _quiet(), single_thread():
            # arch readies a model's sample when it is given parameters, and not before.
            theirs.fix(scaled)
            plain, robust = (
                theirs.compute_param_cov(scaled, backcast, robust=robust) for robust in (False, True)
            )
            return np.sqrt(np.diag(slope @ plain @ slope.T)), np.sqrt(np.diag(slope @ robust @ slope.T))
    except _NUMERICAL_ERRORS:
        return np.full(model.size, np.nan), np.full(model.size, np.nan)


def _scaled_model(model: Specification, returns: Floats) -> tuple[Any, float]:
    from arch import univariate

    variance, has_constant = model.variance, model.mean.has_constant
    volatility: Any = univariate.EGARCH(variance.p, variance.p, variance.q)
    if isinstance(variance, Quadratic):
        volatility = univariate.GARCH(variance.p, variance.p * variance.asymmetric, variance.q)
    errors = (univariate.Normal, univariate.StudentsT, univariate.SkewStudent)[model.errors.size]()
    scale = float(np.sqrt(returns.var() if has_constant else np.mean(returns**2))) / _DEVIATION
    mean = univariate.ConstantMean if has_constant else univariate.ZeroMean
    # On a degenerate window the last bits decide where arch ends up, and they vary with the returns' units.
    return mean(
        np.round(returns / scale, 8), volatility=volatility, distribution=errors, rescale=False
    ), scale


def _rescaled(model: Specification, parameters: Floats, scale: float) -> Floats:
    """The parameters for the same returns multiplied by `scale`."""
    return model.natural(model.point(parameters[None], _ZERO, _ZERO + 1), _ZERO, _ZERO + scale)[0]


@contextmanager
def _quiet() -> Iterator[None]:
    """A trial step may overflow. What matters about a fit is checked afterwards and goes in its status."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
