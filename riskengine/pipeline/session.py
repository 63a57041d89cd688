"""Opens a workspace's settings and database."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import psycopg2

from riskengine import config
from riskengine.config import Settings
from riskengine.errors import InputError, RiskengineError
from riskengine.local import postgres
from riskengine.pipeline.run import attention
from riskengine.store.db import bi_timeout, roles, schema
from riskengine.store.db.database import Database
from riskengine.workspace import Workspace

BI_PASSWORD = "RISKENGINE_BI_PASSWORD"
PIPELINE_PASSWORD = "RISKENGINE_PIPELINE_PASSWORD"
# The write-ahead log grows by files of 16 MiB, and Postgres may be making two when it stops.
ROOM_FOR_THE_LOG = 32 << 20


@dataclass(frozen=True)
class Login:
    host: str
    port: int
    database: str
    user: str
    password_source: str


def load_settings(workspace: Workspace) -> Settings:
    settings = config.load(workspace.settings_file)
    # The default models need no check, and importing them takes longer than some commands.
    if settings.models or settings.risk.models != config.Risk().models:
        from riskengine.models import registry

        try:
            registry.check(settings)
        except InputError as error:
            raise InputError(f"{workspace.settings_file}: {error}") from None
    return settings


@contextmanager
def connect(workspace: Workspace, settings: Settings) -> Iterator[Database]:
    """The database with its schema up to date, and with no more than the pipeline's rights."""
    with connect_as_owner(workspace, settings.ports.postgres) as owner:
        upgrade(workspace, owner)
        bi_timeout.apply(owner, settings.bi.timeout_seconds)
        with closing(roles.as_pipeline(owner, _pipeline_password(workspace))) as db:
            if db is not owner:
                owner.close()
            db.archive = workspace.archive
            attention.list_earlier_days(db)
            yield db


def upgrade(workspace: Workspace, owner: Database) -> None:
    """Bring the schema up to date."""
    if schema.ensure(owner, lambda: bi_password(workspace)):
        roles.set_first_password(owner, _pipeline_password(workspace))


def _pipeline_password(workspace: Workspace) -> str:
    return os.environ.get(PIPELINE_PASSWORD) or workspace.secret("pipeline")


@contextmanager
def connect_as_owner(workspace: Workspace, port: int | None) -> Iterator[Database]:
    """The external database if one is named, else the embedded one, as it stands."""
    with ExitStack() as stack:
        external = os.environ.get("RISKENGINE_DATABASE_URL")
        url = external or stack.enter_context(postgres.running(workspace, port)).url()
        db = stack.enter_context(closing(Database(url)))
        try:
            yield db
        except (
            psycopg2.OperationalError,
            psycopg2.InterfaceError,
            psycopg2.errors.InsufficientPrivilege,
        ) as error:
            # An error without a code is the driver's: the server went away, and could not say why.
            cause = "" if external or error.pgcode else f" {_why_stopped(workspace)}"
            raise RiskengineError(f"Postgres: {' '.join(str(error).split())}{cause}") from error


def _why_stopped(workspace: Workspace) -> str:
    folder = workspace.state / "postgres"
    if (free := shutil.disk_usage(folder).free) < ROOM_FOR_THE_LOG:
        return (
            f"No space left on device: the disk of {folder} has {free / 1e6:,.0f} MB free, too little for "
            "the write-ahead log. Free some space outside that folder, and run the command again."
        )
    return f"See {folder / 'postgres.log'}."


def bi_login(workspace: Workspace, db: Database) -> Login:
    info = db.connection.info
    source = BI_PASSWORD if os.environ.get(BI_PASSWORD) else str(workspace.secret_file("bi"))
    return Login(info.host, info.port, info.dbname, roles.bi_role(db), source)


@contextmanager
def connect_as_bi(workspace: Workspace, db: Database) -> Iterator[Database]:
    """Log in as the read-only role. SET ROLE would not do, because a query could undo it."""
    login = bi_login(workspace, db)
    try:
        reader = Database(db.url, user=login.user, password=bi_password(workspace))
    except RiskengineError as error:
        raise RiskengineError(
            f"{error}. The role {login.user} must exist and have the password in {login.password_source}; "
            f"if it has another, put that in {BI_PASSWORD}."
        ) from None
    with closing(reader):
        yield reader


def bi_password(workspace: Workspace) -> str:
    return os.environ.get(BI_PASSWORD) or workspace.secret("bi")
