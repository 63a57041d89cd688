"""The types of instrument, and which of them a ticker means."""

import datetime as dt

from riskengine.instruments.bond import Bond
from riskengine.instruments.cash import Cash
from riskengine.instruments.future import Future
from riskengine.instruments.fx_forward import FxForward
from riskengine.instruments.instrument import Instrument
from riskengine.instruments.option.option import Option
from riskengine.instruments.rate_future import RateFuture
from riskengine.instruments.share import Share
from riskengine.market.state import Market
from riskengine.market.terms import Terms

# The first that takes a ticker's terms has it.
TYPES: list[type[Instrument]] = [Share, Cash, RateFuture, Future, FxForward, Bond, Option]


def of(terms: Terms) -> Instrument:
    return next(kind(terms) for kind in TYPES if kind.takes(terms))


def named(market: Market, ticker: str) -> Instrument:
    """By the ticker's latest terms."""
    return market.remember(("instrument", ticker), lambda: of(market.terms(ticker)))


def booked(market: Market, ticker: str, day: dt.date) -> Instrument:
    """What the ticker means in a book of that day. Between two options that have it, the nearer in time."""
    terms = market.terms(ticker, day)
    if day < terms.since:
        ended = [(each.expiry, each) for each in market.versions(ticker) if each.expiry and each.expiry < day]
        if ended and day - ended[-1][0] < terms.since - day:
            return of(ended[-1][1])
    return of(terms)


def shares(market: Market, instrument: Instrument) -> tuple[str, ...]:
    """The tickers whose closes it may need. An option on a future needs those that the future does."""
    if not isinstance(instrument, Option):
        return instrument.shares
    return tuple(each for name in instrument.shares for each in (name, *named(market, name).shares))
