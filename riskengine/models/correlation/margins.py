"""The first stage of a conditional correlation model: every holding on its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from riskengine.arrays import Floats, Ints
from riskengine.models.ewma import DECAY
from riskengine.models.forecast import BookHistory
from riskengine.models.garch.family import Fitted
from riskengine.models.smoothing import smoothed
from riskengine.status import Status

if TYPE_CHECKING:
    from riskengine.models.garch.estimates import Estimates

BATCH_CELLS = 1_000_000
_FALLBACK_Z_LIMIT = 5.0


@dataclass(frozen=True)
class Margins:
    """One day's first stage."""

    means: Floats  # [holding, coming day]
    volatilities: Floats  # [holding, coming day], of that day's shock
    responses: Floats  # [holding, k]: how much of a shock is in the total of its day and the k that follow
    residuals: Floats  # [holding, time], standardised
    moving: NDArray[np.bool_]  # [holding]; a price that never moved has no correlation
    fitted: NDArray[np.bool_]  # [holding]; the others have a RiskMetrics volatility
    statuses: Ints  # [holding]
    estimates: "Estimates"  # of the whole batch, in which this day's holdings are `rows`
    rows: slice

    @property
    def z(self) -> Floats:
        """What the second stage reads, as [time, moving holding]."""
        return np.ascontiguousarray(self.residuals[self.moving].T)


def of_book(
    history: BookHistory, volatility: Fitted, window: int, ahead: int
) -> Iterator[tuple[Ints, list[Margins]]]:
    """Batches of days with their margins."""
    lengths = np.minimum(history.ends, window)
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        size = max(2, BATCH_CELLS // (length * len(history.book.factors)))
        for days in np.split(alike, range(size, len(alike), size)):
            windows = sliding_window_view(history.returns, length, axis=0)[history.ends[days] - length]
            yield days, of_windows(windows, volatility, ahead, history.book.is_plain)


@np.errstate(all="ignore")
def of_windows(windows: Floats, volatility: Fitted, ahead: int, are_shares: bool = True) -> list[Margins]:
    """For each day of [day, holding, time] returns, looking `ahead` days on."""
    from riskengine.models.garch.estimation import estimate

    (days, holdings, length), model = windows.shape, volatility.specification
    series = np.ascontiguousarray(windows).reshape(-1, length)
    estimates, fitted = estimate(model, series, volatility.estimator, are_shares)
    is_second = estimates.engine != volatility.estimator
    status = np.where(fitted, np.where(is_second, Status.SECOND_OPINION, Status.OK), Status.FALLBACK)

    (means, variances, _), z = estimates.outlook(ahead), estimates.z
    at_rest = np.zeros((len(series), model.mean.states))
    responses = np.cumsum(model.mean.project(model.divide(estimates.point)[0], at_rest, ahead)[1], axis=1)
    for row in np.flatnonzero(~fitted):
        means[row], responses[row], (variances[row], z[row]) = 0, 1, _riskmetrics(series[row])
    columns: tuple[NDArray, ...] = (
        means,
        np.sqrt(variances),
        responses,
        z,
        (series != 0).any(axis=1),
        fitted,
        status,
    )

    def one(rows: slice) -> Margins:
        mean, deviation, response, residuals, moving, sound, said = (each[rows] for each in columns)
        return Margins(mean, deviation, response, residuals, moving, sound, said, estimates, rows)

    return [one(slice(day * holdings, (day + 1) * holdings)) for day in range(days)]


def _riskmetrics(returns: Floats) -> tuple[float, Floats]:
    """A stand-in for one holding that cannot be fitted, so that the others keep their models."""
    variances = smoothed(returns**2, DECAY, float(np.mean(returns**2)))
    # The first move after weeks without one is hundreds of deviations, and would decide every correlation.
    z = np.where(returns == 0, 0.0, returns / np.sqrt(variances[:-1]))
    return variances[-1], np.clip(z, -_FALLBACK_Z_LIMIT, _FALLBACK_Z_LIMIT)
