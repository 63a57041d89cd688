"""The two logins beside the owner's: one that BI tools read with, and one that the pipeline works as."""

import logging

from psycopg2 import sql
from psycopg2.extensions import encrypt_password

from riskengine.errors import RiskengineError
from riskengine.store.db import privileges
from riskengine.store.db.database import Database, Lock

log = logging.getLogger(__name__)


def bi_role(db: Database) -> str:
    """Roles belong to the whole server, so each database has its own."""
    return db.value("SELECT (left(current_database(), 60) || '_bi')::name")


def pipeline_role(db: Database) -> str:
    return db.value("SELECT (left(current_database(), 54) || '_pipeline')::name")


def grant_reporting(db: Database, password: str | None) -> None:
    """Let the BI role read the reporting views and nothing else, making it first if we may."""
    name = bi_role(db)
    role = sql.Identifier(name)
    exists, may_create = _exists(db, name), _may_create(db)
    if not exists and not may_create:
        log.warning("The role %s for BI tools is missing, and this database user may not create it.", name)
        return
    if not exists:
        db.execute(sql.SQL("CREATE ROLE {} LOGIN").format(role))
    if password and may_alter(db, name):
        _set_password(db, name, password)
        db.execute(sql.SQL("ALTER ROLE {} SET default_transaction_read_only = on").format(role))
        db.execute(sql.SQL("ALTER ROLE {} SET search_path = reporting").format(role))
        db.execute(sql.SQL("ALTER ROLE {} SET jit = off").format(role))
        # The default is for spinning disks, and makes one name's history a scan of every name's.
        db.execute(sql.SQL("ALTER ROLE {} SET random_page_cost = 1.1").format(role))
    db.execute(sql.SQL("GRANT USAGE ON SCHEMA reporting TO {}").format(role))
    privileges.grant_views(db, "reporting", role)
    _on_database(db, "GRANT CONNECT ON DATABASE {database} TO {role}", name)
    # Postgres gives every role this right through PUBLIC, and cannot take it from just one.
    _on_database(db, "REVOKE TEMPORARY ON DATABASE {database} FROM PUBLIC, {role}", name)


def grant_pipeline(db: Database) -> None:
    """Apply the tables' privileges, making the pipeline's role first if we may."""
    name = pipeline_role(db)
    if not _exists(db, name) and _may_create(db):
        # As a member, the owner can back up the role's staging tables and hand restored ones over.
        db.execute(sql.SQL("CREATE ROLE {0} LOGIN; GRANT {0} TO CURRENT_USER").format(sql.Identifier(name)))
    if _is_member(db, name):
        _on_database(db, "GRANT CONNECT, TEMPORARY ON DATABASE {database} TO {role}", name)
        privileges.apply(db, name)
        return
    if _exists(db, name):
        log.warning(
            "The role %s is not used, because the database's owner is not a member of it. "
            "An administrator can GRANT it to the owner.",
            name,
        )
    privileges.apply(db, None)


def as_pipeline(owner: Database, password: str) -> Database:
    """A connection with the pipeline's rights: a new one if its role can log in, else `owner` itself."""
    name = pipeline_role(owner)
    if owner.value("SELECT current_user") == name or not _is_member(owner, name):
        return owner
    if not owner.value("SELECT has_schema_privilege(%s, 'risk', 'CREATE')", [name]):
        # An administrator has made the role since the schema was installed.
        with owner.transaction(Lock.SCHEMA):
            grant_pipeline(owner)
    if db := _log_in(owner, name, password):
        return db
    # Under the lock, a workspace with another secret cannot change the password before we have used it.
    with owner.holding(Lock.SCHEMA):
        if may_alter(owner, name):
            _set_password(owner, name, password)
            if db := _log_in(owner, name, password):
                return db
    log.warning("The role %s cannot log in, so the database's owner takes on its rights instead.", name)
    owner.execute(sql.SQL("SET ROLE {}").format(sql.Identifier(name)))
    return owner


def set_first_password(db: Database, password: str) -> None:
    """Spare the server's log a failed login, just after the schema has been installed."""
    if may_alter(db, name := pipeline_role(db)):
        with db.transaction(Lock.SCHEMA):
            _set_password(db, name, password)


def _log_in(owner: Database, name: str, password: str) -> Database | None:
    try:
        # Without a name in the URL, the database would be taken to be the role's namesake.
        return Database(owner.url, user=name, password=password, dbname=owner.connection.info.dbname)
    except RiskengineError:
        return None


def _exists(db: Database, name: str) -> bool:
    return bool(db.value("SELECT true FROM pg_roles WHERE rolname = %s", [name]))


def _is_member(db: Database, name: str) -> bool:
    return bool(db.value("SELECT pg_has_role(oid, 'USAGE') FROM pg_roles WHERE rolname = %s", [name]))


def _may_create(db: Database) -> bool:
    return db.value("SELECT rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = current_user")


def may_alter(db: Database, name: str) -> bool:
    """From Postgres 16 on, CREATEROLE reaches only the roles that one has made or been made admin of."""
    if not (_exists(db, name) and _may_create(db)):
        return False
    is_admin = db.value("SELECT pg_has_role(%s, 'MEMBER WITH ADMIN OPTION')", [name])
    return is_admin or db.connection.server_version < 160000


def _set_password(db: Database, name: str, password: str) -> None:
    # Hashed here, so that the server's log cannot show it.
    hashed = encrypt_password(password, name, db.connection, "scram-sha-256")
    db.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(sql.Identifier(name), sql.Literal(hashed)))


def _on_database(db: Database, statement: str, role: str) -> None:
    """Change who may do what in the database as a whole, if it is ours."""
    if db.value("SELECT pg_has_role(datdba, 'USAGE') FROM pg_database WHERE datname = current_database()"):
        database = sql.Identifier(db.value("SELECT current_database()"))
        db.execute(sql.SQL(statement).format(database=database, role=sql.Identifier(role)))
