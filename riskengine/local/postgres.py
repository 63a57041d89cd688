"""The workspace's own Postgres: started by its first user, stopped by its last, or pinned by `up`."""

import contextlib
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from riskengine.errors import RiskengineError
from riskengine.local import locks, ports
from riskengine.local.cluster import SUPERUSER, Cluster
from riskengine.workspace import Workspace

PATIENCE_SECONDS = 120
POLL_SECONDS = 0.005

SETTINGS = {
    "listen_addresses": ports.LOOPBACK,
    "unix_socket_directories": "",
    "max_connections": "200",
    # A statement that failed may hold a role's password.
    "log_min_error_statement": "panic",
    "log_checkpoints": "off",
}


@dataclass(frozen=True)
class Server:
    port: int
    pid: int
    password: str = field(repr=False)

    def url(self, database: str = "riskengine") -> str:
        return f"postgresql://{SUPERUSER}:{self.password}@{ports.LOOPBACK}:{self.port}/{database}"


@contextlib.contextmanager
def running(workspace: Workspace, port: int | None = None) -> Iterator[Server]:
    """Use the server, starting it if need be. `port` counts only when it has to be started."""
    launcher = _Launcher(workspace)
    try:
        with locks.holding(launcher.users, shared=True):
            with locks.holding(launcher.control):
                server = launcher.settled() or launcher.start(port)
            yield server
    finally:
        launcher.stop_if_unused()


def pin(workspace: Workspace, port: int | None = None) -> Server:
    """Start the server and keep it running until `unpin`."""
    with running(workspace, port) as server:
        _Launcher(workspace).pin.touch()
        return server


def unpin(workspace: Workspace) -> None:
    """Stop the server now, or when the last command that is using it ends."""
    launcher = _Launcher(workspace)
    launcher.pin.unlink(missing_ok=True)
    launcher.stop_if_unused()


def find(workspace: Workspace) -> Server | None:
    """The server if it is running. Starts nothing."""
    launcher = _Launcher(workspace)
    with locks.holding(launcher.control):
        return launcher.settled()


class _Launcher:
    """Three locks tell the truth even after a kill -9 or a reboot.

    `users` is shared by everyone who needs the server, `control` is held while starting or stopping it,
    and `alive` is inherited by the server's own processes, so that a stale pid is never believed.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.folder = workspace.state / "postgres"
        self.folder.mkdir(mode=0o700, exist_ok=True)
        self.password = workspace.secret("postgres")
        self.data = self.folder / "data"
        self.pid_file = self.data / "postmaster.pid"
        self.log = self.folder / "postgres.log"
        self.pin = self.folder / "pinned"
        self.users = self.folder / "users.lock"
        self.control = self.folder / "control.lock"
        self.alive = self.folder / "alive.lock"

    def settled(self) -> Server | None:
        """Wait until the server either takes connections or is wholly gone."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while locks.is_held(self.alive):
            if server := self._ready():
                return server
            self._pause(deadline, "is neither ready nor stopped")
        return None

    def start(self, wanted: int | None) -> Server:
        cluster = Cluster.open(self.data, self.password)
        while True:
            port = ports.choose(self.folder / "port", wanted, "ports.postgres")
            self.pid_file.unlink(missing_ok=True)
            options = [f"--{name}={value}" for name, value in {**SETTINGS, "port": port}.items()]
            with locks.for_child(self.alive) as alive, self.log.open("a") as log:
                process = cluster.spawn(
                    "postgres",
                    *options,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[alive],
                    start_new_session=True,
                )
            threading.Thread(target=process.wait, name="reap-postgres", daemon=True).start()
            if server := self.settled():
                return server
            # Go round again only if someone took the port between our look and Postgres's bind.
            if ports.is_free(port):
                raise RiskengineError(f"Postgres did not start: {_last_complaint(self.log)} (see {self.log})")

    def stop_if_unused(self) -> None:
        with locks.holding(self.control):
            if self.pin.exists() or locks.is_held(self.users, shared=True) or not (server := self.settled()):
                return
            with contextlib.suppress(ProcessLookupError):
                os.kill(server.pid, signal.SIGINT)  # Postgres's "fast" shutdown, which ends with a checkpoint
            deadline = time.monotonic() + PATIENCE_SECONDS
            while locks.is_held(self.alive):
                self._pause(deadline, "did not stop")

    def _ready(self) -> Server | None:
        try:
            pid, _, _, port, _, _, _, status = self.pid_file.read_text().splitlines()
        except (FileNotFoundError, ValueError):
            return None
        if status.strip() != "ready" or ports.is_free(int(port)):
            # A postmaster that was killed leaves its file saying "ready" while its children wind down.
            return None
        return Server(int(port), int(pid), self.password)

    def _pause(self, deadline: float, complaint: str) -> None:
        if time.monotonic() > deadline:
            raise RiskengineError(f"Postgres {complaint} after {PATIENCE_SECONDS} seconds; see {self.log}")
        time.sleep(POLL_SECONDS)


def _last_complaint(log: Path) -> str:
    lines = log.read_text(errors="replace").splitlines()[-10:] or ["it wrote nothing"]
    return next((line for line in reversed(lines) if "FATAL" in line or "PANIC" in line), lines[-1])
