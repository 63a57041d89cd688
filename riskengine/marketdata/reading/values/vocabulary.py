"""What the words of a header mean. To read another vendor's file, add its words here."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# For each role, English words and then Portuguese or Polish ones. Of two columns with one role, the one
# whose word comes first in its list is read. Case, accents, spaces and punctuation do not count.
_VOCABULARY = {
    "ex_date": (
        "ex date, ex dividend date, ex div date, ex eff date, execution date, exdt",
        "data ex, data ex dividendo, data ex direito, data ex provento",
    ),
    "cum_date": (
        "cum date, last cum date, last cum day, cum dividend date, last day cum, last day to trade",
        "data com, ultima data com, ultimo dia com, ult dia com, negocios com ate, data com direito,"
        "data de corte",
    ),
    "date": (
        "date, dates, trade date, trading date, observation date, as of date, as of, position date,"
        "price date, reference date, ref date, business date, datetime, timestamp, dtyyyymmdd, day, dt,"
        "report date, rpt dt, datadate, dlycaldt",
        "data, data pregao, data do pregao, pregao, data de referencia, data referencia, data ref, dt ref,"
        "data base, data da posicao, data posicao, data da cotacao, data cotacao, data hora, dia, dt comptc",
    ),
    "time": ("time", "hora, horario, czas"),
    "ticker": (
        "ticker, tickers, symbol, symbols, ticker symbol, stock symbol, code, stock code, security,"
        "instrument, asset, stock, tckr symb, tic",
        "codigo de negociacao, codigo negociacao, cod negociacao, codneg, codigo, cod, codigo do ativo,"
        "cod ativo, simbolo, ativo, papel, acao, cd ativo",
    ),
    "name": ("name", "nome"),
    "close": (
        "close, close last, close price, closing price, closing, px last, last, last price, unadjusted close,"
        "price close, price, prices, last pric, prc, dlyprc, prccd, settlement price, settle price",
        "fechamento, preco de fechamento, preco fechamento, fech, zamkniecie, ultimo, ultimo preco,"
        "preco ultimo, preult, ultima, fecho, cotacao, preco, preco de ajuste, pu",
    ),
    "adjusted": (
        "adj close, adjusted close, close adj, close adjusted, adj close price, adjusted close price,"
        "adjusted closing price, adjusted price, adj price, price adjusted, adjusted",
        "fechamento ajustado, fech ajustado, fechamento ajust, fech ajust, fechamento aj, preco ajustado,"
        "cotacao ajustada, preco de fechamento ajustado, fechamento ajust p prov, ajustado",
    ),
    "open": (
        "open, open price, price open, px open, openprc, prcod",
        "abertura, preco de abertura, otwarcie",
    ),
    "high": (
        "high, high price, price high, px high, max pric, askhi, prchd",
        "maxima, maximo, preco maximo, najwyzszy",
    ),
    "low": (
        "low, low price, price low, px low, min pric, bidlo, prcld",
        "minima, minimo, preco minimo, najnizszy",
    ),
    "volume": ("volume, vol, px volume, tickvol, tick volume", "volume financeiro, negocios, wolumen"),
    "period": ("per", ""),
    "specification": ("specification", "especificacao, especi"),
    "distribution": ("distribution", "distribuicao, dismes"),
    "portfolio": ("portfolio, portfolio name, book, fund", "carteira, nome da carteira, fundo, denom social"),
    "quantity": (
        "quantity, qty, shares, number of shares, shares held, theoretical quantity, units, position,"
        "qty quantity",
        "quantidade, qtde, qtd, quant, quantidade total, qtde total, qtd total, qtde teorica,"
        "quantidade teorica, qtd teorica, qt pos final, posicao",
    ),
    "kind": (
        "kind, action, action type, event, event type, type",
        "evento, tipo de evento, tipo de provento, provento, tipo",
    ),
    "value": ("value, amount, cash amount, amount per share", "valor, valor por acao, valor por cota"),
    "ratio": ("ratio, factor", "fator, proporcao"),
    "new_shares": ("numerator, split to, new rate", ""),
    "old_shares": ("denominator, split from, old rate", ""),
    "price": ("subscription price", "preco de subscricao, preco de emissao"),
    "new_ticker": ("new ticker, new symbol", "novo ticker, novo codigo"),
    "dividends": ("dividends, dividend, dividend amount, div cash, ex dividend", "dividendos, dividendo"),
    "splits": ("stock splits, splits, split, split coefficient, split factor, split ratio", ""),
    "other": (
        "change, change pct, chg pct, return, returns, ret, log return, spread, openint, open interest, bid,"
        "ask, px bid, px ask, px mid, vwap, capital gains, repaired, currency, weight, market value, total,"
        "year, month, weekday, index, id, adj open, adj high, adj low, adj volume, prev close,"
        "previous close",
        "var pct, variacao, variacao pct, retorno, retornos, medio, media, moeda, peso, ano, mes",
    ),
}
# "more" and "fewer" are splits whose word gives the direction, whichever way round the ratio is written.
_ACTIONS = {
    "dividend": "dividend, dividends, cash dividend, special dividend, cash, div, regular dividend, "
    "distribution, cash distribution, return of capital, capital gain, dividendo, dividendos, jcp, jscp, "
    "juros, juros sobre capital proprio, juros sobre o capital proprio, jrs cap proprio, rendimento, "
    "rendimentos, rend tributado, rendimento tributado, amortizacao, rest cap din, restituicao de capital",
    "split": "split, splits, stock split, stock splits",
    "more": "desdobramento, desdobro, forward split",
    "fewer": "grupamento, agrupamento, reverse split, reverse stock split, inplit",
    "rename": "rename, ticker change, symbol change, mudanca de ticker, mudanca de codigo, troca de ticker",
    "merger": "merger, stock merger, incorporacao, fusao",
    "spin_off": "spin off, spinoff, demerger, cisao",
    "rights": "rights, rights issue, rights offering, subscricao, direito de subscricao",
}
_ACTION_OF = {word: kind for kind, listed in _ACTIONS.items() for word in listed.split(", ")}
CURRENCY = r"R\$|US\$|U\$|\$|€|£|¥|zł|BRL|USD|EUR|GBP|JPY|CHF|CAD|AUD|MXN|PLN"
_MONEY = rf"{CURRENCY}|GBX|ZAC|ZAR|ILA|ILS|USX|pence|cents|centavos"
_UNIT = re.compile(
    rf"(?i)[\s_]*[(\[](?:(?:em |in )?({_MONEY}|p|c)|un|shares|utc|[dmya/.-]+)[)\]]"
    rf"|[ _](?:em |in )?({_MONEY})$"  # as in Close USD
)
# Yahoo's web page, copied, brings each header's tooltip along.
_EXPLANATION = re.compile(r"(?s)(?<=Close)\s*(?:Adjusted close|Close) price adjusted for .*")
_TOTAL = re.compile(r"(?:sub ?|grand )?tota(?:l|is|ls)\b.*|.* total|reduc?tor")
_SUMMARY = {"soma", "sum", "average", "mean", "media", "count"}


class Meaning(NamedTuple):
    role: str
    rank: int
    day_first: bool  # the word is of a language that writes the day before the month


_HEADERS_KEPT = 200_000  # each header of a wide file is looked at some fifty times


@lru_cache(maxsize=_HEADERS_KEPT)
def plain(text: str) -> str:
    """Lower case, without accents or punctuation."""
    if text.isascii() and text.isalnum():  # as most tickers are
        return text.lower()
    letters = (c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).replace("%", " pct ")))


_MEANINGS = {
    word.replace(" ", ""): Meaning(role, rank, bool(language))
    for role, languages in _VOCABULARY.items()
    for language, listed in enumerate(languages)
    for rank, word in enumerate(listed.split(","))
    if word
}


@lru_cache(maxsize=_HEADERS_KEPT)
def meaning(text: str) -> Meaning | None:
    text = _EXPLANATION.sub("", text)
    if len(text) > 60:
        return None
    return _MEANINGS.get(plain(without_unit(text)).replace(" ", ""))


def role(text: str) -> str | None:
    found = meaning(text)
    return found.role if found else None


def action(text: str) -> str | None:
    """The kind of corporate action that a cell names."""
    return _ACTION_OF.get(plain(text))


@lru_cache(maxsize=_HEADERS_KEPT)
def spaced(header: str) -> str:
    """As `plain`, with the words of `ClientAccountID` set apart."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(header)))


def without_unit(header: str) -> str:
    return _UNIT.sub("", header.strip())


def unit(header: str) -> str:
    """The money in a header such as `Close (GBp)`, or empty text."""
    found = _UNIT.search(header.strip())
    return (found[1] or found[2] or "") if found else ""


def is_any_price(header: str) -> bool:
    """Whether the header says price, and not that it is the close."""
    return bool(re.fullmatch(r"(t |unit |avg |average )?prices?|preco( medio| unitario)?", spaced(header)))


def is_total(text: str) -> bool:
    """Whether a cell labels a row of totals. In capitals, SUM is a ticker."""
    if re.fullmatch(r"TOTAL\.[A-Z]{1,2}", text):  # with the mark of its exchange
        return False
    return bool(_TOTAL.fullmatch(plain(text))) or (plain(text) in _SUMMARY and not text.isupper())
