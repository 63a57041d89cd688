"""What a model is asked about an asset or a portfolio, and what the closes alone say of each day's figure."""

import datetime as dt
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Days, Flags, Floats, Ints, alike
from riskengine.market.factors import RiskFactor
from riskengine.marketdata import renames
from riskengine.models.forecast import MIN_RETURNS, BookHistory, History, Model
from riskengine.pipeline.history.price_history import NEVER, PriceHistory
from riskengine.pipeline.measure import troubles
from riskengine.pipeline.measure.troubles import Troubles
from riskengine.risk.coverage import Coverage
from riskengine.scenarios.filling import Filler, Peers
from riskengine.scenarios.history import stand_in
from riskengine.scenarios.recycling import Recycler
from riskengine.scenarios.volatility_rule import VolatilityFiller
from riskengine.status import Status
from riskengine.valuation.book import Book
from riskengine.valuation.valued import Valued

Fillers = dict[int, Filler | Recycler | VolatilityFiller]


@dataclass(frozen=True)
class ModelInput:
    """An asset or a portfolio on some days. `history` covers those whose status allows a figure."""

    days: Days
    exposure: Floats
    status: Ints
    since_quarantine: Ints  # days since a return was last quarantined, and left out
    history: History

    @property
    def measurable(self) -> Flags:
        return self.status < Status.FAILED

    def status_under(self, model: Model) -> Ints:
        """Each day's status, given how far back the model looks."""
        lacks_a_return = self.since_quarantine < model.lookback
        return np.maximum(self.status, np.where(lacks_a_return, Status.QUARANTINED_DATA, Status.OK))


@dataclass(frozen=True)
class BookInput(ModelInput):
    """A portfolio on days that have the same instruments and see the same filled history."""

    history: BookHistory
    whole: Valued  # every position, on every day
    troubles: Troubles  # of `whole`
    start: int  # the place in the prices' days of the history's first return
    fillers: Fillers  # by the place in `book.factors` of each factor that lacks some return

    @property
    def book(self) -> Book:
        """In money, on every day."""
        return self.whole.book

    @property
    def risk_shares(self) -> Floats:
        """[day, position] of `history`."""
        return self.troubles.risk_shares[self.measurable][:, self.whole.measured]

    @functools.cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.history, self.risk_shares)

    @functools.cached_property
    def is_blind(self) -> Flags:
        """[time, factor] of `history`: whether nothing says what the factor did."""
        found = np.zeros(self.history.returns.shape, bool)
        for place, filler in self.fillers.items():
            if not isinstance(filler, Filler):
                found[:, place] = filler.is_blind[self.start :][: len(found)]
        return found


def of_asset(prices: PriceHistory, column: int, days: Days, is_listed: bool) -> ModelInput:
    """An asset that the settings list has rows even before its first close."""
    rows = prices.rows(days)
    if not is_listed:
        rows = rows[prices.status[rows, column] != Status.NO_PRICE]
    rows = rows[prices.borrowed[rows, column] != renames.BEFORE]
    is_renamed = prices.borrowed[rows, column] == renames.AFTER
    status = np.where(is_renamed, Status.RENAMED, prices.status[rows, column])
    measured, start = rows[status < Status.FAILED], prices.first_return[column]
    returns = np.nan_to_num(prices.returns[start:, column])
    history = History(prices.factors[column].name, returns, measured + 1 - start, prices.days[measured])
    since_quarantine = prices.since_quarantine[rows, column]
    return ModelInput(prices.days[rows], np.ones(len(rows)), status, since_quarantine, history)


def of_books(
    name: str,
    books: Sequence[Valued],
    prices: PriceHistory,
    peers: Callable[[dt.date, dt.date], Peers],
    material_share: float,
) -> list[BookInput]:
    """`prices` start with the workspace's first close, or earlier."""
    lacks = np.asarray((~prices.traded | np.isnan(prices.returns))[1:].any(axis=0))
    columns = {factor: column for column, factor in enumerate(prices.factors)}

    @functools.cache
    def filler(factor: RiskFactor, is_plain: bool) -> Filler | Recycler:
        own = prices.returns[:, columns[factor]]
        if not factor.is_share:
            other = stand_in(factor)
            return Recycler(own, prices.returns[:, columns[other]] if other in columns else None)
        found = Filler(
            factor.name, own, prices.traded[:, columns[factor]], peers(*prices.days[[0, -1]].tolist())
        )
        return found if is_plain else Recycler(own, filler=found)

    @functools.cache
    def of_volatility(factor: RiskFactor, of: RiskFactor | None) -> VolatilityFiller:
        own = prices.returns[:, columns[factor]]
        if not of:  # a future whose final price is fixed
            return VolatilityFiller(factor, own, prices.days, factor, np.zeros(len(own)))
        found = filler(of, False) if lacks[columns[of]] else None
        underlying = found if isinstance(found, Recycler) else prices.returns[:, columns[of]]
        return VolatilityFiller(factor, own, prices.days, of, underlying)

    def fillers(book: Book) -> Fillers:
        # An option's underlying is among its book's factors. Of futures, the nearest stands for them all.
        priced = (each for each in book.factors if each.moves_by_ratio and each.kind != "volatility")
        underlyings = {each.name: each for each in sorted(priced, key=lambda each: -each.tenor)}
        return {
            place: of_volatility(factor, underlyings.get(factor.name))
            if factor.kind == "volatility"
            else filler(factor, book.is_plain)
            for place, factor in enumerate(book.factors)
            if lacks[columns[factor]]
        }

    inputs: list[BookInput] = []
    for whole in books:
        mine, rows = fillers(whole.book), prices.rows(whole.days)
        for days in alike(sum((each.version(rows) for each in mine.values()), np.zeros_like(rows))):
            inputs += _inputs(name, whole.take(days), prices, mine, material_share)
    return inputs


def _inputs(
    name: str, whole: Valued, prices: PriceHistory, fillers: Fillers, material_share: float
) -> Iterator[BookInput]:
    """For days that can share one table of returns."""
    book = whole.book
    rows, columns = prices.rows(book.days), prices.columns(book.factors)
    returns = np.nan_to_num(prices.returns[: rows[-1] + 1, columns])
    filled, firsts = np.zeros(returns.shape, bool), prices.first_return[columns]
    for place, filler in fillers.items():
        returns[:, place], filled[:, place] = filler.returns(rows[-1]), filler.is_filled[: len(filled)]
        firsts[place] = min(firsts[place], filler.first_known)
    # A history starts with the first return that the book has: its own, or one filled from that day's market.
    # A volatility has no say, since it is filled wherever its underlying is known.
    is_volatility = np.array([factor.kind == "volatility" for factor in book.factors], bool)
    firsts = np.minimum(firsts, len(returns))
    firsts[is_volatility] = firsts[~is_volatility].max(initial=0)
    start = int(firsts.min(initial=len(returns)))
    history = BookHistory(name, np.ascontiguousarray(returns[start:]), rows + 1 - start, book.days, book)
    found = troubles.of(whole, history, prices, filled)
    starts = np.full(len(rows), start)
    if not book.is_plain:
        starts = _material_starts(book, firsts, found.risk_shares[:, whole.measured], material_share)
    statuses = found.statuses(material_share)
    for days in alike(starts):
        start, part = int(starts[days[0]]), book.take(days)
        ends, status = rows[days] + 1 - start, statuses[days]
        status = np.where((ends < MIN_RETURNS) & (status < Status.FAILED), Status.SHORT_HISTORY, status)
        history = BookHistory(name, np.ascontiguousarray(returns[start:]), ends, part.days, part)
        history = history.take(np.flatnonzero(status < Status.FAILED))
        history = replace(history, book=history.book.per_unit_of_exposure(), material_share=material_share)
        exposure = np.where(status == Status.NO_PRICE, np.nan, part.exposure)
        never, own = np.full(len(days), NEVER), whole.take(days)
        yield BookInput(part.days, exposure, status, never, history, own, found.take(days), start, fillers)


def _material_starts(book: Book, firsts: Ints, risk_shares: Floats, material_share: float) -> Ints:
    """[day]: as far back as a material share of the risk has a history.

    So a few dollars of cash do not stretch the history of a book of shares over years that they alone lived.
    """
    # A position has a history from the first of its factors on: a forward from its exchange rate's, say.
    by_position = firsts.max(initial=0) - book.worst_by_position(firsts.max(initial=0) - firsts)
    order = np.argsort(by_position, kind="stable")
    is_enough = np.cumsum(risk_shares[:, order], axis=1) > min(material_share, 0.5)
    return by_position[order][is_enough.argmax(axis=1)]
