"""The commands that read files."""

import datetime as dt
import io
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from riskengine.cli.common import Home, console, open_workspace
from riskengine.errors import InputError, count, some
from riskengine.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

    from riskengine.config import Settings
    from riskengine.marketdata.table import Options, Table

_FAULTS_SHOWN = 20


def _option(description: str, **details: Any) -> Any:
    return typer.Option(help=description, rich_help_panel="What the file leaves open", **details)


def _file_options(
    ticker: Annotated[
        str | None, _option("The ticker, pair, curve or index of a file that names none, or the one to pick.")
    ] = None,
    basis: Annotated[
        Literal["traded", "split_adjusted", "adjusted"] | None,
        _option("What the closes are adjusted for: nothing, splits, or splits and dividends."),
    ] = None,
    portfolio: Annotated[str | None, _option("The portfolio, if the positions do not name one.")] = None,
    date: Annotated[
        dt.datetime | None,
        _option("The date, if the positions have none.", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD"),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _option("Whether 01/02/03 has the day, month or year first.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _option("The decimal mark, as in 1.234.")] = None,
    encoding: Annotated[str | None, _option("The encoding, if not Unicode, such as cp1250.")] = None,
    timezone: Annotated[str | None, _option("The exchange's zone, as Asia/Tokyo, for times in UTC.")] = None,
    sheet: Annotated[str | None, _option("The one sheet of a workbook, or member of a zip, to read.")] = None,
    column: Annotated[
        list[str] | None,
        _option(
            "A column's role, as in 'Account=portfolio' or 'Notes=ignore'. Repeatable.", metavar="NAME=ROLE"
        ),
    ] = None,
) -> "Options":
    from riskengine.marketdata.reading.layout import choices
    from riskengine.marketdata.table import Options

    day, roles = date.date() if date else None, choices.parse(column or [])
    return Options(ticker, basis, portfolio, day, date_order, decimal, encoding, timezone, sheet, roles)


def _with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the parameters of `_file_options` in place of the command's `options`."""
    shared = signature(_file_options).parameters
    files, _, home = signature(command).parameters.values()

    @wraps(command)
    def run(**given: Any) -> None:
        options = _file_options(**{name: given.pop(name) for name in shared})
        command(options=options, **given)

    run.__signature__ = Signature([files, *shared.values(), home])  # type: ignore[attr-defined]
    run.__annotations__ = {}
    return run


@_with_file_options
def inspect(file: Path, options: "Options", home: Home = None) -> None:
    """Print a file as it is understood, as CSV. Needs no workspace."""
    import pandas as pd

    from riskengine.marketdata import reading
    from riskengine.marketdata.table import COLUMNS

    found = reading.explain(file, _with_any_workspace(options, home))
    kind = next(kind for kind in COLUMNS if any(table.kind == kind for table in found.tables))
    columns = list(COLUMNS[kind])
    rows = pd.concat([table.rows for table in found.tables if table.kind == kind]).dropna(subset=columns)
    rows = rows.sort_values(columns[:-1], kind="stable")
    more = [name for name in ("new_ticker", "price", "nav", "pnl") if name in rows]
    if kind == "instruments":
        more = list(rows.columns.drop(["line", *columns]))
    elif "multiplier" in rows:  # which is not printed, so that each contract would pass for one share
        rows["quantity"] *= rows.multiplier.fillna(1)
        found.account.append("quantities are printed times their multiplier, and loaded as contracts")
    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale's encoding may lack the letters of a name
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    rows[columns + more].to_csv(sys.stdout, index=False, lineterminator="\n")
    for line in found.account:
        console.print(f"{file}: {line}.")
    for table in found.tables:
        for line in _summary(table, printed=table.kind == kind):
            console.print(f"{file}: {line}.")


@_with_file_options
def load(files: list[Path], options: "Options", home: Home = None) -> None:
    """Store and check prices, positions, instruments, actions or market data, told apart by content."""
    for folder in filter(Path.is_dir, files):
        raise InputError(f"{folder} is a folder; name its files, as in {shlex.quote(str(folder))}/*")
    workspace, settings = open_workspace(home)
    from riskengine.marketdata.checks import expectations

    expectations.prepare()
    from riskengine import summaries
    from riskengine.pipeline import session
    from riskengine.pipeline.intake import ingest, option_terms, validate

    options = _with_settings(options, settings)
    # All are read before any is stored, so one bad file leaves the database as it was.
    deliveries = [ingest.read(file, options) for file in files]
    with session.connect(workspace, settings) as db:
        with db.transaction():
            for delivery in deliveries:
                ingest.check_currency(db, delivery, settings)
                option_terms.check(db, delivery, lambda: deliveries, settings)
                ingest.store(db, delivery, "load")
        with console.status("Checking"):
            change = validate.run(db, settings)
        for line in summaries.of_validation(db, settings, change) if change else []:
            console.print(line)


def _with_settings(options: "Options", settings: "Settings") -> "Options":
    from riskengine.market.calendar import TradingCalendar

    return replace(options, calendar=TradingCalendar.of(settings), currency=settings.reporting_currency)


def _with_any_workspace(options: "Options", home: Path | None) -> "Options":
    """With the workspace's calendar and currency, if there is a workspace and its settings can be read."""
    from riskengine import config

    try:
        return _with_settings(options, config.load(Workspace.locate(home).settings_file))
    except InputError:
        return options


def _subjects(rows: "pd.DataFrame") -> str:
    if "ticker" not in rows:
        series = some(
            sorted(
                rows[
                    rows.columns.intersection(["pair", "curve", "index", "underlying", "portfolio"])[0]
                ].unique()
            )
        )
        return series + (f" at {count(rows.tenor.nunique(), 'tenor')}" if any(rows.get("tenor", ())) else "")
    tickers = rows.ticker.unique()
    return tickers[0] if len(tickers) == 1 else f"{len(tickers):,} tickers"


def _term(value: object) -> str:
    return f"x{value:g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def _summary(table: "Table", printed: bool) -> list[str]:
    from riskengine.marketdata.table import COLUMNS, lacking_adjusted

    columns = list(COLUMNS[table.kind])
    whole = table.rows[columns].notna().all(axis=1)
    rows, faulty = table.rows[whole], table.rows[~whole]
    lines = [*[table.columns_left_out] * bool(table.left_out), *table.notes, *table.omissions]
    for _, row in faulty.head(_FAULTS_SHOWN).iterrows():
        lacking = row[columns].isna().idxmax()
        text = f" ({row['unreadable']!r})" if isinstance(row.get("unreadable"), str) else ""
        lines.append(f"line {row['line']} has no readable {lacking}{text}, and would be set aside")
    if len(faulty) > _FAULTS_SHOWN:
        lines.append(f"so would {count(len(faulty) - _FAULTS_SHOWN, 'more row')}")
    lacking_closes = lacking_adjusted(rows) if "adjusted_close" in rows else []
    lines += [detail for _, _, detail in lacking_closes[:_FAULTS_SHOWN]]
    if len(lacking_closes) > _FAULTS_SHOWN:
        lines.append(f"{len(lacking_closes) - _FAULTS_SHOWN:,} more rows lack a usable adjusted close")
    facts = [f"{count(len(rows), 'row')} of {table.kind.replace('_', ' ')}"]
    if len(rows):
        facts[0] += f" for {_subjects(rows)}"
    if table.is_implied:
        given = rows.drop(columns=["line", "is_implied"]).astype(object)
        facts.append(
            "implied: " + some([" ".join(_term(c) for c in row.dropna()) for _, row in given.iterrows()])
        )
    elif len(rows) and table.kind != "instruments":
        days = rows[columns[0]]
        facts.append(f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}")
    if table.kind == "prices":
        facts.append(f"basis {table.basis or 'not stated'}")
    if table.chains is not None:
        options, underlyings = table.chains.ticker.nunique(), table.chains.underlying.nunique()
        facts.append(f"with {count(options, 'option')} on {count(underlyings, 'underlying')}")
    if "adjusted_close" in rows:
        facts.append("returns from the adjusted close")
    return [*lines, ", ".join(facts + ["not printed"] * (not printed))]
