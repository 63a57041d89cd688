"""The commands that start, stop and describe the servers. Heavy imports wait until a command needs them."""

import datetime as dt
import enum
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.cli import start
from riskengine.cli.common import Home, chosen_workspace, connected, console, locate, open_workspace, track
from riskengine.errors import RiskengineError
from riskengine.local.ports import LOOPBACK
from riskengine.workspace import Workspace

if TYPE_CHECKING:
    from riskengine.local.airflow_api import Api
    from riskengine.store.db.database import Database

Lines = list[tuple[str, str]]


class Service(enum.StrEnum):
    INIT = "init"
    API_SERVER = "api-server"
    SCHEDULER = "scheduler"
    DAG_PROCESSOR = "dag-processor"
    WORKER = "worker"


def up(home: Home = None) -> None:
    """Start Postgres and Airflow in the background, and print their addresses."""
    from riskengine.local import airflow
    from riskengine.pipeline import precompile

    with connected(home) as (db, workspace, settings):
        precompile.run(settings, track)
        database = _bi_lines(workspace, db)
        with console.status("Starting Airflow, which takes about half a minute"):
            api = airflow.start(workspace, settings)
    _show([*_login_lines(workspace, api), *database, ("Inbox", str(workspace.inbox))])
    console.print("The schedule runs until `riskengine down`.")


def compile_ahead(home: Home = None) -> None:
    """Compile the workspace's models now, so that no run has to. Outside a workspace, the default ones."""
    from riskengine.config import Settings
    from riskengine.pipeline import precompile

    is_named = home or chosen_workspace(home).settings_file.exists()
    if not precompile.run(open_workspace(home)[1] if is_named else Settings.model_validate({}), track):
        console.print("Everything is already compiled.")


def down(home: Home = None) -> None:
    """Stop Airflow and Postgres. The data stays."""
    from riskengine.local import airflow, postgres

    # Not open_workspace: a mistake in the settings must not keep anyone from stopping the servers.
    workspace = locate(home)
    had_postgres = postgres.find(workspace) is not None
    with console.status("Stopping"):
        had_airflow = airflow.stop(workspace)
    if postgres.find(workspace):
        console.print("Airflow is down. Another command is using Postgres, which will stop when that ends.")
    else:
        console.print("Stopped." if had_airflow or had_postgres else "Nothing was running.")


def status(home: Home = None) -> None:
    """Say what is running, what data is in, and which days are published. Exit 1 if results are stale."""
    from riskengine.alerts import delivery, input_events
    from riskengine.market.calendar import TradingCalendar
    from riskengine.pipeline.run import freshness
    from riskengine.pipeline.session import connect
    from riskengine.queries.overview import of_inbox, of_workspace
    from riskengine.store.inputs import missing_inputs
    from riskengine.store.packs import rows

    workspace, settings = open_workspace(home)
    # The servers come first, because they are most wanted when the database cannot be reached.
    _show([("Workspace", str(workspace.home)), *_airflow_lines(workspace), _postgres_line(workspace)])
    serving = _postgres_serves(workspace)
    with connect(workspace, settings) as db:
        _show([*(_bi_lines(workspace, db) if serving else []), *of_workspace(db, settings)])
        _show(of_inbox(workspace))
        _show(delivery.channel_lines(db, settings))
        if rows.with_unpacked(db):
            _show([("Storage", "older results take more room than they need; run `riskengine compact`")])
        now = dt.datetime.now(dt.UTC)
        if (ending := TradingCalendar.of(settings).ending(now)) and not ending.has_come:
            _show([("Calendar", ending.message)])
        faults = freshness.faults(db, settings, now)
        faults += [alert.detail for alert in input_events.late_files(db, workspace, settings)]
        lacking = input_events.lacking(db)
        # No run can mend a symbol that Yahoo lacks, and a monitor that is always red is soon ignored.
        faults += [f"the figures go without {each}" for each in lacking if each.kind != "unknown_symbol"]
        for each in missing_inputs.causes(db, dt.date.max):
            if each.kind == "unknown_symbol" or (each.kind == "failed_download" and each not in lacking):
                _show([("Missing", str(each))])
    if faults:
        _show(("STALE", fault) for fault in faults)
        raise RiskengineError("the results are stale; once the cause is mended, `riskengine run` renews them")


def service(
    name: Service,
    home: Home = None,
    api_host: Annotated[str, typer.Option(help="Where the other services find the API server.")] = LOOPBACK,
    api_port: Annotated[int, typer.Option(min=1, max=65535, help="The API server's port.")] = 8080,
    listen: Annotated[str, typer.Option(help="The address that the API server binds.")] = LOOPBACK,
    slots: Annotated[
        int | None,
        typer.Option(min=1, help="Tasks that a worker runs at once. By default one for each core."),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Start nothing; exit 0 if it is healthy.")] = False,
) -> None:
    """Run one of Airflow's services in the foreground, or `init` to set up both databases for them."""
    from riskengine.local import celery
    from riskengine.local.airflow_api import Api

    api = Api(api_port, api_host)
    if check:
        if name == Service.WORKER:
            celery.check_worker(Workspace.locate(home))
        elif name not in api.healthy():
            raise RiskengineError(f"{api.url} does not report a healthy {name}")
        return

    from riskengine.local import airflow

    if name == Service.WORKER:
        celery.required_broker_url()
        start.create_for_worker(home)
    else:
        celery.broker_url()
    workspace, settings = open_workspace(home)
    if name == Service.WORKER or (name == Service.SCHEDULER and not celery.broker_url()):
        from riskengine.pipeline import precompile

        precompile.run(settings, track)
    if name != Service.INIT:
        raise typer.Exit(airflow.run_in_foreground(workspace, settings, name, api, listen, slots))

    with connected(home) as (db, _, _):
        airflow.prepare(workspace)
        _show([*_login_lines(workspace, None), *_bi_lines(workspace, db)])


def _show(lines: Iterable[tuple[str, str]]) -> None:
    # Plain lines, never wrapped, so that a path or an address can be copied whole.
    for label, text in lines:
        typer.echo(f"{typer.style(f'{label:<14}', bold=True)} {text}")


def _login_lines(workspace: Workspace, api: "Api | None") -> Lines:
    from riskengine.local.airflow_home import USER, AirflowHome

    return [
        *([("Airflow UI", api.url), ("Risk report", api.report_url)] if api else []),
        ("UI login", f"user {USER}, password in {AirflowHome(workspace).password_file}"),
    ]


def _bi_lines(workspace: Workspace, db: "Database") -> Lines:
    from riskengine.pipeline.session import bi_login

    login = bi_login(workspace, db)
    return [
        ("BI connection", f"postgresql://{login.user}@{login.host}:{login.port}/{login.database}"),
        ("BI password", f"in {login.password_source}"),
    ]


def _postgres_serves(workspace: Workspace) -> bool:
    from riskengine.local import postgres

    return bool(os.environ.get("RISKENGINE_DATABASE_URL") or postgres.find(workspace))


def _postgres_line(workspace: Workspace) -> tuple[str, str]:
    from riskengine.local import postgres

    server = postgres.find(workspace)
    embedded = f"running on {LOOPBACK}:{server.port}" if server else "stopped; commands start it as needed"
    if os.environ.get("RISKENGINE_DATABASE_URL"):
        return "Postgres", "external" + (f"; Airflow's own is {embedded}" if server else "")
    return "Postgres", embedded


def _airflow_lines(workspace: Workspace) -> Lines:
    from riskengine.local import airflow
    from riskengine.local.airflow_home import USER, AirflowHome

    services = airflow.services(workspace)
    if not any(background.process() for background in services.values()):
        is_external = os.environ.get("RISKENGINE_DATABASE_URL")
        caveat = ", unless you run one yourself, which this does not see" if is_external else ""
        return [("Airflow", f"not started here; `riskengine up` starts it{caveat}")]
    api = airflow.find(workspace)
    healthy = api.healthy() if api else set()
    lines = []
    for name, background in services.items():
        if not background.process():
            lines.append((name, f"STOPPED; `riskengine up` restarts it; see {background.log}"))
        elif api and name not in healthy:
            lines.append((name, f"running but NOT HEALTHY; see {background.log}"))
        else:
            lines.append((name, "running"))
    if api and "api-server" in healthy:
        lines += [("Schedule", api.schedule(api.log_in(USER, AirflowHome(workspace).password)))]
        lines += _login_lines(workspace, api)
    return lines
