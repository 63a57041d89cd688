"""Runs a workspace's Airflow: in the background, one service in the foreground, or one DAG run at a time."""

import datetime as dt
import hashlib
import os
import signal
import subprocess
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from riskengine import bundled
from riskengine.config import Settings
from riskengine.errors import RiskengineError
from riskengine.local import airflow_metadata as metadata
from riskengine.local import celery, locks, ports, postgres
from riskengine.local.airflow_api import Api
from riskengine.local.airflow_home import AirflowHome
from riskengine.local.processes import Background
from riskengine.workspace import Workspace

SERVICES = ("api-server", "scheduler", "dag-processor")
PATIENCE_SECONDS = 300


def prepare(workspace: Workspace) -> None:
    """Create or upgrade Airflow's tables. Quick when there is nothing to do, and safe in a thread."""
    home = AirflowHome(workspace)
    with metadata.database(home) as url:
        metadata.migrate(home, url)


def run_daily(workspace: Workspace, days: Sequence[dt.date]) -> None:
    """Run the DAG risk_daily for each trading day in turn, with no scheduler. The UI lists these runs too."""
    if not days:
        return
    home = AirflowHome(workspace)
    if services(workspace)["scheduler"].process():
        raise RiskengineError(
            "The scheduler is running and would compete for the run. Use `riskengine down` first."
        )
    log = home.folder / "run_daily.log"
    command = [*metadata.PYTHON, "-m", "riskengine.scheduling.unscheduled", *map(str, days)]
    with metadata.database(home) as url:
        metadata.migrate(home, url)
        succeeded = home.run(command, url, log)
    if not succeeded:
        last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise RiskengineError(f"The DAG risk_daily failed: {last_words} (see {log})")


def services(workspace: Workspace) -> dict[str, Background]:
    return {name: Background(name, AirflowHome(workspace).folder / "services") for name in SERVICES}


def find(workspace: Workspace) -> Api | None:
    """The API of the background Airflow, if its server is running."""
    port = ports.kept(AirflowHome(workspace).port_record)
    return Api(port) if port and services(workspace)["api-server"].process() else None


def start(workspace: Workspace, settings: Settings) -> Api:
    """Start the services that are not running with the present settings and code. Wait until all are well."""
    home = AirflowHome(workspace)
    background = services(workspace)
    with locks.holding(home.folder / "control.lock"):
        was_up = any(service.process() for service in background.values())
        try:
            api = _launch(home, settings, background)
            _await_health(api, background)
        except BaseException:
            if not was_up:
                _halt(workspace)
            raise
        return api


def stop(workspace: Workspace) -> bool:
    """Stop the services and let go of the embedded Postgres. Says whether any service was running."""
    with locks.holding(AirflowHome(workspace).folder / "control.lock"):
        return _halt(workspace)


def run_in_foreground(
    workspace: Workspace, settings: Settings, name: str, api: Api, listen: str, slots: int | None
) -> int:
    """Run one service until it ends or we are told to, and return its exit status."""
    home = AirflowHome(workspace)
    if name == "worker":
        command = [*metadata.AIRFLOW, *celery.worker_arguments(workspace, slots)]
    else:
        command = _command(name, listen, api.port)
    with metadata.database(home) as url:
        environment = home.environment(home.service_variables(settings.schedule, url, api.host, api.port))
        child = subprocess.Popen(command, env=environment, cwd=home.folder)
        for request in (signal.SIGTERM, signal.SIGINT):
            signal.signal(request, lambda *_: child.terminate())
        status = child.wait()
    return 0 if status == -signal.SIGTERM else status


def _command(name: str, listen: str, port: int) -> list[str]:
    options = {
        "api-server": ["--host", listen, "--port", str(port)],
        # The scheduler's log server would listen on every interface, and the logs are on this disk anyway.
        "scheduler": ["--skip-serve-logs"],
        "dag-processor": [],
    }
    return [*metadata.AIRFLOW, name, *options[name]]


def _launch(home: AirflowHome, settings: Settings, background: dict[str, Background]) -> Api:
    url = metadata.external_url()
    if not (url and os.environ.get("RISKENGINE_DATABASE_URL")):
        server = postgres.pin(home.workspace, settings.ports.postgres)
        url = url or server.url("airflow")
    metadata.migrate(home, url)

    api = find(home.workspace)
    if not api or settings.ports.airflow not in (None, api.port):
        api = Api(ports.choose(home.port_record, settings.ports.airflow, "ports.airflow"))
    environment = home.environment(home.service_variables(settings.schedule, url, api.host, api.port))
    ours = sorted(item for item in environment.items() if item[0].startswith(("AIRFLOW__", "RISKENGINE_")))
    label = hashlib.sha256(repr((ours, bundled.fingerprint())).encode()).hexdigest()
    for name, service in background.items():
        if service.label != label:
            service.start(_command(name, api.host, api.port), environment, label)
    return api


def _await_health(api: Api, background: dict[str, Background]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        for name, service in background.items():
            if not service.process():
                raise RiskengineError(f"Airflow's {name} stopped as it started; see {service.log}")
        healthy = api.healthy()
        if not (late := [service for name, service in background.items() if name not in healthy]):
            return
        if time.monotonic() > deadline:
            raise RiskengineError(
                f"Airflow's {late[0].name} is not healthy after {PATIENCE_SECONDS} seconds; see {late[0].log}"
            )
        time.sleep(0.5)


def _halt(workspace: Workspace) -> bool:
    background = services(workspace)
    # Tasks report to the API server as they end, so it goes last.
    api_server = background.pop("api-server")
    with ThreadPoolExecutor() as pool:
        stopped = list(pool.map(Background.stop, background.values()))
    stopped.append(api_server.stop())
    postgres.unpin(workspace)
    return any(stopped)
