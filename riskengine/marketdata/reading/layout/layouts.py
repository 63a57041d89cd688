"""Decides what each column holds, and so what kind of table a grid is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from riskengine.errors import InputError
from riskengine.market import terms
from riskengine.marketdata import tickers
from riskengine.marketdata.reading.layout import choices, clues, wide
from riskengine.marketdata.reading.layout.columns import Column, best, incomplete, is_numeric, sampled
from riskengine.marketdata.reading.layout.header import Header
from riskengine.marketdata.reading.values import dates, naming, vocabulary
from riskengine.marketdata.table import Kind, Options

_CLOSES = ("close", "adjusted")
BAR = ("open", "high", "low", "volume")
_PER_TICKER = (*_CLOSES, *BAR, "dividends", "splits", "other")
_AS_OF = re.compile(r"as ?of|posi[tc]|ref|base|business")


@dataclass(frozen=True)
class Layout:
    kind: Kind
    header: Header
    columns: list[Column]

    def every(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def one(self, *roles: str) -> Column | None:
        """The column of the first of these roles that has one."""
        return next((best(found) for role in roles if (found := self.every(role))), None)

    @property
    def date_custom(self) -> str | None:
        meanings = [
            vocabulary.meaning(column.name) for column in self.every("date", "ex_date", "cum_date", "ticker")
        ]
        if any(meaning and meaning.day_first for meaning in meanings):
            return "dmy"
        return "mdy" if any(vocabulary.plain(name) == "close last" for name in self.header.names) else None

    @cached_property
    def headers(self) -> set[str]:
        return {vocabulary.spaced(column.name) for column in self.columns}

    @property
    def is_b3s_statement(self) -> bool:
        """Whether this is B3's statement of one investor, whose accounts at all brokers make one book."""
        return {"produto", "instituicao"} <= self.headers

    @property
    def is_of_loans(self) -> bool:
        return self.is_b3s_statement and "natureza" in self.headers

    @property
    def is_cda(self) -> bool:
        """Whether this is the file in which the CVM publishes funds' portfolios."""
        is_whole = all(map(self.every, ("date", "portfolio", "quantity")))
        return is_whole and {"tp aplic", "vl merc pos final"} <= self.headers

    @property
    def has_sign_of_holdings(self) -> bool:
        return any(map(clues.is_of_holdings, self.headers))


def recognise(header: Header, options: Options) -> Layout:
    guessed = [_column(header, place) for place in range(len(header.names))]
    told = _told(guessed, options.columns)
    if (cda := Layout("positions", header, _overruled(guessed, told))).is_cda:
        return cda
    columns = _overruled(_with_dates(_overruled(guessed, told), header), told)
    if not any(column.ticker for column in columns):
        columns = _overruled(_without_namesakes(columns, header), told)
        columns = _with_tickers_in_names(_with_products(columns, header), header)
    roles = {column.role for column in columns}
    if _are_actions(roles, columns, header):
        return Layout("actions", header, columns)
    if _is_book(roles, columns, header, options):
        return Layout("positions", header, _overruled(_dated_as_of(columns), told))
    if "date" not in roles:
        raise incomplete(header)
    if not roles.intersection(_CLOSES):
        if roles & {"dividends", "splits"}:
            return Layout("actions", header, columns)
        columns = wide.with_tickers(columns, header)
    elif any(column.ticker for column in columns):
        columns = [replace(c, role="other") if c.role == "ticker" else c for c in columns]
    elif "ticker" not in roles:
        columns = [replace(c, role="ticker") if _lists_tickers(c, header) else c for c in columns]
    return Layout("prices", header, columns)


def _told(columns: list[Column], chosen: Mapping[str, str]) -> dict[int, Column]:
    keys = {column: choices.find(chosen, column.name, column.place) for column in columns}
    return {c.place: replace(c, role=chosen[key], rank=-1, told=True) for c, key in keys.items() if key}


def _overruled(columns: list[Column], told: dict[int, Column]) -> list[Column]:
    """Apply the user's --column roles. A column that was guessed to have one of them loses it."""
    taken = {column.role for column in told.values()}
    if taken & {"ex_date", "cum_date"}:
        taken |= {"date", "ex_date", "cum_date"}
    return [told.get(c.place) or (replace(c, role=None) if c.role in taken else c) for c in columns]


def _column(header: Header, place: int) -> Column:
    name = header.names[place]
    meaning = vocabulary.meaning(name)
    if not meaning:
        unnamed = re.fullmatch(r"Unnamed: \d+", name)
        return Column(place, "" if unnamed else name, "other" if header.tickers[place] else None)
    if meaning.role == "dividends" and any(dates.is_date(row[place]) for row in header.sample[:3]):
        return Column(place, name, "ex_date" if vocabulary.plain(name).startswith("ex") else None)
    ticker = naming.ticker_of_cell(header.tickers[place]) if meaning.role in _PER_TICKER else None
    return Column(place, name, meaning.role, meaning.rank, ticker)


def _lists_tickers(column: Column, header: Header) -> bool:
    values = sampled(column, header) if column.role in (None, "name") else []
    test = naming.is_ticker if column.role else naming.is_marked_ticker
    return bool(values) and all(test(cell) or tickers.family(cell) for cell in values)


def _with_dates(columns: list[Column], header: Header) -> list[Column]:
    """Find the date column by its cells too: its header may be empty, and DIA and DAY are tickers."""

    def holds_dates(column: Column) -> bool:
        values = sampled(column, header)[:3]
        return any(map(dates.stamp if column.role == "time" else dates.is_date, values))

    named = [column for column in columns if column.role == "date"]
    if len(named) > 1:
        dated = [column for column in named if holds_dates(column)] or named[:1]
        blank = [column for column in named if column.name == dated[0].name and not sampled(column, header)]
        others = set(named) - {*dated, *blank}
        return [replace(c, role=None) if c in others else c for c in columns]
    if named or any(column.role in ("ex_date", "cum_date", "quantity", "kind") for column in columns):
        return columns
    unnamed = {column for column in columns if not column.told and holds_dates(column)}
    if len(unnamed) > 1 and any(column.name for column in unnamed):
        return columns
    return [replace(c, role="date", ticker=None) if c in unnamed else c for c in columns]


def _without_namesakes(columns: list[Column], header: Header) -> list[Column]:
    """Read headers such as LOW and OPEN as tickers where the headers around them suggest it."""
    day = next((column for column in columns if column.role == "date"), None)
    known = [column for column in columns if column.role not in (None, "date", "ignore", "series")]
    keys = [column for column in known if column.role in ("ticker", "portfolio", "kind")]
    if not day or not known or not all(is_numeric(column, header) for column in keys):
        return columns
    others = [c.name for c in columns if c.name and not c.role and is_numeric(c, header)]
    capitals = sum(name.isupper() for name in others)
    closes = [c.name for c in known if c.role in (*_CLOSES, "value", "dividends", "splits")]
    shouted = day.name.isupper()
    if {"open", "high", "low"} <= {column.role for column in known} and len(others) <= len(known):
        return columns
    if closes and (
        not all(name.isupper() and len(name) <= 5 for name in closes)
        or capitals < len(known) + shouted
        or (shouted and "CLOSE" in closes)
    ):
        return columns

    def is_namesake(column: Column) -> bool:
        if not re.fullmatch("[A-Za-z]{1,5}", column.name) or not is_numeric(column, header):
            return False
        if column.name.isupper():
            return bool(capitals) or not shouted
        return column.name.islower() and column.role != "other" and sum(map(str.islower, others)) > 0

    return [replace(c, role=None) if c.role not in (None, "date") and is_namesake(c) else c for c in columns]


def _with_tickers_in_names(columns: list[Column], header: Header) -> list[Column]:
    if any(column.role in (*_CLOSES, "quantity") for column in columns):
        return columns
    # Beside a column of tickers, COST PRICE is not the price of COST.
    if any(column.role == "ticker" and not is_numeric(column, header) for column in columns):
        return columns
    return [column if column.role else _compound(column) for column in columns]


def _compound(column: Column) -> Column:
    """`PETR4.SA.Close`, `Close_PETR4`, `('Close', 'PETR4.SA')` and Economatica's names of several lines."""
    name = column.name
    if economatica := re.fullmatch(
        r"(?is)(.+?)[\s|]+(?:ajust|n[aã]o aj\w*|em moeda|in orig|adj by)\b.*", name
    ):
        said, last = vocabulary.plain(name), re.split(r"[\s|]+", name)[-1]
        role = "close" if vocabulary.role(economatica[1]) == "close" else "other"
        if role == "close" and re.search(r"(?<!nao )(?<!not )\b(?:ajust p|adj by)", said):
            role = "adjusted"
        return replace(
            column, role=role, ticker=naming.ticker_of_cell(last) if naming.is_ticker(last) else None
        )
    name = " ".join(re.sub(r"[()',]", " ", name).split())
    # LOW.US, OPEN.L and SPX Index are tickers, for all their header words.
    if naming.is_marked_ticker(name) or re.fullmatch(r"[A-Z]+[.-][A-Z]{1,2}", name):
        return column
    splits = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[\s_.:|-]+", name)]
    # The longest field first, so that `Adj Close` is not taken for a close.
    for field, ticker in sorted(splits + [pair[::-1] for pair in splits], key=lambda pair: -len(pair[0])):
        meaning = vocabulary.meaning(field)
        if meaning and meaning.role in _PER_TICKER and naming.is_ticker(ticker):
            return replace(column, role=meaning.role, rank=meaning.rank, ticker=naming.ticker_of_cell(ticker))
    parts = re.split(r"[\s_]+", name)
    if len(parts) > 1 and any(vocabulary.role(part) in _PER_TICKER for part in parts):
        return replace(column, role="other")
    return column


def _with_products(columns: list[Column], header: Header) -> list[Column]:
    """B3's sheet of loans has its tickers only at the start of a product's name, and bonds have none."""
    roles = {column.role for column in columns}
    if "ticker" in roles or "quantity" not in roles:
        return columns
    for column in columns:
        cells = [cell for cell in sampled(column, header) if not vocabulary.is_total(cell)]
        if not column.role and cells and all(map(_is_product, cells)):
            return [replace(c, role="ticker") if c == column else c for c in columns]
    return columns


def _is_product(cell: str) -> bool:
    is_built_in = tickers.family(cell) or terms.built_in(tickers.normalise(cell))
    return bool(is_built_in) or naming.is_b3_ticker(cell.split(" - ")[0])


def _are_actions(roles: set[str | None], columns: list[Column], header: Header) -> bool:
    is_ex_dated, has_value = bool(roles & {"ex_date", "cum_date"}), bool(roles & {"value", "ratio"})
    if "ex_date" in roles and roles & {"dividends", "splits"} and not {"date", "close"} <= roles:
        return True
    if "quantity" in roles or not (is_ex_dated or "date" in roles):
        return False
    if {"new_shares", "old_shares"} <= roles:
        return True
    if is_ex_dated and "date" not in roles:
        return has_value or bool(roles & {"dividends", "splits"})
    kinds = [cell for column in columns if column.role == "kind" for cell in sampled(column, header)]
    has_kinds = not roles.intersection(_CLOSES) or any(map(vocabulary.action, kinds))
    is_paid = any(
        re.search(r"\b(pay|payment|payable|pagamento)\b", vocabulary.spaced(c.name)) for c in columns
    )
    return has_value and has_kinds and ("kind" in roles or is_paid)


def _is_book(roles: set[str | None], columns: list[Column], header: Header, options: Options) -> bool:
    if not {"ticker", "quantity"} <= roles:
        return False
    has_closes = bool(roles.intersection(_CLOSES))
    if told := {column.role for column in columns if column.told} & {"quantity", "portfolio", *_CLOSES}:
        return bool(told.difference(_CLOSES))
    if "portfolio" in roles or "date" not in roles or not has_closes:
        return True
    if roles.intersection(BAR) or (options.basis and not options.portfolio):
        return False
    closes = [vocabulary.plain(column.name) for column in columns if column.role in _CLOSES]
    if options.portfolio or all(name.startswith(("price", "preco")) and " " not in name for name in closes):
        return True
    raise InputError(
        f"line {header.line}: a close beside a quantity is ambiguous; give --portfolio if the table "
        "holds positions, or --basis if it holds prices"
    )


def _dated_as_of(columns: list[Column]) -> list[Column]:
    """Prefer the column with the book's date. Any other date is that of a trade or a price."""
    days = [column for column in columns if column.role == "date"]
    others = [column for column in days if not _AS_OF.search(vocabulary.plain(column.name))]
    return [replace(c, role=None) if c in others else c for c in columns] if others != days else columns
