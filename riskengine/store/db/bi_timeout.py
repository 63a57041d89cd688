"""How long one query of the BI role may run.

Ours is set for the role in this database. One that is set for the role as such is an administrator's.
"""

import logging

from psycopg2 import sql

from riskengine.store.db import roles
from riskengine.store.db.database import Database, Lock

log = logging.getLogger(__name__)

DEFAULT_SECONDS = 300

_STATE = """
    SELECT max(split_part(setting, '=', 2)) FILTER (WHERE setdatabase <> 0),
           max(split_part(setting, '=', 2)) FILTER (WHERE setdatabase = 0)
    FROM pg_db_role_setting JOIN pg_roles r ON r.oid = setrole, unnest(setconfig) setting
    WHERE rolname = %s AND starts_with(setting, 'statement_timeout=')
      AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
"""


def apply(owner: Database, seconds: int | None) -> None:
    """Set the time-out, 0 being none. Without `seconds`, one that is there stays.

    A Celery worker has no settings, and must not undo those of the workspace.
    """
    role = roles.bi_role(owner)
    [(ours, administrators)] = owner.rows(_STATE, [role])
    if administrators or not roles.may_alter(owner, role):
        if seconds is not None:
            log.warning("bi.timeout_seconds is not used, because an administrator manages the role %s.", role)
        if ours and administrators and roles.may_alter(owner, role):
            _alter(owner, role, "RESET statement_timeout")
    elif seconds is not None:
        if ours != f"{seconds}s":
            _alter(owner, role, f"SET statement_timeout = '{seconds:d}s'")
    elif not ours and not _has_a_general_one(owner):
        _alter(owner, role, f"SET statement_timeout = '{DEFAULT_SECONDS}s'")


def explain(owner: Database, allowed: str) -> str:
    """What to tell someone whose query ran for all of the time `allowed`."""
    role = roles.bi_role(owner)
    [(_, administrators)] = owner.rows(_STATE, [role])
    stopped = f"the query was stopped after {allowed}, the time-out of the role {role}. Filter it by date, or"
    remedy = "raise bi.timeout_seconds in riskengine.toml; 0 turns the time-out off."
    if administrators:
        remedy = "ask the administrator who set it. While theirs stands, bi.timeout_seconds is not used."
    return f"{stopped} {remedy}"


def _has_a_general_one(owner: Database) -> bool:
    """Whether the server or the database has a time-out for all roles, which our default could loosen."""
    query = "SELECT setting <> '0' AND source = ANY(%s) FROM pg_settings WHERE name = 'statement_timeout'"
    return owner.value(query, [["configuration file", "command line", "global", "database"]])


def _alter(owner: Database, role: str, change: str) -> None:
    names = sql.Identifier(role), sql.Identifier(owner.value("SELECT current_database()"))
    # Postgres refuses the second of two changes that are made to a role at once.
    with owner.transaction(Lock.SCHEMA):
        owner.execute(sql.SQL("ALTER ROLE {} IN DATABASE {} " + change).format(*names))
