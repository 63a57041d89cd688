"""Carries loaded positions from day to day, through corporate actions and expiries."""

import datetime as dt
from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.instruments import registry
from riskengine.instruments.instrument import Instrument
from riskengine.instruments.option.option import Option
from riskengine.market.calendar import as_days
from riskengine.market.factors import RiskFactor, equity
from riskengine.market.state import Market
from riskengine.marketdata import renames
from riskengine.marketdata.actions import Action
from riskengine.marketdata.quantities import TRANSFERS, follow
from riskengine.pipeline.firm.owned import Owned
from riskengine.pipeline.history import price_history
from riskengine.pipeline.history.past_actions import actions_of
from riskengine.pipeline.history.price_history import PriceHistory
from riskengine.pipeline.snapshot import Snapshot

ActionsByTicker = dict[str, list[Action]]


def with_successors(snapshot: Snapshot, tickers: set[str], last: dt.date, known: ActionsByTicker) -> set[str]:
    """Add the tickers that holders of these get by `last`, and note the actions of all in `known`."""
    note_actions(snapshot, tickers, last, known)
    given = {
        snapshot.tickers[action.successor_id]
        for ticker in tickers
        for action in known[ticker]
        if action.kind in TRANSFERS and action.successor_id
    }
    return tickers if given <= tickers else with_successors(snapshot, tickers | given, last, known)


def note_actions(snapshot: Snapshot, tickers: set[str], last: dt.date, known: ActionsByTicker) -> None:
    known.update(
        {ticker: [] for ticker in tickers if ticker not in snapshot.assets}
    )  # only a trade names them
    if new := [snapshot.assets[ticker] for ticker in tickers - known.keys()]:
        histories = {asset: renames.segments(asset, snapshot.renames) for asset in new}
        for asset, found in actions_of(snapshot.inputs, histories).items():
            known[snapshot.tickers[asset]] = [
                action
                for action in found
                if action.ex_date <= last and (asset, *action.key) not in snapshot.quarantined_actions
            ]


def as_instruments(
    market: Market, booked: pd.DataFrame, last: dt.date
) -> tuple[list[Instrument], pd.DataFrame]:
    """Those of the columns. A ticker that has meant several options gets a column for each."""
    instruments, places, cells = [], [], []
    dates, quantities = as_days(list(booked.index)), booked.to_numpy()
    for place, ticker in enumerate(booked.columns):
        if ticker not in market.earlier:
            instruments.append(registry.of(market.terms(ticker)))
            places.append(place)
            continue
        rows = np.flatnonzero(quantities[:, place])
        meant = [registry.booked(market, ticker, day) for day in (*dates[rows].tolist(), last)]
        for expiry, instrument in {each.terms.expiry: each for each in meant}.items():
            cells.append((rows[[each.terms.expiry != expiry for each in meant[:-1]]], len(places)))
            instruments.append(instrument)
            places.append(place)
    quantities = quantities[:, places]
    for of_others in cells:
        quantities[of_others] = 0
    return instruments, pd.DataFrame(quantities, booked.index, booked.columns[places])


def shares_needed(market: Market, instruments: Iterable[Instrument]) -> list[RiskFactor]:
    tickers = dict.fromkeys(ticker for each in instruments for ticker in registry.shares(market, each))
    return list(map(equity, tickers))


def _splits(market: Market, option: Option, since: dt.date) -> list[Action]:
    """Those of its underlying, which multiply it as they do a share."""
    splits = market.share_record(option.terms.underlying or "").splits
    return [
        Action(price_history.NO_ASSET, day, "split", ratio) for day, ratio in splits.items() if day > since
    ]


def by_day(
    snapshot: Snapshot,
    instruments: list[Instrument],
    booked: pd.DataFrame,
    prices: PriceHistory,
    first: dt.date,
    known: ActionsByTicker,
) -> Owned:
    """`booked` has a row for each date on which positions were loaded, and a column for each instrument."""
    prices, booked_on = prices.of(shares_needed(snapshot.market, instruments)), as_days(list(booked.index))
    days, calendar = (
        prices.days[prices.days >= max(booked_on[0], np.datetime64(first))],
        snapshot.calendar.days,
    )
    followed = {}
    for place, each in enumerate(instruments):
        if isinstance(each, Option):
            followed[-1 - place] = _splits(snapshot.market, each, booked_on[0].item())
        else:
            followed[snapshot.assets.get(each.ticker, -1 - place)] = known.get(each.ticker, [])
    # An instrument with no close of its own counts as traded on every day.
    own_close = {ticker: column for column, ticker in enumerate(prices.tickers)}
    last_trades = np.column_stack([prices.traded_on[prices.rows(days)], days])
    last_trades = last_trades[:, [own_close.get(ticker, -1) for ticker in booked.columns]]

    def in_force(on: np.ndarray) -> Floats:
        latest = np.searchsorted(booked_on, on, side="right") - 1
        quantities = np.where(latest[:, None] < 0, 0.0, booked.to_numpy()[latest])
        return follow(quantities, booked_on[latest], days, last_trades, followed)

    is_over = np.zeros((len(days), len(instruments)), bool)
    for place, instrument in enumerate(instruments):
        if instrument.terms.expiry:
            is_over[:, place] = [instrument.has_expired(day) for day in days.tolist()]
    now, before = in_force(days), in_force(calendar[np.searchsorted(calendar, days) - 1])
    expired = is_over & (now != 0)
    now[is_over] = before[is_over] = 0
    return Owned(instruments, days, now, before, expired)
