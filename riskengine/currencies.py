"""Currencies, the hundredths in which some exchanges quote them, and the currency of each exchange."""

from typing import NamedTuple

from riskengine import exchanges

# By the names of exchange_calendars.
_EXCHANGES = {
    "AED": "XDFM",
    "ARS": "XBUE",
    "AUD": "XASX",
    "BMD": "XBDA",
    "BRL": "BVMF",
    "CAD": "XTSE",
    "CHF": "XSWX",
    "CLP": "XSGO",
    "CNY": "XSHG",
    "COP": "XBOG",
    "CZK": "XPRA",
    "DKK": "XCSE",
    "EUR": "ASEX XAMS XBRU XCYS XDUB XDUS XEEE XETR XEUR XFRA XHAM XHEL XLIS XLIT XLJU XLUX XMAD XMIL XPAR "
    "XRIS XSTU XTAL XWBO XZAG",
    "GBP": "XLON",
    "HKD": "XHKG",
    "HUF": "XBUD",
    "IDR": "XIDX",
    "ILS": "XTAE",
    "INR": "XBOM",
    "ISK": "XICE",
    "JPY": "XTKS",
    "KRW": "XKRX",
    "KZT": "AIXK",
    "MXN": "XMEX",
    "MYR": "XKLS",
    "NOK": "XOSL",
    "NZD": "XNZE",
    "PEN": "XLIM",
    "PHP": "XPHS",
    "PKR": "XKAR",
    "PLN": "XWAR",
    "RON": "XBSE",
    "RSD": "XBEL",
    "RUB": "XMOS",
    "SAR": "XSAU",
    "SEK": "XSTO",
    "SGD": "XSES",
    "THB": "XBKK",
    "TRY": "XIST",
    "TWD": "XTAI",
    "USD": "CMES IEPA XCBF XNYS us_futures",
    "ZAR": "XJSE",
}
CODES = frozenset({*_EXCHANGES, "BGN", "CNH", "EGP", "KES", "KWD", "MAD", "NGN", "QAR", "UYU", "VND"})


class Unit(NamedTuple):
    currency: str
    factor: float  # what one unit is worth in the currency


# Only the case of the last letter tells these from their currencies.
_BY_CASE = {"GBp": "GBP", "ZAr": "ZAR", "ILs": "ILS", "USd": "USD", "EUr": "EUR"}
_OTHER_NAMES = {
    "GBX": Unit("GBP", 0.01),
    "PENCE": Unit("GBP", 0.01),
    "ZAC": Unit("ZAR", 0.01),
    "ZAX": Unit("ZAR", 0.01),
    "ILA": Unit("ILS", 0.01),
    "USX": Unit("USD", 0.01),
    "USC": Unit("USD", 0.01),
    "KWF": Unit("KWD", 0.001),
    "R$": Unit("BRL", 1),
    "US$": Unit("USD", 1),
    "U$": Unit("USD", 1),
    "€": Unit("EUR", 1),
    "£": Unit("GBP", 1),
}


def unit(code: str) -> Unit | None:
    """What a price quoted in `code` is in: `GBp` is a hundredth of GBP. None if it is not a known code."""
    code = code.strip()
    if code in _BY_CASE:
        return Unit(_BY_CASE[code], 0.01)
    return Unit(code.upper(), 1) if code.upper() in CODES else _OTHER_NAMES.get(code.upper())


def main_exchange(currency: str) -> str | None:
    """The calendar that is assumed for an instrument of which only the currency is known."""
    return {"EUR": "XETR", "USD": "XNYS"}.get(currency) or _EXCHANGES.get(currency)


def of_calendar(name: str) -> str | None:
    """The currency in which the exchange's shares are quoted. A calendar such as 24/5 has none."""
    name = exchanges.names().get(name, name)
    return next((currency for currency, listed in _EXCHANGES.items() if name in listed.split()), None)


def home_calendar(currency: str) -> str | None:
    """An exchange whose holidays are those of the currency's country."""
    return "XNYS" if currency == "USD" else next(iter(_EXCHANGES.get(currency, "").split()), None)
