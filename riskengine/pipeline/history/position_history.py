"""A portfolio's positions on each day, with quantities that follow corporate actions."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskengine.arrays import Days, Flags, Floats, Ints, alike
from riskengine.instruments import registry
from riskengine.instruments.instrument import Instrument
from riskengine.instruments.option.option import Option
from riskengine.instruments.share import Share
from riskengine.market.calendar import as_days
from riskengine.market.state import Market
from riskengine.marketdata import actions
from riskengine.pipeline.firm import look_through
from riskengine.pipeline.firm.look_through import Held
from riskengine.pipeline.firm.owned import Owned, key, together
from riskengine.pipeline.funds import nav_sources
from riskengine.pipeline.history import carrying, factor_history, price_history
from riskengine.pipeline.history.carrying import ActionsByTicker
from riskengine.pipeline.history.marks import Marker
from riskengine.pipeline.history.price_history import PriceHistory
from riskengine.pipeline.snapshot import Snapshot
from riskengine.status import NavSource
from riskengine.valuation import valued
from riskengine.valuation.valued import Valued

CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class PositionHistory:
    """A portfolio by day. Each of the methods for books splits them into runs of days that are alike."""

    name: str
    instruments: Sequence[Instrument]
    days: Days
    quantities: Floats  # [day, instrument], in the shares of that day
    carried: Floats  # the quantities of the trading day before
    expired: Flags  # [day, instrument]: still booked, but no longer owned
    marker: Marker
    shares: PriceHistory  # of the shares that the instruments need
    market: Market
    also: Sequence[str] = ()  # tickers to be priced, though it may not own them
    parts: Mapping[str, Owned] = field(default_factory=dict)  # a parent's: each child's book, and its own

    @cached_property
    def prices(self) -> PriceHistory:
        """Of every factor that its books need."""
        is_owned = (self.quantities != 0) | (self.carried != 0)
        is_owned |= [each.ticker in self.also for each in self.instruments]
        self._prepare(is_owned, self.days)
        factors = dict.fromkeys(
            factor
            for instrument, owned, is_plain in zip(self.instruments, is_owned.T, self._is_plain, strict=True)
            for day in (() if is_plain else self.days[owned].tolist())
            if not instrument.has_expired(day)
            for factor in self.marker.marked(instrument, day).factors
        )
        return factor_history.added(self.shares, factors, self.market)

    def books(self, but_last: int = 0) -> list[Valued]:
        return self._holding_periods(self.quantities, np.arange(len(self.quantities) - but_last))

    def untraded_books(self) -> list[Valued]:
        """The positions of the day before at each day's closes, on the days when the portfolio traded."""
        has_traded = (self.carried != self.quantities).any(axis=1)
        return self._holding_periods(self.carried, np.flatnonzero(has_traded))

    def part(self, name: str) -> "PositionHistory":
        """One of `parts`, as a portfolio alone."""
        owned = self.parts[name]
        shares = self.shares.of(carrying.shares_needed(self.market, owned.instruments))
        return replace(self, name=name, **vars(owned), shares=shares, parts={})

    @cached_property
    def _is_plain(self) -> list[bool]:
        return [isinstance(each, Share) and each.is_plain(self.market.currency) for each in self.instruments]

    def _prepare(self, is_owned: Flags, days: Days) -> None:
        options = [(place, each) for place, each in enumerate(self.instruments) if isinstance(each, Option)]
        for owned, day in zip(is_owned, days.tolist(), strict=True) if options else ():
            alive = [each for place, each in options if owned[place] and not each.has_expired(day)]
            self.marker.prepare(alive, day)

    def _holding_periods(self, quantities: Floats, rows: Ints) -> list[Valued]:
        is_owned = quantities[rows] != 0
        self._prepare(is_owned, self.days[rows])
        periods = [rows[places] for places in alike(is_owned)]
        return [each for period in periods for each in self._valued(quantities[period], self.days[period])]

    def _valued(self, quantities: Floats, days: Days) -> Iterator[Valued]:
        owned, marker = np.flatnonzero(quantities[0]).tolist(), self.marker
        instruments = [self.instruments[place] for place in owned]
        plain = [place for place, each in enumerate(owned) if self._is_plain[each]]
        closes = np.full((len(days), len(owned)), np.nan)
        columns = [marker.columns[instruments[place].ticker] for place in plain]
        closes[:, plain] = marker.closes[marker.days.searchsorted(days)][:, columns]
        marked = {
            place: {day: marker.marked(instruments[place], day) for day in days.tolist()}
            for place, each in enumerate(owned)
            if not self._is_plain[each]
        }
        return valued.by_period(instruments, days, quantities[:, owned], closes, marked)


class Trade(NamedTuple):
    """What a portfolio would buy on the last day, by ticker."""

    portfolio: str
    quantities: Mapping[str, float]


def load(
    snapshot: Snapshot,
    portfolios: Sequence[str],
    first: dt.date,
    last: dt.date,
    since: dt.date,
    also: Sequence[str] = (),
    trade: Trade | None = None,
) -> Iterator[PositionHistory]:
    """From `first` to `last`, for those portfolios that have positions. Prices reach back to `since`."""
    room = CELLS_AT_ONCE // max(len(snapshot.calendar.between(since, last)), 1)
    reader = _Reader(snapshot, portfolios, first, last, also, trade)
    groups: list[list[str]] = []
    tickers: list[set[str]] = []
    for name in portfolios:
        if named := {each.ticker for each in reader.instruments(name)}:
            if not groups or len(tickers[-1] | named) > room:
                groups.append([])
                tickers.append(set())
            groups[-1].append(name)
            tickers[-1].update(named)
    # Portfolios have holdings in common, whose closes are read once.
    for group in groups:
        instruments = {key(each): each for name in group for each in reader.instruments(name)}
        shares = carrying.shares_needed(snapshot.market, [instruments[each] for each in sorted(instruments)])
        prices = price_history.load(snapshot, shares, since, last)
        marker = _marker(snapshot, prices, first, reader.known)
        for name in group:
            parts = reader.parts(name, prices)
            whole = together(list(parts.values()))
            yield PositionHistory(
                name,
                whole.instruments,
                whole.days,
                whole.quantities,
                whole.carried,
                whole.expired,
                marker,
                prices.of(carrying.shares_needed(snapshot.market, whole.instruments)),
                snapshot.market,
                also,
                parts if snapshot.hierarchy.children(name) else {},
            )


class _Reader:
    """Reads each portfolio's positions once, however many books they are part of."""

    def __init__(
        self,
        snapshot: Snapshot,
        portfolios: Sequence[str],
        first: dt.date,
        last: dt.date,
        also: Sequence[str],
        trade: Trade | None,
    ) -> None:
        self.snapshot, self.first, self.last, self.trade = snapshot, first, last, trade
        self._held: dict[str, Held | None] = {}
        self.known: ActionsByTicker = {}
        loaded = sorted({member for name in portfolios for member in snapshot.hierarchy.members(name)})
        self._booked = carrying.booked(snapshot, loaded, first, last, also, self.known)
        self._parts: dict[str, dict[str, Owned]] = {}

    def instruments(self, name: str) -> list[Instrument]:
        """All that its book may have, with repeats. Empty if it has no positions yet."""
        found = self._booked[name].instruments if name in self._booked else []
        found = [*found, *self._traded(name).instruments] if self._trades(name) else [*found]
        for held in self._stakes(name, found).values():
            found += held.owned.instruments
        return found + [
            x for child in self.snapshot.hierarchy.children(name) for x in self.instruments(child)
        ]

    def parts(self, name: str, prices: PriceHistory) -> dict[str, Owned]:
        """Its own positions under its own name, and each child's book.

        Each follows corporate actions from the date of its own last book, so only daily quantities add up.
        """
        if name in self._parts:
            return self._parts[name]
        found, hierarchy = {}, self.snapshot.hierarchy
        own = [self._traded(name)] if self._trades(name) else []
        if booked := self._booked.get(name):
            own.append(carrying.by_day(self.snapshot, booked, prices, self.first, self.known))
        if own:
            found[name] = together(own)
            if stakes := self._stakes(name, found[name].instruments):
                found[name] = look_through.applied(found[name], stakes)
        for child in hierarchy.children(name):
            if below := self.parts(child, prices):
                found[child] = together(list(below.values()))
        if name in hierarchy.parents:
            self._parts[name] = found
        return found

    def _trades(self, name: str) -> Mapping[str, float]:
        return self.trade.quantities if self.trade and self.trade.portfolio == name else {}

    def _traded(self, name: str) -> Owned:
        tickers, quantities = zip(*sorted(self._trades(name).items()), strict=True)
        instruments = [registry.booked(self.snapshot.market, each, self.last) for each in tickers]
        bought = np.array([quantities], float)
        return Owned(instruments, as_days([self.last]), bought, 0 * bought, np.zeros(bought.shape, bool))

    def _stakes(self, holder: str, instruments: Sequence[Instrument]) -> dict[str, Held]:
        """By ticker, those of the instruments that are portfolios with a book."""
        stakes = self.snapshot.stakes
        tickers = {*stakes.held.get(holder, ())}
        tickers |= {each for each in self._trades(holder) if stakes.may_hold(holder, each)}
        tickers &= {each.ticker for each in instruments} if tickers else set()
        for ticker in tickers - self._held.keys():
            self._held[ticker] = _as_held(self.snapshot, ticker, self.first, self.last, self.trade)
        return {ticker: held for ticker in sorted(tickers) if (held := self._held[ticker])}


def books_of(snapshot: Snapshot, portfolios: Sequence[str], days: Days) -> Iterator[tuple[str, Valued]]:
    """By name, with their prices of these days and no history."""
    first, last = days[[0, -1]].tolist()
    return (
        (each.name, book) for each in load(snapshot, portfolios, first, last, first) for book in each.books()
    )


def of_portfolio(
    snapshot: Snapshot, portfolio: str, first: dt.date, last: dt.date, also: Sequence[str] = ()
) -> PositionHistory | None:
    """With the whole history of prices. `also` are tickers to be priced too."""
    return next(load(snapshot, [portfolio], first, last, snapshot.history_start(first), also), None)


def _as_held(
    snapshot: Snapshot, ticker: str, first: dt.date, last: dt.date, trade: Trade | None
) -> Held | None:
    """The portfolio that bears a ticker's name. None if it has no book yet."""
    name, eve = snapshot.stakes.named[ticker], snapshot.calendar.shift(first, -1)
    if not (book := next(load(snapshot, [name], eve, last, eve, [ticker]), None)):
        return None
    marker, share = book.marker, registry.of(snapshot.market.terms(ticker))
    closes = marker.closes[:, marker.columns[ticker]].copy()
    for row in np.flatnonzero(np.isfinite(closes)).tolist():
        closes[row] = getattr(marker.marked(share, marker.days[row].item()).mark, "value", np.inf)
    navs, is_loaded = np.full(len(closes), np.nan), np.zeros(len(closes), bool)
    for each in book.books() if not np.isnan(closes).all() else ():
        found = nav_sources.first(snapshot, name, each, marker.days, books_of)
        rows = marker.days.searchsorted(each.days)
        navs[rows], is_loaded[rows] = found.nav, found.source != NavSource.BOOK
    # With closes it can be measured as a share, and it may be one that only has a portfolio's name.
    if name in snapshot.hierarchy.loaded and name not in snapshot.settings.portfolios:
        navs[~is_loaded] = np.nan
    known: ActionsByTicker = {}
    carrying.note_actions(snapshot, {ticker}, last, known)
    splits = np.append(1, actions.shares(known[ticker], marker.days[:-1], marker.days[1:]))
    if trade and trade.portfolio in snapshot.stakes.within(name):
        book = next(load(snapshot, [name], eve, last, eve, trade=trade))
    owned = Owned(book.instruments, book.days, book.quantities, book.carried, book.expired)
    until = snapshot.stakes.is_share_from.get(ticker, dt.date.max)
    return Held(marker.days, owned, closes, splits, navs, is_loaded, until)


def _marker(snapshot: Snapshot, prices: PriceHistory, first: dt.date, known: ActionsByTicker) -> Marker:
    rows = np.flatnonzero(prices.days >= np.datetime64(first))
    days, closes = prices.days[rows], prices.close[rows]
    carrying.note_actions(snapshot, set(prices.tickers), days[-1].item() if len(days) else first, known)
    for column, ticker in enumerate(prices.tickers):
        if known.get(ticker):  # a close from before a split is the price of an old share
            closes[:, column] /= actions.shares(known[ticker], prices.traded_on[rows, column], days)
    return Marker(snapshot.market, days, prices.tickers, closes, prices.returns[rows])
