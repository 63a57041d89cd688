"""The last look at every model's figures: one that cannot be trusted gets a status that says so."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from riskengine.arrays import Floats
from riskengine.models import materiality
from riskengine.models.forecast import MIN_RETURNS, UNCERTAINTY, BookHistory, Forecast, Grid, History
from riskengine.models.windows import in_reach
from riskengine.scenarios.scenario_set import by_ratio
from riskengine.status import Status
from riskengine.valuation import pnl
from riskengine.valuation.book import Book

_FIGURES = (1, 2, 3)
# A price that stands still shows no risk, so it is weighed as if it moved as much as a stock does in a day.
HIDDEN_VOLATILITY = 0.02
LONG_AND_SHORT = np.array([[1.0, np.inf]])  # the most that an asset's sides can lose


def reviewed(
    forecast: Forecast, history: BookHistory, lookback: int, grid: Grid, has_decay: bool = True
) -> Forecast:
    """Mark a day FAILED if any figure is not finite, and FROZEN_PRICE if still prices hide its risk.

    The carry is added here, since it is the same under every model. A book that is bought and paid for loses
    at most its value.
    """
    book, unchanged = history.book, _unchanged(history, lookback)
    # One point of a curve may stand still for a year, but not all of them.
    still = book.worst_by_position(unchanged & by_ratio(book.factors)) | ~book.worst_by_position(~unchanged)
    still &= book.exposures != 0
    frozen = still.any(axis=1)
    for day in np.flatnonzero(frozen).tolist():
        frozen[day] = materiality.is_material(history, day, still[day], HIDDEN_VOLATILITY)
    for day in np.flatnonzero((forecast.var == 0).any(axis=_FIGURES)).tolist():
        frozen[day] |= not is_hedged(history, day, lookback)
    if not book.is_plain:
        forecast = _with_carry(forecast, book, grid, has_decay)
    return capped(_marked(forecast, frozen), book.largest_loss[:, None])


def reviewed_as_linear(forecast: Forecast, history: BookHistory, lookback: int, grid: Grid) -> Forecast:
    """For a model that saw options through their deltas, which the status says where they matter.

    Their decay is left out. It pays for gamma, and without gamma a sold straddle would seem sure to gain.
    """
    book = history.book
    is_option = np.isin(np.arange(len(book.tickers)), book.payoffs[0].options)
    for day in np.flatnonzero((book.exposures[:, is_option] != 0).any(axis=1)).tolist():
        if materiality.is_material(history, day, is_option):
            forecast.status[day] = max(forecast.status[day], Status.LINEARISED)
    return reviewed(forecast, history, lookback, grid, has_decay=False)


def _with_carry(forecast: Forecast, book: Book, grid: Grid, has_decay: bool) -> Forecast:
    by_position = np.stack([pnl.carry(book, days) for days in grid.horizons], axis=-1)
    by_position[:, book.payoffs[0].options] *= has_decay
    total, uncertainty = by_position.sum(axis=1)[:, None, None, :], forecast.uncertainty
    if uncertainty is not None:
        uncertainty = uncertainty - total[..., None] * [
            name in ("var_lower", "var_upper") for name in UNCERTAINTY
        ]
    splits = {day: split - by_position[day][:, None, None, :] for day, split in forecast.splits.items()}
    var, es, mean = forecast.var - total, forecast.es - total, forecast.mean - total[:, 0]
    return replace(forecast, var=var, es=es, mean=mean, uncertainty=uncertainty, splits=splits)


def capped(forecast: Forecast, most: Floats = LONG_AND_SHORT) -> Forecast:
    """With no finite figure above `most`, the largest possible loss of each [day, side]."""
    var, es = (
        np.where(np.isfinite(each), np.minimum(each, most[:, :, None, None]), each)
        for each in (forecast.var, forecast.es)
    )
    splits = {}
    for day, split in forecast.splits.items():
        before, after = (
            np.stack([forecast.var[day, 0], forecast.es[day, 0]]),
            np.stack([var[day, 0], es[day, 0]]),
        )
        kept = np.divide(after, before, out=np.ones_like(after), where=after != before)
        splits[day] = split * kept
    return replace(forecast, var=var, es=es, splits=splits)


def reviewed_together(forecast: Forecast, assets: Sequence[History], lookback: int) -> Forecast:
    """The same for the days of several assets, one asset after the other."""
    unchanged = np.concatenate([_unchanged(history, lookback) for history in assets])
    return _marked(forecast, unchanged | (forecast.var == 0).any(axis=_FIGURES))


def _marked(forecast: Forecast, frozen: NDArray[np.bool_]) -> Forecast:
    failed = ~(np.isfinite(forecast.var) & np.isfinite(forecast.es)).all(axis=_FIGURES)
    status = np.where(frozen, np.maximum(forecast.status, Status.FROZEN_PRICE), forecast.status)
    status[failed] = Status.FAILED
    # Adding zero turns -0.0 into 0.0. Rounding can leave the mean of tied losses a bit under their quantile.
    var, es = forecast.var + 0.0, np.maximum(forecast.es, forecast.var) + 0.0
    var[failed] = es[failed] = np.nan
    return replace(forecast, var=var, es=es, status=status)


def _unchanged(history: History, lookback: int) -> NDArray[np.bool_]:
    """Whether a year of returns, or a shorter model's window, is all zero, as [day] or [day, holding]."""
    span = min(lookback, MIN_RETURNS)
    returns, ends = in_reach(history, span)
    if len(ends) == 1:
        return np.array([~returns.any(axis=0)])
    moves = np.zeros((len(returns) + 1, *returns.shape[1:]), np.int64)
    np.cumsum(returns != 0, axis=0, out=moves[1:])
    return moves[ends] == moves[np.maximum(ends - span, 0)]


def is_hedged(history: BookHistory, day: int, lookback: int) -> bool:
    """Whether the holdings' gains and losses cancel, but for rounding, on every day of the window."""
    gains = history.pnl(day, lookback).by_position
    return bool(np.all(np.abs(gains.sum(axis=1)) <= 1e-9 * np.abs(gains).max()))
