"""The whole job on real prices: the S&P 500, NASDAQ and WTI closes that ship with arch.

A firm has two funds, whose accounts are made up. One of them has bonds, a currency, a future and options,
on data that are made up too. A trading desk stands apart, and is judged by its capital.
"""

import os
import shlex
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.cli import results, start
from riskengine.cli.common import console, open_workspace, track
from riskengine.errors import InputError
from riskengine.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

    from riskengine.config import Settings
    from riskengine.store.db.database import Database

MARK = "# The riskengine demo."
SETTINGS = f"""{MARK}
calendar = "XNYS"

[risk]
asset_models = ["blend", "hs_dual", "ewma", "garch"]
portfolio_models = ["blend", "dcc", "hs_dual", "ewma"]

[capital]
rules = ["fixed", "basel_1996", "basel_2_5", "frtb_es", "frtb_sa"]

# A firm with two funds. Their NAVs, and the actual P&L of balanced, are made up.
[portfolios.balanced]
parent = "firm"
benchmark = "SP500"
rules = ["ucits"]

[portfolios.made_up_fund]
parent = "firm"

[limits.firm]
var = 75_000

[limits.balanced]
var_share_of_nav = 0.06
leverage = 1.5
warning = 0.8

# A trading desk outside the firm. It has no NAV, so the report leads with its capital.
[limits.hedged]
var = 10_000
capital = 100_000

# Its bonds', futures' and options' prices, the volatility, the curve USD and the rate EURUSD are made up.
[limits.made_up_fund]
var = 40_000

[stress.crash]
default = -0.2
volatility = {{ SP500 = 25 }}
"""
BALANCED = {"SP500": 400, "NASDAQ": 100, "WTI": 3000}
HEDGED = {"NASDAQ": 200, "SP500": -340}
POSITIONS = "date,portfolio,ticker,quantity\n" + "".join(
    f"2007-01-03,{name},{ticker},{quantity}\n"
    for name, book in (("balanced", BALANCED), ("hedged", HEDGED))
    for ticker, quantity in book.items()
)
FIRST_DAY, LAST_DAY = "2007-01-03", "2009-03-31"
DAYS_THROUGH_AIRFLOW = 2


def demo(
    home: Annotated[Path, typer.Option(help="Where to make the demo's workspace.")] = Path("demo"),
) -> None:
    """Run the whole job on bundled real prices in a new workspace. Leaves nothing running."""
    if os.environ.get("RISKENGINE_DATABASE_URL"):
        raise InputError(
            "the demo would add its prices to your database; unset RISKENGINE_DATABASE_URL first"
        )
    workspace = Workspace(home.expanduser().resolve())
    if not start.create(workspace, SETTINGS) and MARK not in workspace.settings_file.read_text("utf-8"):
        raise InputError(f"{workspace.home} is a workspace of your own; name a new folder with --home")
    workspace, settings = open_workspace(workspace.home)
    from riskengine import summaries
    from riskengine.pipeline import session
    from riskengine.report import saving

    with session.connect(workspace, settings) as db:
        if db.value("SELECT count(*) FROM reporting.calendar WHERE date = %s AND is_published", [LAST_DAY]):
            console.print(
                "The demo has been run here before. For a fresh one, name a new folder with --home."
            )
        else:
            _work(db, workspace, settings)
        last_run = db.value("SELECT run_id FROM reporting.runs ORDER BY last_day DESC, run_id DESC LIMIT 1")
        results.show(summaries.of_run(db, last_run))
        _show_2008(db)
        page = saving.write(db, workspace)
    program, where = shlex.quote(_program()), f"--home {shlex.quote(str(home))}"
    console.print(f"\nOpen the Airflow UI:  {program} up {where}")
    console.print(
        "  (It shows these runs. Its schedule then waits for today's closes, which the demo lacks.)"
    )
    console.print(
        f'Query the results:    {program} sql {where} "SELECT * FROM reporting.backtest_exceptions"'
    )
    console.print(f"Open the report:      {page}", style="bold")


def _work(db: "Database", workspace: Workspace, settings: "Settings") -> None:
    from riskengine import summaries
    from riskengine.cli.demo import made_up
    from riskengine.local import airflow
    from riskengine.pipeline import precompile, session
    from riskengine.pipeline.intake import inbox, validate
    from riskengine.pipeline.run import plan, steps

    precompile.run(settings, track)
    closes = _closes()
    history, last_days = closes[:-DAYS_THROUGH_AIRFLOW], closes[-DAYS_THROUGH_AIRFLOW:]
    invented = made_up.market(closes.SP500)
    invented["accounts"] = made_up.accounts(closes[FIRST_DAY:], invented, BALANCED)
    with ThreadPoolExecutor(1) as background:
        airflow_ready = background.submit(airflow.prepare, workspace)
        console.print(
            "1. Loading and checking S&P 500, NASDAQ and WTI closes, and two portfolios", style="bold"
        )
        console.print(
            f"   The portfolio {made_up.FUND} adds bonds, euros, a future and options. "
            "Their prices, the curve, the exchange rate and the implied volatility are made up."
        )
        console.print(f"   A firm has the funds balanced and {made_up.FUND}. Their accounts are made up.")
        _deliver(workspace, "closes.csv", history.to_csv())
        _deliver(workspace, "made_up_instruments.csv", made_up.instruments(closes.SP500))
        _deliver(workspace, "made_up_positions.csv", made_up.positions(closes.SP500))
        for name, rows in invented.items():
            _deliver(workspace, f"made_up_{name}.csv", rows[: history.index[-1]].to_csv())
        _deliver(workspace, "positions.csv", POSITIONS)
        inbox.take(db, workspace, settings)
        if change := validate.run(db, settings):
            console.print("\n".join(summaries.of_validation(db, settings, change)))

        console.print("2. Replaying the crisis of 2008, with every model refitted each day", style="bold")
        days = history[FIRST_DAY:].index.date
        run_id = plan.replay(db, settings, "demo", days[0], days[-1])
        steps.run_all(db, run_id, track, lambda: session.connect(workspace, settings))

        console.print(
            f"3. Running the last {DAYS_THROUGH_AIRFLOW} days through the DAG risk_daily", style="bold"
        )
        with console.status("Airflow is at work"):
            airflow_ready.result()
            for day in last_days.index:
                _deliver(workspace, f"closes_{day:%Y-%m-%d}.csv", last_days.loc[[day]].to_csv())
                for name, rows in invented.items():
                    _deliver(workspace, f"made_up_{name}_{day:%Y-%m-%d}.csv", rows.loc[[day]].to_csv())
                airflow.run_daily(workspace, [day.date()])


def _closes() -> "pd.DataFrame":
    import pandas as pd
    from arch.data import nasdaq, sp500, wti

    indices = pd.DataFrame({"SP500": sp500.load()["Close"], "NASDAQ": nasdaq.load()["Close"]})
    return indices.assign(WTI=wti.load()["DCOILWTICO"]).rename_axis("date")[:LAST_DAY]


def _deliver(workspace: Workspace, name: str, text: str) -> None:
    path = workspace.inbox / name
    path.write_text(text, encoding="utf-8")
    # Dated back, or the inbox would wait to see whether it is still being written.
    os.utime(path, (time.time() - 60,) * 2)


def _show_2008(db: "Database") -> None:
    typer.echo("Exceptions of 99% VaR in the 250 days to the end of 2008, where 2.5 are expected:")
    for name, verdicts in db.rows(
        """
        SELECT name, string_agg(format('%s %s (%s)', model, exceptions, zone), ', ' ORDER BY model)
        FROM reporting.backtest_statistics
        WHERE as_of_date = '2008-12-31' AND confidence = 0.99 AND sample = '250d' AND side <> 'short'
          AND NOT starts_with(name, 'made_up') AND name <> 'firm'
        GROUP BY scope, name ORDER BY scope DESC, name
        """
    ):
        typer.echo(f"  {name:<10}{verdicts}")


def _program() -> str:
    """How to call this program again from the same shell."""
    script = Path(sys.executable).with_name("riskengine")
    return "riskengine" if shutil.which("riskengine") or not script.exists() else os.path.relpath(script)
