"""The words in which files give an instrument's terms: headers, types, calendars and pairs."""

import functools
import re
from typing import TypeVar

from riskengine import currencies, exchanges
from riskengine.errors import nearest
from riskengine.marketdata.reading.values import vocabulary

T = TypeVar("T")

# By field of `Terms`. Of two columns for one field, the one whose word comes first is read.
_HEADERS = {
    "type": "type, instrument type, security type, sec type, asset type, asset class, product type, kind,"
    "tipo, tipo de instrumento, tipo de ativo, tipo do ativo, classe, classe de ativo",
    "currency": "currency, ccy, crncy, curr, quote currency, price currency, moeda, divisa",
    "calendar": "calendar, calendario, mic, exchange, bolsa",
    "sector": "sector, gics sector, setor, industry",
    "underlying": "underlying, underlying symbol, underlying ticker, pair, currency pair, ativo objeto,"
    "subjacente, ativo subjacente",
    "multiplier": "multiplier, mult, contract multiplier, point value, contract size, multiplicador,"
    "valor do ponto, tamanho do contrato",
    "expiry": "expiry, expiry date, expiration, expiration date, maturity, maturity date, expires,"
    "vencimento, data de vencimento, data vencimento, venc, dt venc, vcto",
    "strike": "strike, strike price, forward rate, agreed rate, contract rate, preco de exercicio,"
    "taxa a termo, taxa contratada",
    "right": "right, put call, call put, option type, option right, put or call, call or put, cp,"
    "cp flag, tipo de opcao, tipo da opcao",
    "exercise": "exercise, exercise style, exercise type, option style, style, estilo, tipo de exercicio",
    "coupon": "coupon, coupon pct, coupon rate, coupon rate pct, cpn, cupom, cupom pct, taxa de cupom",
    "frequency": "frequency, coupon frequency, freq, coupons a year, coupons per year, frequencia,"
    "periodicidade",
    "curve": "curve, discount curve, curva",
    "frtb_bucket": "frtb bucket, bucket",
}
_TYPES = {
    "share": "share, shares, stock, stocks, common stock, equity, equities, stk, etf, adr, reit, acao, acoes,"
    "bdr, fii",
    "cash": "cash, caixa",
    "future": "future, futures, fut, futuro, futuros",
    "fx_forward": "fx forward, fx forwards, fx fwd, currency forward, forward, ndf, termo de moeda",
    "bond": "bond, bonds, bill, note, titulo, titulo publico",
    "option": "option, options, opt, opcao, opcoes",
}
_RIGHTS = {
    "call": "call, c, calls, call option, compra, opcao de compra",
    "put": "put, p, puts, put option, venda, opcao de venda",
}
_EXERCISES = {
    "european": "european, e, eu, euro, europeia, europeu",
    "american": "american, a, am, amer, americana, americano",
}
_FREQUENCIES = {
    1: "annual, annually, yearly, anual",
    2: "semiannual, semiannually, semestral",
    4: "quarterly, trimestral",
    12: "monthly, mensal",
}
_CALENDARS = {"B3": "BVMF", "BOVESPA": "BVMF", "XETRA": "XETR", "LONDON STOCK EXCHANGE": "XLON"}
_CALENDARS |= dict.fromkeys(("NYSE ARCA", "NEW YORK STOCK EXCHANGE", "NEW YORK STOCK EXCHANGE INC."), "XNYS")


def _key(written: str) -> str:
    return vocabulary.plain(written).replace(" ", "")


def _by_word(listed: dict[T, str]) -> dict[str, tuple[T, int]]:
    return {
        _key(word): (name, rank)
        for name, words in listed.items()
        for rank, word in enumerate(words.split(","))
    }


_FIELD_OF, _TYPE_OF, _FREQUENCY_OF = _by_word(_HEADERS), _by_word(_TYPES), _by_word(_FREQUENCIES)
_RIGHT_OF, _EXERCISE_OF = _by_word(_RIGHTS), _by_word(_EXERCISES)
FIELDS = tuple(_HEADERS)


def field(header: str) -> tuple[str, int] | None:
    """The field that a header names, and the rank of its word."""
    return _FIELD_OF.get(_key(vocabulary.without_unit(header)))


def type_of(cell: str) -> str | None:
    return _TYPE_OF.get(_key(cell), (None,))[0]


def right(cell: str) -> str | None:
    return _RIGHT_OF.get(_key(cell), (None,))[0]


def exercise(cell: str) -> str | None:
    return _EXERCISE_OF.get(_key(cell), (None,))[0]


def frequency(cell: str) -> int | None:
    """The coupons a year that a word such as `semi-annual` stands for."""
    return _FREQUENCY_OF.get(_key(cell), (None,))[0]


def calendar(cell: str) -> str | None:
    """The exchange's name in exchange_calendars: NYSE is XNYS."""
    return _calendars().get(cell.upper())


def nearest_calendar(cell: str) -> str:
    return nearest(cell, _calendars())


@functools.cache
def _calendars() -> dict[str, str]:
    names = exchanges.names() | _CALENDARS
    return {written.upper(): name for written, name in names.items()}


def pair(cell: str) -> str | None:
    """`USD/BRL` and `usdbrl` are USDBRL."""
    found = re.fullmatch(r"([A-Z]{3})[ /._-]?([A-Z]{3})(?:=X| CURNCY)?", cell.upper())
    is_pair = found and found[1] != found[2] and {found[1], found[2]} <= currencies.CODES
    return found[1] + found[2] if found and is_pair else None
