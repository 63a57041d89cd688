"""Brings closes and dividends to whole units of their currency for one share."""

import re
import unicodedata

import numpy as np
import pandas as pd

from riskengine import currencies
from riskengine.arrays import Floats
from riskengine.currencies import Unit
from riskengine.errors import InputError, some
from riskengine.marketdata.reading.grids import text
from riskengine.marketdata.reading.grids.cells import Cells
from riskengine.marketdata.reading.layout import clues
from riskengine.marketdata.reading.layout.body import Body, Mask
from riskengine.marketdata.reading.layout.columns import Column
from riskengine.marketdata.reading.tables import records
from riskengine.marketdata.reading.values import numbers, vocabulary

_IN_TITLE = re.compile(r"(?i)\b(?:currency|moeda|prices|quoted)\b[\s:|]+(?:in |em )?(\S+)")
_OWN = re.compile(r"\b(market|local|trading|quote|listing|instrument|security)\b")
_CONVERTED = re.compile(r"\b(base|report\w*|account|portfolio|fund)\b")
_SIGN = re.compile(rf"(?<![A-Za-z])(?:{vocabulary.CURRENCY})")


def scaled(body: Body, values: Floats, columns: list[Column], rows: Mask) -> Floats:
    """`values` has a column for each of `columns`. Only those in `rows` are money."""
    by_row = _divisors_of_currency(body, rows)
    stated = [_stated(body, column, has_column=by_row is not None) for column in columns]
    if body.layout.kind == "actions":
        _refuse_mix(body, columns, rows)
    divisors = np.ones((len(values), 1)) if by_row is None else by_row[:, None]
    # A header that says pence and a column that says GBp say it once.
    divisors = np.maximum(divisors, [round(1 / unit.factor) if unit else 1 for unit in stated])
    if (divisors > 1).any():
        body.origin.notes.append("figures in pence or cents were divided to give whole units of the currency")
    divisors = divisors * _shares_quoted(body, rows)[:, None]
    if (divisors == 1).all():
        return values
    # Rounded, so that 70.46 pence give the same number as 0.7046 pounds.
    return np.where(rows[:, None] & (divisors != 1), np.round(values / divisors, 13), values)


def currencies_of(body: Body, columns: list[Column], rows: Mask) -> Cells:
    """By row and column, the currency that the file gives a figure, or empty text.

    A book may have no column of money, and the result then has one column all the same.
    """
    by_row = _currencies_of_rows(body, rows)
    found = np.repeat(by_row[:, None], len(columns) or 1, axis=1)
    for place, column in enumerate(columns):
        unit = _stated(body, column, has_column=bool(body.layout.every("currency")))
        written = signs(body, column)
        said = np.where(pd.Series(written).isin(currencies.CODES), written, unit.currency if unit else "")
        found[:, place] = np.where(rows & (by_row == ""), said, by_row)
    return found


def may_name_currencies(body: Body, columns: list[Column]) -> bool:
    """A quick test, which spares most files of closes a currency for each cell."""
    return bool(body.layout.every("currency", "exchange")) or any(
        _stated(body, column, has_column=False) or _has_signs(body, column) for column in columns
    )


def _has_signs(body: Body, column: Column) -> bool:
    written = "|".join(map(str, body.sample[:, column.place]))
    return not column.told and bool(written.strip("0123456789.,-|") and _SIGN.search(written))


def note_currency(body: Body, stated: Cells) -> None:
    """A table has a currency if it names only the reporting one. Any other is among its tickers' terms."""
    named, ours = set(pd.unique(stated.ravel())) - {""}, body.origin.options.currency
    if len(named) == 1 and (not ours or ours in named):
        body.origin.currencies.update(named)
    elif len(named) == 1 and body.layout.kind == "actions":
        body.origin.notes.append(f"dividends are not converted, so the closes must be in {min(named)} too")


def value_columns(body: Body, *headers: re.Pattern[str]) -> list[Column]:
    """The columns with one of these headers, in the order of the headers."""
    untold = [column for column in body.layout.columns if not column.told and column.role != "quantity"]
    return [c for header in headers for c in untold if header.fullmatch(vocabulary.spaced(c.name))]


def signs(body: Body, column: Column) -> Cells:
    """By row, the currency of a cell such as `€4.50`. A sign that many currencies share stays a sign."""
    if not _has_signs(body, column):
        return np.full(len(body.lines), "", object)

    def of_cell(cell: object) -> str:
        found = _SIGN.search(text.of_cell(cell))
        return "" if not found else unit.currency if (unit := currencies.unit(found[0])) else found[0]

    return body.names(column, of_cell)


def _currencies_of_rows(body: Body, rows: Mask) -> Cells:
    columns = body.layout.every("currency")
    body.use(*columns)
    # A book may also name the currency that its values were converted to.
    own = [c for c in columns if body.layout.kind == "positions" and _OWN.search(vocabulary.spaced(c.name))]
    columns = own or [column for column in columns if not _CONVERTED.search(vocabulary.spaced(column.name))]
    found = np.full(len(rows), "", object)
    for column in columns:
        cells = body.texts(column)
        known = {cell: unit.currency for cell in set(cells[rows]) if (unit := _unit(cell))}
        codes = np.where(rows, pd.Series(cells).map(known).astype(object).fillna("").to_numpy(), "")
        remedy = f"correct it, or give {column.option('ignore')}"
        unknown = rows & (cells != "") & ~pd.Series(cells).isin(known).to_numpy()
        if len(set(cells[rows]) - {""}) > 1:  # one word throughout, such as Real, is the books' own currency
            records.refuse(body, unknown, column, f"is not a currency like USD; {remedy}")
        clash = (codes != "") & (found != "") & (codes != found)
        records.refuse(body, clash, column, f"is not the currency under {columns[0].name!r}; {remedy}")
        found = np.where(codes != "", codes, found)
    if not body.layout.every("currency"):
        _refuse_several_exchanges(body, rows)
    return found


def _divisors_of_currency(body: Body, rows: Mask) -> Floats | None:
    """By row, 100 where a column says pence or cents. None without such a column."""
    found = None
    for column in body.layout.every("currency"):
        cells = body.texts(column)
        units = {cell: _unit(cell) or Unit(cell.upper(), 1) for cell in set(cells[rows]) - {""}}
        body.use(column)
        small = {cell: round(1 / unit.factor) for cell, unit in units.items() if unit.factor != 1}
        if small and body.layout.kind != "positions":
            cause = f"while other rows are in {min(small)}; fill it in, or give {column.option('ignore')}"
            if (unsaid := rows & (cells == "")).any():
                raise InputError(f"line {body.lines[unsaid][0]}: {column.name} is empty, {cause}")
        divisors = np.ones(len(cells))
        for cell, divisor in small.items():
            divisors[cells == cell] = divisor
        found = divisors if found is None else np.maximum(found, divisors)
    return found


def _refuse_several_exchanges(body: Body, rows: Mask) -> None:
    for column in body.layout.every("exchange"):
        if len(names := set(body.texts(column)[rows]) - {""}) > 1:
            known = {name: currency for name in names if (currency := currencies.of_calendar(name.upper()))}
            if len(set(known.values())) > 1:
                listed = [f"{name} ({known[name]})" for name in sorted(known)]
                raise InputError(
                    f"the column {column.name!r} holds {some(listed)}, and no column gives each row's "
                    "currency; add one, or give the currencies in an instruments file and "
                    f"{column.option('ignore')}"
                )


def _stated(body: Body, column: Column, has_column: bool) -> Unit | None:
    """The unit in a column's header, in a row of units under it, or else in the title."""
    header = body.layout.header
    below = header.sample[0] if header.sample and not any(map(numbers.is_number, header.sample[0])) else None
    in_title = (found for row in header.title for found in _IN_TITLE.findall(" | ".join(row)))
    written = [
        vocabulary.unit(column.name),
        below[column.place] if below else "",
        *([] if has_column else in_title),
    ]
    unit = next(filter(None, map(_unit, written)), None)
    if unit and column.told:
        if unit.factor != 1:
            body.origin.notes.append(f"{column.name!r} is not divided by 100, because --column names it")
        return None
    return unit


def _unit(written: str) -> Unit | None:
    if vocabulary.plain(written) in ("p", "c", "cent", "cents", "centavos"):
        return Unit("", 0.01)
    return currencies.unit(unicodedata.normalize("NFKC", written).rstrip("."))


def _refuse_mix(body: Body, columns: list[Column], rows: Mask) -> None:
    """Refuse dividends in several currencies: some may be paid in another than their share is quoted in."""
    stated = currencies_of(body, columns, rows)
    note_currency(body, stated)
    if len(named := sorted(set(stated[rows].ravel()) - {""})) > 1:
        column = next(iter(body.layout.every("currency")), columns[0])
        remedy = column.option("ignore" if column.role == "currency" else column.role or "ignore")
        raise InputError(
            f"the column {column.name!r} holds {some(named[:-1])} and {named[-1]}, and dividends are not "
            f"converted; if each is in the currency of its share's closes, give {remedy}"
        )


def refuse_unclear_signs(body: Body, columns: list[Column], rows: Mask, stated: Cells) -> None:
    """Refuse `$` or `¥` among other currencies. It is not clear which dollar, or whether yen or yuan."""
    bare: dict[str, Column] = {}
    for place, column in enumerate(columns):
        written = signs(body, column)
        bare |= dict.fromkeys(set(written[rows & (stated[:, place] == "")]) - {""}, column)
    named = set(pd.unique(stated.ravel())) - {""} if bare else set()
    if len(bare) > 1 or (named & {"EUR", "GBP", "JPY"} if "$" in bare else named):
        column = bare[min(bare)]
        raise InputError(
            f"the figures under {column.name!r} are in {some(sorted(named | set(bare)))}, and {min(bare)} is "
            "the sign of several currencies; add a column of currencies, or give them in an instruments file "
            f"and {column.option(column.role or 'ignore')}"
        )


def _shares_quoted(body: Body, rows: Mask) -> Floats:
    """By row, for how many shares the figure is."""
    if not (column := body.layout.one("per_shares")):
        return np.ones(len(rows))
    counts = body.names(column, lambda cell: clues.shares_quoted(text.of_cell(cell)) or np.nan).astype(float)
    is_remark = np.isnan(counts) & (not body.spare(column).figures) & (body.texts(column) == "")
    counts[is_remark] = 1
    records.refuse(body, rows & ~((counts >= 1) & np.isfinite(counts)), column, "is not a number of shares")
    body.use(column)
    if (counts[rows] != 1).any():
        body.origin.notes.append(f"figures were divided by the number of shares under {column.name!r}")
    return np.where(rows, counts, 1)
