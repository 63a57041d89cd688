"""The closes and returns of shares, laid out by trading day."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from riskengine.arrays import Days, Flags, Floats, Ints
from riskengine.backtest.exceptions import trailing_count
from riskengine.market.factors import RiskFactor
from riskengine.marketdata import renames
from riskengine.models.forecast import MIN_RETURNS
from riskengine.pipeline.snapshot import Snapshot
from riskengine.scenarios.scenario_set import ScenarioSet
from riskengine.status import Status

NO_ASSET = -1
ONE_DAY = dt.timedelta(1)
NEVER = 10**9
FROZEN_DAYS_TOLERATED = 20


@dataclass(frozen=True)
class PriceHistory:
    """Arrays of [day, factor]. On a day without a trade the last close stands and the return is zero."""

    days: Days
    factors: tuple[RiskFactor, ...]
    close: Floats  # NaN before the first close; the one before it where a close is quarantined
    traded_on: Days  # the date of `close`
    traded: Flags  # or else its own exchange was shut, so that no close is missing
    returns: Floats  # NaN where not known
    first_return: Ints  # [factor], a place in `days`
    status: Ints
    borrowed: Ints  # whether the close is from before the ticker had its name, or after it lost it
    since_quarantine: Ints  # days since a return was last quarantined

    @property
    def tickers(self) -> list[str]:
        return [factor.name for factor in self.factors]

    @property
    def daily_moves(self) -> ScenarioSet:
        return ScenarioSet(self.factors, self.returns)

    def rows(self, days: Days) -> Ints:
        return np.searchsorted(self.days, days)

    def columns(self, factors: Sequence[RiskFactor]) -> Ints:
        return np.array([self._columns[factor] for factor in factors], np.int64)

    @cached_property
    def _columns(self) -> dict[RiskFactor, int]:
        return {factor: column for column, factor in enumerate(self.factors)}

    def of(self, factors: Sequence[RiskFactor]) -> "PriceHistory":
        columns = self.columns(factors)
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[2:]}
        return PriceHistory(
            self.days, tuple(factors), **{name: each.take(columns, -1) for name, each in arrays.items()}
        )


def load(snapshot: Snapshot, factors: Sequence[RiskFactor], first: dt.date, last: dt.date) -> PriceHistory:
    days, calendar = snapshot.calendar.between(first, last), snapshot.calendar.days
    ids = np.array([snapshot.assets.get(factor.name, NO_ASSET) for factor in factors], int)
    # A foreign share may have closes on a holiday, and they count towards the next trading day.
    since = min(snapshot.calendar.shift(first - ONE_DAY, 0) + ONE_DAY, first)
    prices = snapshot.inputs.prices(ids.tolist(), since, min(snapshot.calendar.shift(last, 0), last))
    order = np.argsort(ids)
    # Row 0 holds the last close before the first day.
    cell = (
        np.searchsorted(days, prices["date"]) + (prices["date"] >= np.datetime64(since)),
        order[np.searchsorted(ids[order], prices["asset_id"])],
    )
    shape = (len(days) + 1, len(ids))
    source = np.full(shape, -1)
    source[cell] = np.arange(len(prices["date"]))
    traded, total_returns = source >= 0, prices["total_return"].copy()
    for earlier in np.flatnonzero(source[cell] != np.arange(len(total_returns))).tolist():
        later = source[cell[0][earlier], cell[1][earlier]]
        total_returns[later] = (1 + total_returns[later]) * (1 + np.nan_to_num(total_returns[earlier])) - 1
    latest = np.maximum.accumulate(np.where(traded, np.arange(shape[0])[:, None], 0), axis=0)
    standing = np.take_along_axis(source, latest, axis=0)[1:]
    listed = standing >= 0

    def spread(values: np.ndarray, missing: object) -> np.ndarray:
        return np.append(values, np.array(missing, values.dtype))[standing]

    traded_on = spread(prices["date"], "NaT")
    age = np.searchsorted(calendar, days)[:, None] - spread(np.searchsorted(calendar, prices["date"]), 0)
    for column, factor in enumerate(factors):
        if factor.name in snapshot.foreign_calendars:
            own = snapshot.foreign_calendars[factor.name].days
            age[:, column] = own.searchsorted(days, "right") - own.searchsorted(traded_on[:, column], "right")
    first_return = np.where(traded.any(axis=0), traded.argmax(axis=0), len(days))
    depth = np.arange(1, len(days) + 1)[:, None] - first_return
    listing = snapshot.settings.listing
    status = np.select(
        [
            ~listed,
            age > listing.delisted_after_days,
            age > listing.suspended_after_days,
            depth < MIN_RETURNS,
            age > 0,
        ],
        [Status.NO_PRICE, Status.DELISTED, Status.SUSPENDED, Status.SHORT_HISTORY, Status.STALE_PRICE],
        Status.OK,
    )
    returns = np.where(listed & ~traded[1:], 0.0, spread(total_returns, np.nan))
    checked = spread(prices["status"], Status.OK)
    # A freeze goes on hiding risk for as long as it fills much of the window.
    is_stuck = trailing_count(checked == Status.FROZEN_PRICE, MIN_RETURNS) > FROZEN_DAYS_TOLERATED
    is_stuck |= trailing_count(returns == 0, MIN_RETURNS) > MIN_RETURNS / 2
    is_quarantined, position = (checked == Status.QUARANTINED) & traded[1:], np.arange(len(days))[:, None]
    return PriceHistory(
        days,
        tuple(factors),
        close=spread(prices["mark"], np.nan),
        traded_on=traded_on,
        traded=listed & (age <= 0),
        returns=returns,
        first_return=first_return,
        status=np.maximum(status, np.where(is_stuck, np.maximum(checked, Status.FROZEN_PRICE), checked)),
        borrowed=spread(prices["borrowed"], renames.OWN),
        since_quarantine=position - np.maximum.accumulate(np.where(is_quarantined, position, -NEVER), axis=0),
    )
