"""A workspace's Airflow: its folder, its secrets and the environment that configures it."""

import base64
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from riskengine import bundled
from riskengine.config import Schedule
from riskengine.local import celery, ports
from riskengine.workspace import Workspace

USER = "admin"


@dataclass(frozen=True)
class AirflowHome:
    workspace: Workspace

    @property
    def folder(self) -> Path:
        folder = self.workspace.state / "airflow"
        folder.mkdir(mode=0o700, exist_ok=True)
        return folder

    @property
    def port_record(self) -> Path:
        return self.folder / "port"

    @property
    def password_file(self) -> Path:
        return self.workspace.secret_file("airflow-login")

    @property
    def password(self) -> str:
        return self.password_file.read_text().strip()

    def run(self, command: list[str], metadata_url: str, log: Path) -> bool:
        """Run a command in this Airflow's environment, with its output in `log`. Say whether it succeeded."""
        environment = self.environment(self.variables(metadata_url))
        with log.open("w") as output:
            done = subprocess.run(
                command,
                env=environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        return not done.returncode

    def environment(self, own: dict[str, str]) -> dict[str, str]:
        """This process's environment with `own` in it, and without the settings of any other Airflow."""
        foreign = ("AIRFLOW__", "AIRFLOW_CONFIG", "AIRFLOW_HOME")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        return inherited | own

    def variables(
        self, metadata_url: str, api_host: str = ports.LOOPBACK, api_port: int = 0
    ) -> dict[str, str]:
        """The environment variables that we set. Any other option can be changed in airflow.cfg."""
        secret = self.workspace.secret
        options = {
            "core.executor": "LocalExecutor",
            # The executor forks all of its workers at the start, whether or not there is work.
            "core.parallelism": min(max(os.cpu_count() or 1, 2), 16),
            "core.dags_folder": bundled.folder("dags"),
            "core.load_examples": False,
            # By default a second change of the calendar within 30 seconds moves the next run, but is not
            # stored. The scheduler then names that run by the old calendar, and can crash on a taken name.
            "core.min_serialized_dag_update_interval": 0,
            # The default asks DNS for the full name, which stalls on a machine that is offline.
            "core.hostname_callable": "socket.gethostname",
            "core.execution_api_server_url": f"http://{api_host}:{api_port}/execution/",
            "core.fernet_key": base64.urlsafe_b64encode(bytes.fromhex(secret("airflow-fernet"))).decode(),
            "core.simple_auth_manager_users": f"{USER}:admin",
            "core.simple_auth_manager_all_admins": False,
            "core.simple_auth_manager_passwords_file": self._logins(),
            # Notifiers run after their task has ended, and by default are killed 20 seconds later.
            "core.task_success_overtime": 300,
            "database.sql_alchemy_conn": "postgresql+psycopg2://" + metadata_url.partition("://")[2],
            "api.host": ports.LOOPBACK,
            "api.instance_name": f"riskengine: {self.workspace.home.name}",
            "api.secret_key": secret("airflow-session"),
            "api_auth.jwt_secret": secret("airflow-jwt"),
            # Tasks give up on the API after five seconds by default, which a machine busy fitting can exceed.
            "workers.execution_api_timeout": 30,
            # The first task may be ready before the API server is.
            "workers.execution_api_retries": 15,
            "workers.execution_api_retry_wait_max": 5,
            # A worker may take this long to notice that its task has ended.
            "workers.min_heartbeat_interval": 2,
            # Airflow fails to fill in these defaults when the path has a percent sign.
            "core.plugins_folder": self.folder / "plugins",
            "logging.base_log_folder": self.folder / "logs",
            "logging.dag_processor_child_process_log_directory": self.folder / "logs" / "dag_processor",
            "logging.colored_console_log": False,
            "metrics.statsd_on": False,
            "metrics.otel_on": False,
            "traces.otel_on": False,
        }
        direct = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), api_host]))
        return {
            **_as_variables(options),
            "AIRFLOW_HOME": str(self.folder),
            "RISKENGINE_HOME": str(self.workspace.home),
            "GX_ANALYTICS_ENABLED": "false",
            "DO_NOT_TRACK": "1",
            "PYTHONUNBUFFERED": "1",
            "no_proxy": direct,
            "NO_PROXY": direct,
        }

    def service_variables(
        self, schedule: Schedule, metadata_url: str, api_host: str, api_port: int
    ) -> dict[str, str]:
        """`variables`, and what only the long-running services need."""
        options = {
            "core.executor": celery.BESIDE_THE_WORKSPACE,
            # That executor rests in the scheduler's place, and no longer than there is nothing to do.
            "scheduler.scheduler_idle_sleep_time": 0,
            # By default, a killed task or a killed scheduler's tasks wait five minutes for another try.
            "scheduler.task_instance_heartbeat_timeout": schedule.lost_after_seconds,
            "scheduler.task_instance_heartbeat_timeout_detection_interval": 5,
            "scheduler.orphaned_tasks_check_interval": 15,
        }
        return self.variables(metadata_url, api_host, api_port) | _as_variables(options | celery.options())

    def _logins(self) -> Path:
        """Write the file of logins. Otherwise Airflow invents a password, logs it and saves it openly."""
        path = self.password_file.with_name("airflow-logins.json")
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
            json.dump({USER: self.password}, draft)
        return Path(draft.name).replace(path)


def _as_variables(options: Mapping[str, object]) -> dict[str, str]:
    return {f"AIRFLOW__{key.upper().replace('.', '__')}": str(value) for key, value in options.items()}
