"""One spelling for each ticker and portfolio: `BRK.B` finds `BRK-B`, and `Equities` finds `equities`."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

from riskengine.errors import some
from riskengine.marketdata.table import Table
from riskengine.marketdata.tickers import share_class_key

TICKERS, PORTFOLIOS = ("ticker", "new_ticker", "underlying"), ("portfolio",)


def names(tables: list[Table], columns: Sequence[str]) -> list[str]:
    """The distinct names under these columns, in the order in which they come."""
    found = (table.rows[name].dropna().unique() for table in tables for name in columns if name in table.rows)
    return list(dict.fromkeys(name for each in found for name in each.tolist()))


def unified(tables: list[Table], tickers: Sequence[str] = (), portfolios: Sequence[str] = ()) -> list[Table]:
    """The tables with each name spelled as among those given, or else as it first comes in the tables.

    A name that is itself among those given stays, even if another spelling of it is too.
    """
    tables = _respelled(tables, TICKERS, tickers, share_class_key)
    return _respelled(tables, PORTFOLIOS, portfolios, _portfolio_key)


def _portfolio_key(name: str) -> str:
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return " ".join(unaccented.replace("_", " ").casefold().split()).removesuffix(".")


def _respelled(
    tables: list[Table], columns: Sequence[str], known: Sequence[str], key: Callable[[str], str]
) -> list[Table]:
    written = names(tables, columns)
    first = {key(name): name for name in reversed([*known, *written])}
    changes = {name: first[key(name)] for name in written if first[key(name)] != name and name not in known}

    def respelled(table: Table) -> Table:
        if not (mine := [name for name in names([table], columns) if name in changes]):
            return table
        rows = table.rows.replace({column: changes for column in columns if column in table.rows})
        note = some([f"{name!r} is read as {changes[name]!r}" for name in mine])
        return replace(table, rows=rows, notes=(*table.notes, note))

    return list(map(respelled, tables)) if changes else tables
