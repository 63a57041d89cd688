"""Makes tables of closes from long and wide layouts."""

import bisect
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import Ints
from riskengine.errors import InputError
from riskengine.marketdata.reading.grids import text
from riskengine.marketdata.reading.layout import accounting, layouts
from riskengine.marketdata.reading.layout.body import Body, Mask
from riskengine.marketdata.reading.layout.columns import Column, best
from riskengine.marketdata.reading.layout.layouts import Layout
from riskengine.marketdata.reading.tables import actions, implied, units
from riskengine.marketdata.reading.values import dates, naming, numbers, vocabulary
from riskengine.marketdata.table import Basis, Table

_AS_PAID = (
    {"dividend amount", "split coefficient"},
    {"div cash", "split factor"},
    {"ex dividend", "split ratio"},
)
_AS_TRADED = ("last pric", "prc", "dly prc", "prccd")  # B3's, CRSP's and Compustat's
_MID_IF_NEGATIVE = ("prc", "dly prc")  # so CRSP marks the mean of bid and ask, on a day without a trade


@dataclass(frozen=True)
class Series:
    """The columns of one ticker, or of all of them where a column names the ticker."""

    ticker: str | None
    date: Column
    close: Column
    adjusted: Column | None
    basis: Basis | None


def read(body: Body) -> list[Table]:
    layout = body.layout
    _refuse_other_periods(body)
    listed = layout.one("ticker")
    names = set(body.names(listed, naming.ticker_of_cell)) if listed and body.origin.options.ticker else set()
    body.origin.tickers.update(filter(None, names | {column.ticker for column in layout.columns}))
    groups = defaultdict(list)
    for series in _series(body):
        groups[series.basis, series.adjusted is None].append(series)
    tables = [table for group in groups.values() for table in _tables(body, group)]
    if worded := [c.name for c in layout.every("close") if _is_word(c)]:
        body.origin.notes.append(f"these headers are taken for tickers: {', '.join(worded[:8])}")
    if _has_actions(layout) or _has_actions_as_paid(layout):
        tables += [table for table in [actions.from_columns(body)] if len(table.rows)]
    else:
        _refuse_unread_actions(body)
    return tables


def _refuse_unread_actions(body: Body) -> None:
    """Refuse columns of actions when only the user can say whether the closes are adjusted for them."""
    is_adjusted = bool(body.layout.every("adjusted")) or body.origin.options.basis == "adjusted"
    for column in body.layout.every("dividends", "splits"):
        idle = {0} if column.role == "dividends" else {0, 1}
        cells = body.spare(column)
        if not cells.cells or (cells.figures and cells.figures <= idle):
            continue
        if not is_adjusted:
            raise InputError(
                f"the column {column.name!r} has {column.role} that change the returns. If the closes are as "
                f"traded, give {column.option(column.role or '')}; if they already allow for these, give "
                f"{column.option('ignore')}"
            )
        body.origin.notes.append(
            f"the column {column.name!r} was not read; {column.option(column.role or '')} reads it"
        )


def _is_word(column: Column) -> bool:
    """Whether a header may be a word, in a language that the vocabulary lacks, and not a ticker."""
    return column.name.upper() == column.ticker and column.name.istitle() and not column.name.isupper()


def _has_actions(layout: Layout) -> bool:
    return bool(layout.every("dividends")) and actions.are_yahoos(layout)


def _has_actions_as_paid(layout: Layout) -> bool:
    """Alpha Vantage, Tiingo and Quandl give closes as traded, and each action as it was on its day."""
    return any(column.told for column in layout.every("dividends", "splits")) or any(
        headers <= layout.headers for headers in _AS_PAID
    )


def _series(body: Body) -> list[Series]:
    layout = body.layout
    by_ticker: dict[str | None, dict[str | None, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in layout.every("close", "adjusted"):
        by_ticker[column.ticker][column.role].append(column)
    if None in by_ticker and len(by_ticker) > 1:
        raise InputError(f"line {layout.header.line}: some columns of closes have no ticker over them")
    days = layout.every("date")
    side_by_side = len(days) > 1 and len(by_ticker) > 1
    has_actions, as_paid = _has_actions(layout), _has_actions_as_paid(layout)
    yfinance = layout.header.three_rows or has_actions
    order = [column.role for column in layout.columns if column.role in ("close", "adjusted", *layouts.BAR)]
    found = []
    for ticker, columns in by_ticker.items():
        close, adjusted = (best(columns[r]) if r in columns else None for r in ("close", "adjusted"))
        if close and adjusted and len(body.cells) and body.is_empty(adjusted):
            adjusted = None
        basis: Basis | None = None
        if not close:
            close, adjusted, basis = best(columns["adjusted"]), None, "adjusted"
        elif as_paid or vocabulary.spaced(close.name) in _AS_TRADED:
            basis = "split_adjusted" if has_actions else "traded"
        elif not adjusted:
            # yfinance sorts its columns, and leaves out Adj Close when it has adjusted the Close.
            basis = "adjusted" if yfinance or order == ["close", "high", "low", "open", "volume"] else None
        elif "adj close" in adjusted.name.lower():
            # Other vendors spell it otherwise, and leave Close as traded.
            before_2017 = order == ["open", "high", "low", "close", "volume", "adjusted"] and not yfinance
            basis = "traded" if before_2017 else "split_adjusted"
        before = bisect.bisect(days, close.place, key=lambda column: column.place)
        day = days[before - 1] if side_by_side and before else best(days)
        found.append(Series(ticker, day, close, None if has_actions else adjusted, basis))
    filled = [each for each in found if not body.is_empty(each.close)]
    if empty := sorted(filter(None, by_ticker.keys() - {each.ticker for each in filled})):
        body.origin.notes.append(f"no closes for {', '.join(empty[:10])}" + ", ..." * (len(empty) > 10))
    return filled or found[:1]


def _tables(body: Body, group: list[Series]) -> list[Table]:
    """The closes, and any terms that they imply."""
    day_columns = {column: n for n, column in enumerate(dict.fromkeys(series.date for series in group))}
    stamps = body.dates(list(day_columns))
    dated = np.isnat(stamps.days).sum(axis=1) < len(day_columns)
    skipped = _not_data(body, group, dated)
    data: Mask = np.ones(len(dated), np.bool_)
    data[skipped] = False
    body.note_skipped(skipped)
    body.refuse_second_title(data)
    data &= _in_cash_market(body)
    adjusted = [series.adjusted for series in group if series.adjusted]
    body.use(*day_columns, *(series.close for series in group), *adjusted)
    if group[0].ticker:
        body.refuse_short_rows(data)
    short = body.short_rows(data)
    figures = body.numbers([series.close for series in group] + adjusted, data & ~short)
    quoted = data & ~np.isnan(figures.values).all(axis=1)
    values = units.scaled(body, figures.values, [series.close for series in group] + adjusted, quoted)
    figures = figures._replace(
        values=np.abs(values) if vocabulary.spaced(group[0].close.name) in _MID_IF_NEGATIVE else values
    )
    present = (figures.unreadable | ~np.isnan(figures.values) | short[:, None])[:, : len(group)]
    row, which = np.nonzero(present)
    day = np.array([day_columns[series.date] for series in group])[which]
    days, closes = stamps.days[row, day], figures.values[row, which]
    tickers = np.array([s.ticker for s in group], object)[which] if group[0].ticker else body.tickers()[row]

    unreadable = np.full(len(row), None, object)
    faulty = np.flatnonzero(np.isnat(days) | np.isnan(closes) | pd.isna(tickers))
    for count, index in enumerate(faulty):
        series = group[which[index]]
        if np.isnat(days[index]):
            column, cause = series.date, "is not a date like 2024-03-28"
        elif tickers[index] is None:
            column, cause = body.layout.one("ticker") or series.close, "is not a ticker"
        else:
            column, cause = series.close, "is not a number"
        written = body.written(row[index], column)
        if short[row[index]] and column is series.close:
            written, cause = f"{written} (in a line cut short)".strip(), "cannot be trusted"
        if not count and len(faulty) > len(row) / 2:
            raise InputError(
                f"line {body.lines[row[index]]}: {column.name or 'date'} {written!r} {cause}, and "
                f"{len(faulty):,} of {len(row):,} rows cannot be read"
            )
        unreadable[index] = written[:200] or None
    if adjusted:
        spoilt = np.setdiff1d(np.flatnonzero(figures.unreadable[row, which + len(group)]), faulty)
        for index in spoilt:
            unreadable[index] = body.written(row[index], adjusted[which[index]])[:200]
        if len(spoilt) > len(row) / 2:
            first = spoilt[0]
            raise InputError(
                f"line {body.lines[row[first]]}: {adjusted[which[first]].name} {unreadable[first]!r} is not "
                f"a number, and {len(spoilt):,} of {len(row):,} cannot be read; correct the column, or give "
                f"{adjusted[which[first]].option('ignore')}"
            )
    if skipped and not dated.any() and not len(row):
        first = max(skipped, key=lambda index: sum(map(bool, body.row(index))))
        raise InputError(f"line {body.lines[first]}: {body.written(first, group[0].date)!r} is not a date")

    rows = pd.DataFrame(
        {
            "line": body.lines[row],
            "date": days.astype("datetime64[s]"),
            "ticker": pd.array(tickers, "str"),
            "close": closes,
            "unreadable": pd.array(unreadable, "str"),
        }
    )
    _refuse_intraday(rows, stamps.seconds[row, day] + _seconds(body)[row])
    _check_days(body, rows, days)
    if adjusted:
        rows["adjusted_close"] = figures.values[row, which + len(group)]
    if mark := body.layout.one("specification"):
        rows["specification"] = pd.array(
            body.names(mark, lambda cell: text.of_cell(cell) or None)[row], "str"
        )
    if mark := body.layout.one("distribution"):
        rows["distribution"] = body.numbers([mark], data).values[row, 0]
    body.use(body.layout.one("specification"), body.layout.one("distribution"))
    terms = _implied(body, [series.close for series in group], quoted, rows, (row, which))
    accounting.refuse_merged_rows(body, row, rows[["date", "ticker"]], closes)
    closed_by = repr(group[0].close.name) if len(group) == 1 else f"{len(group):,} columns"
    body.origin.account.append(f"dates from column {group[0].date.place + 1}, closes from {closed_by}")
    return [Table("prices", rows, group[0].basis), *terms]


def _implied(
    body: Body, closes: list[Column], quoted: Mask, rows: pd.DataFrame, cells: tuple[Ints, Ints]
) -> list[Table]:
    """`cells` are the row of the body and the column of `closes` that each of `rows` is from."""
    if not units.may_name_currencies(body, closes) and not body.layout.one("multiplier"):
        return []
    stated = units.currencies_of(body, closes, quoted)
    units.refuse_unclear_signs(body, closes, quoted, stated)
    units.note_currency(body, stated)
    sizes = implied.multipliers(body, quoted)[cells[0]]
    return implied.tables(body, rows, cells[0], currency=stated[cells], multiplier=sizes)


def _in_cash_market(body: Body) -> Mask:
    """B3's daily file also lists forwards under their share's ticker, and a hundred thousand options."""
    if not (column := body.layout.one("segment")):
        return np.ones(len(body.lines), bool)
    body.use(column)
    is_cash = body.says(column, re.compile("cash"))
    if len(is_cash) and not is_cash.any():
        raise InputError(
            f"no row has CASH under {column.name!r}, so none is of the cash market; to read them all the "
            f"same, give {column.option('ignore')}"
        )
    if not is_cash.all():
        body.origin.notes.append(
            f"only the rows with CASH under {column.name!r}, the cash market's, were read"
        )
    return is_cash


def _not_data(body: Body, group: list[Series], dated: Mask) -> list[int]:
    """Of the rows without a date, the totals and notes. The others are data, for validation to set aside."""
    last = np.flatnonzero(dated)[-1] if dated.any() else len(dated)
    ticker = body.layout.one("ticker")
    skipped = []
    for index in np.flatnonzero(~dated).tolist():
        written = body.written(index, group[0].date)
        if dates.is_attempt(written):
            continue
        has_close = any(numbers.is_number(body.cells[index, series.close.place]) for series in group)
        is_footer = index > last and re.match(r"[^\W\d]", written) and not body.written(index, ticker)
        if (
            body.is_header_again(index)
            or not has_close
            or is_footer
            or any(map(vocabulary.is_total, body.row(index)))
        ):
            skipped.append(index)
    return skipped


def _seconds(body: Body) -> NDArray[np.int64]:
    """A column of times, as codes that differ where the times do. Midnight is 0."""
    if not (column := body.layout.one("time")):
        return np.zeros(len(body.lines), np.int64)
    times = body.names(column, lambda cell: text.of_cell(cell) if text.of_cell(cell).strip("0:") else None)
    return (pd.factorize(times)[0] + 1) * 86400


def _refuse_intraday(rows: pd.DataFrame, seconds: NDArray[np.int64]) -> None:
    if not len(rows) or seconds.min() == seconds.max():
        return
    # Yahoo may give the last day twice, at midnight and at the last trade. That is a duplicate, not a bar.
    bars = rows.assign(second=seconds)[seconds > 0].dropna(subset="date")
    bars = bars.drop_duplicates(["date", "ticker", "second"])
    if (again := bars.duplicated(["date", "ticker"])).any():
        bar = bars[again].iloc[0]
        raise InputError(
            f"line {bar.line}: {bar.ticker} has closes at several times of {bar.date:%Y-%m-%d}: "
            "these are intraday bars; export daily ones"
        )


def _refuse_other_periods(body: Body) -> None:
    column = body.layout.one("period")
    for index, row in enumerate(body.layout.header.sample if column else []):
        if column and re.fullmatch(r"(?i)\d+|[WMQY]", row[column.place]) and any(map(dates.is_date, row)):
            raise InputError(
                f"line {body.lines[index]}: the period {row[column.place]!r} is not D: these are intraday, "
                "weekly or monthly bars; export daily ones"
            )


def _check_days(body: Body, rows: pd.DataFrame, days: NDArray[np.datetime64]) -> None:
    distinct = np.sort(pd.unique(days[~np.isnat(days)].astype(np.int64)))
    if len(distinct) >= 8 and np.diff(distinct).min() >= 4 and np.median(np.diff(distinct)) >= 7:
        body.origin.notes.append("the dates are a week or more apart: these do not look like daily closes")
    if body.layout.one("ticker") or not 0 < 2 * len(distinct) <= rows.line[rows.date.notna()].nunique():
        return
    for column in body.layout.columns:
        labels = {row[column.place] for row in body.layout.header.sample}
        is_text = any(label and not numbers.is_number(label) for label in labels)
        if column.role in (None, "name") and is_text and len(pd.unique(body.cells[:, column.place])) > 1:
            raise InputError(
                f"line {rows.line.iloc[0]} on: each date is there several times, and no column is headed "
                f"as the ticker; if {column.name!r} holds it, give {column.option('ticker')}"
            )
