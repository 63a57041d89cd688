"""Carries loaded positions from day to day, through corporate actions and expiries."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from riskengine.arrays import Days, Floats, alike
from riskengine.instruments import registry
from riskengine.instruments.instrument import Instrument
from riskengine.instruments.option.option import Option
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


class Booked(NamedTuple):
    """A portfolio's positions as they were loaded."""

    instruments: list[Instrument]
    dates: Days
    quantities: Floats  # [date, instrument]


def booked(
    snapshot: Snapshot,
    portfolios: Sequence[str],
    first: dt.date,
    last: dt.date,
    also: Sequence[str],
    known: ActionsByTicker,
) -> dict[str, Booked]:
    """Of those that have a book by `last`, from the eve of `first`. `also` are tickers to add."""
    positions, found = snapshot.inputs.positions(portfolios, snapshot.calendar.shift(first, -1), last), {}
    note_actions(
        snapshot, {snapshot.tickers[each] for each in set(positions["asset_id"].tolist())}, last, known
    )
    for rows in alike(positions["place"]):
        dates, by_date = np.unique(positions["date"][rows], return_inverse=True)
        assets, by_asset = np.unique(positions["asset_id"][rows], return_inverse=True)
        own = [snapshot.tickers[asset] for asset in assets.tolist()]
        tickers = sorted(_with_successors(snapshot, {*own, *also}, last, known))
        columns = {ticker: column for column, ticker in enumerate(tickers)}
        quantities = np.zeros((len(dates), len(tickers)))
        quantities[by_date, np.array([columns[ticker] for ticker in own])[by_asset]] = positions["quantity"][
            rows
        ]
        name = portfolios[positions["place"][rows[0]]]
        found[name] = _as_instruments(snapshot.market, tickers, dates, quantities, last)
    return found


def _with_successors(
    snapshot: Snapshot, tickers: set[str], last: dt.date, known: ActionsByTicker
) -> set[str]:
    """Add the tickers that holders of these get by `last`, and note the actions of all in `known`."""
    note_actions(snapshot, tickers, last, known)
    given = {
        snapshot.tickers[action.successor_id]
        for ticker in tickers
        for action in known[ticker]
        if action.kind in TRANSFERS and action.successor_id
    }
    return tickers if given <= tickers else _with_successors(snapshot, tickers | given, last, known)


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


def _as_instruments(
    market: Market, tickers: list[str], dates: Days, quantities: Floats, last: dt.date
) -> Booked:
    """A ticker that has meant several options gets a column for each."""
    instruments, places, cells = [], [], []
    for place, ticker in enumerate(tickers):
        if ticker not in market.earlier:
            instruments.append(registry.named(market, ticker))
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
    return Booked(instruments, dates, quantities)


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
    books: Booked,
    prices: PriceHistory,
    first: dt.date,
    known: ActionsByTicker,
) -> Owned:
    instruments, booked_on = books.instruments, books.dates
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
    needed = shares_needed(snapshot.market, instruments)
    own_close = {factor.name: column for column, factor in enumerate(needed)}
    last_trades = np.column_stack([prices.traded_on[np.ix_(prices.rows(days), prices.columns(needed))], days])
    last_trades = last_trades[:, [own_close.get(each.ticker, -1) for each in instruments]]

    def in_force(on: np.ndarray) -> Floats:
        latest = np.searchsorted(booked_on, on, side="right") - 1
        quantities = np.where(latest[:, None] < 0, 0.0, books.quantities[latest])
        return follow(quantities, booked_on[latest], days, last_trades, followed)

    is_over = np.zeros((len(days), len(instruments)), bool)
    for place, instrument in enumerate(instruments):
        if instrument.terms.expiry:
            is_over[:, place] = [instrument.has_expired(day) for day in days.tolist()]
    now, before = in_force(days), in_force(calendar[np.searchsorted(calendar, days) - 1])
    expired = is_over & (now != 0)
    now[is_over] = before[is_over] = 0
    return Owned(instruments, days, now, before, expired)
