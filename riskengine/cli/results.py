"""The command that runs the steps without Airflow, and the summary that it ends with."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

from rich.table import Table
from rich.text import Text

from riskengine.cli.common import (
    Home,
    connected,
    console,
    day_option,
    importing,
    plain_table,
    standard_output,
    track,
    warn,
    width_of,
)
from riskengine.errors import InputError, RiskengineError, count

if TYPE_CHECKING:
    from riskengine.summaries import RunSummary

ROWS_SHOWN = 30
ASSET_ROWS_SHOWN = 10  # after portfolios, which they must not push off the screen
NUMBERS = ("VaR", "ES", "capital", "exceptions", "Kupiec p")
HEADINGS = ("name", "side", "model", *NUMBERS, "zone", "status")
LEFT_OUT = ((), ("Kupiec p",), ("Kupiec p", "model"))  # as the terminal gets narrower
NAME_WIDTH = 10
PIPE_WIDTH = 1000
TRIGGER = "command line"


def run(
    date: Annotated[dt.datetime | None, day_option("--date", "One trading day.")] = None,
    first: Annotated[dt.datetime | None, day_option("--from", "The first day of a replay.")] = None,
    last: Annotated[dt.datetime | None, day_option("--to", "The last day of a replay.")] = None,
    home: Home = None,
) -> None:
    """Load new files and downloads, then compute and publish without Airflow. By default, the days due."""
    if date and (first or last):
        raise InputError("give either --date, or --from and --to")
    if first and last and first > last:
        raise InputError(f"--from {first:%Y-%m-%d} is after --to {last:%Y-%m-%d}")
    start, end = (moment and moment.date() for moment in (date or first, date or last))
    with importing():
        from riskengine.marketdata.checks import expectations

        expectations.prepare()
        from riskengine import summaries
        from riskengine.alerts import input_events
        from riskengine.pipeline import session
        from riskengine.pipeline.intake import fetch, inbox, validate
        from riskengine.pipeline.run import freshness, plan, steps

    with connected(home) as (db, workspace, settings):
        freshness.check_calendar(settings, dt.datetime.now(dt.UTC), end)
        inbox.take(db, workspace, settings)
        input_events.record_refusals(db, workspace)
        failures = fetch.run(db, workspace, settings, start, end, by_hand=True)
        if change := validate.run(db, settings):
            for line in summaries.of_validation(db, settings, change):
                console.print(line)
        try:
            if start:
                run_id: int | None = plan.replay(db, settings, TRIGGER, start, end)
            else:
                run_id = plan.due(db, settings, TRIGGER, end)
        except InputError as error:
            raise (RiskengineError(f"downloads failed, and {error}") if failures else error) from None
        if failures and not run_id:
            raise RiskengineError("downloads failed, and there is nothing new to compute")
        if run_id:
            if not start:
                warn(*summaries.long_start(db, run_id))
            try:
                steps.run_all(db, run_id, track, lambda: session.connect(workspace, settings))
            except KeyboardInterrupt:
                console.print("Interrupted. A run is published whole or not at all, so just run it again.")
                raise
            show(summaries.of_run(db, run_id))
        for failure in failures:
            warn(f"These figures were made without a download that failed: {failure}")


def show(summary: "RunSummary") -> None:
    """The figures go to standard output and the messages to standard error."""
    console.print(summary.headline)
    output = standard_output()
    output.width = output.width if output.is_terminal else PIPE_WIDTH
    for left_out in LEFT_OUT:
        table = _table(summary, [heading for heading in HEADINGS if heading not in left_out])
        if width_of(table) <= output.width:
            break
    else:
        # Only names are broken across lines: half a figure reads as another figure.
        table.columns[0].max_width = NAME_WIDTH
        output.width = max(output.width, width_of(table))
    output.print(table)
    if rest := len(summary.figures) - table.row_count:
        console.print(f"See reporting.var_daily for {count(rest, 'more row')}.")
    for note in summary.notes:
        console.print(note)
    warn(*summary.attention)


def _table(summary: "RunSummary", headings: list[str]) -> Table:
    level = f"{summary.horizon}-day {summary.confidence * 100:g}%"
    table = plain_table(title=f"{level} VaR and ES, capital, and the backtest of the last 250 days")
    for heading in headings:
        table.add_column(heading, justify="right" if heading in NUMBERS else "left", overflow="fold")
    figures = summary.figures.astype(object).where(summary.figures.notna(), None)
    portfolios = int((figures["scope"] == "portfolio").sum())
    for row in figures.head(portfolios + ASSET_ROWS_SHOWN if portfolios else ROWS_SHOWN).to_dict("records"):
        suffix, style = ("", ".2%") if row["scope"] == "asset" else ("_amount", ",.0f")
        cells: dict[str, Text | str] = {
            **{name: Text(row[name]) for name in ("side", "model", "status")},
            "name": Text("  " * row["depth"] + row["name"]),
            **{name: _cell(row[name.lower() + suffix], style) for name in ("VaR", "ES", "capital")},
            "exceptions": f"{row['exceptions']:.0f}/{row['observations']:.0f}"
            + ("" if row["actual_exceptions"] is None else f", actual {row['actual_exceptions']:.0f}")
            if row["observations"]
            else "-",
            "Kupiec p": _cell(row["kupiec_p_value"], ".3f"),
            "zone": Text(row["zone"] or "-", style=row["zone"] or ""),
        }
        table.add_row(*(cells[heading] for heading in headings))
    return table


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
