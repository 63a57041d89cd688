"""Scale-out: with a broker named, the computing tasks go to Celery workers."""

import hashlib
import importlib.util
import os
import socket
import ssl
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from riskengine.errors import InputError, RiskengineError
from riskengine.workspace import Workspace

VARIABLE = "RISKENGINE_BROKER_URL"
# Workers have workspaces of their own, so an embedded server or a generated password would not be common.
SHARED = ("RISKENGINE_DATABASE_URL", "RISKENGINE_AIRFLOW_DATABASE_URL", "RISKENGINE_PIPELINE_PASSWORD")
BESIDE_THE_WORKSPACE = "riskengine.scheduling.executor.WorkspaceExecutor"
MAX_TASKS = 128  # the size of Airflow's default pool
PING_SECONDS = 10
CERTIFICATE_CHECKS = ("required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE")


def broker_url() -> str | None:
    """The broker, if one is named, once all that goes with it has been checked."""
    if not (url := os.environ.get(VARIABLE)):
        return None
    if not url.startswith(("redis://", "rediss://")):
        raise InputError(f"{VARIABLE} must look like redis://:password@host:6379/0")
    if missing := [name for name in SHARED if not os.environ.get(name)]:
        raise InputError(
            f"with {VARIABLE}, also set {' and '.join(missing)}, alike for every service and worker"
        )
    if not (importlib.util.find_spec("celery") and importlib.util.find_spec("redis")):
        raise InputError(f"{VARIABLE} is set, but Celery is missing; install riskengine[celery]")
    return _verifying(url) if url.startswith("rediss://") else url


def _verifying(url: str) -> str:
    """The URL with certificate checks turned on, since by default Celery takes any certificate."""
    address, _, query = url.partition("?")
    given = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"} | dict(parse_qsl(query))
    if given["ssl_cert_reqs"] not in CERTIFICATE_CHECKS:
        raise InputError(f"ssl_cert_reqs in {VARIABLE} must be required or none")
    if authority := given.get("ssl_ca_certs"):
        try:
            ssl.create_default_context(cafile=authority)
        except OSError as error:
            raise InputError(
                f"ssl_ca_certs in {VARIABLE} must name a PEM file of certificates; "
                f"{authority}: {error.strerror}"
            ) from None
        # Airflow's services do not start in this folder.
        given["ssl_ca_certs"] = str(Path(authority).absolute())
    return f"{address}?{urlencode(given)}"


def required_broker_url() -> str:
    if not (url := broker_url()):
        raise InputError(f"a worker needs a broker; set {VARIABLE}")
    if url.startswith("rediss://"):
        _check_certificate(url)
    return url


def _check_certificate(url: str) -> None:
    """Fail at once if the certificate is not trusted. The worker itself would retry for ever."""
    from kombu import Connection
    from kombu.exceptions import OperationalError

    timeouts = {"socket_connect_timeout": PING_SECONDS, "socket_timeout": PING_SECONDS}
    try:
        with Connection(url, transport_options=timeouts) as connection:
            connection.ensure_connection(max_retries=0)
    except OperationalError as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise RiskengineError(
                f"the broker's certificate is refused: {cause.verify_message.rstrip('.')}. It must name the "
                f"host in {VARIABLE}. For a private authority, add ?ssl_ca_certs=/path/to/ca.pem to that URL."
            ) from None


def options() -> dict[str, object]:
    """Airflow's options for Celery, or none without a broker."""
    if not (url := broker_url()):
        return {}
    return {
        # The first is the default, so a task stays with the workspace unless the DAG sends it away.
        "core.executor": f"{BESIDE_THE_WORKSPACE},CeleryExecutor",
        "core.parallelism": MAX_TASKS,
        "core.max_active_tasks_per_dag": MAX_TASKS,
        "celery.broker_url": url,
        # With more, the scheduler forks a pool each time it sends tasks.
        "celery.sync_parallelism": 1,
        "celery.operation_timeout": 30,
        # A worker serves no logs, since that server would listen on every interface.
        "celery.task_logs_to_stdout": True,
        # This brings back a task that a worker took and died before starting. One that is still
        # running is offered again too, and Airflow turns the copy down.
        "celery_broker_transport_options.visibility_timeout": 300,
        # Shards wait in the queue for as long as earlier ones take. By default they fail after half an hour.
        "scheduler.task_queued_timeout": 24 * 3600,
    }


def worker_arguments(workspace: Workspace, slots: int | None) -> list[str]:
    return [
        *("celery", "worker", "--skip-serve-logs", "--without-mingle", "--without-gossip"),
        *("--celery-hostname", _node(workspace), "--concurrency", str(slots or os.cpu_count() or 1)),
    ]


def check_worker(workspace: Workspace) -> None:
    """Raise unless this workspace's worker answers through the broker."""
    url, node = required_broker_url(), f"celery@{_node(workspace)}"
    from celery import Celery
    from kombu.exceptions import OperationalError

    try:
        with Celery(broker=url, set_as_current=False) as app:
            answers = app.control.ping([node], timeout=PING_SECONDS)
    except OperationalError:
        raise RiskengineError(
            f"the broker in {VARIABLE} cannot be reached, or refuses the password"
        ) from None
    if not answers:
        raise RiskengineError(f"the worker {node} does not answer")


def _node(workspace: Workspace) -> str:
    """Workers on one machine are told apart by their folders."""
    return f"{socket.gethostname()}-{hashlib.sha256(bytes(workspace.home)).hexdigest()[:8]}"
