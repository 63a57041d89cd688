"""On which calendar an instrument trades."""

from riskengine import currencies, exchanges
from riskengine.market.calendar import TradingCalendar
from riskengine.market.terms import Terms


def calendar_name(terms: Terms, home: str) -> str:
    """Its own calendar; else its currency's main exchange; else `home`, the workspace's.

    A calendar without a currency, such as 24/7, is home to every currency.
    """
    if terms.calendar:
        return home if _resolved(terms.calendar) == _resolved(home) else _resolved(terms.calendar)
    if not terms.currency or currencies.of_calendar(home) in (None, terms.currency):
        return home
    return currencies.main_exchange(terms.currency) or home


def calendar_of(terms: Terms, home: TradingCalendar) -> TradingCalendar:
    """The user's closures and openings are the workspace's alone."""
    name = calendar_name(terms, home.name)
    return home if name == home.name else TradingCalendar(name, until=home.until)


def _resolved(name: str) -> str:
    return exchanges.names()[name]
