"""Copies the database's rows into a backup, and builds a database from one.

A backup holds rows and the names of its migrations, but no SQL. Restoring applies those migrations, loads
the rows and applies the rest, so it does not matter which version of Postgres is on either side.
"""

import datetime as dt
import graphlib
import logging
from importlib.metadata import version

from psycopg2 import sql

from riskengine.errors import InputError
from riskengine.store.db import archive, schema, tables, versions
from riskengine.store.db.archive import Archive, Manifest
from riskengine.store.db.database import Database, Lock
from riskengine.store.db.tables import Table
from riskengine.store.packs.layout import template

log = logging.getLogger(__name__)

OWN_SCHEMAS = (*tables.SCHEMAS, "reporting")


def dump(db: Database, target: Archive, settings: bytes) -> None:
    """Copy every table as of one moment."""
    # Migrating and publishing drop and truncate tables, which no snapshot hides. They wait.
    with db.holding(Lock.SCHEMA), db.holding(Lock.PUBLISH), db.snapshot():
        db.execute("SET LOCAL statement_timeout = 0")
        if not (migrations := schema.applied(db)):
            raise InputError("there is nothing to back up: riskengine has not used this database yet")
        found = _with_data(db)
        for table in found:
            with target.write_table(table.name) as member, db.connection.cursor() as cursor:
                query = sql.SQL("COPY (SELECT {} FROM {}) TO STDOUT (FORMAT binary)")
                cursor.copy_expert(query.format(_names(table.columns), table.identifier), member)
        sequences = db.rows(
            "SELECT format('%%I.%%I', schemaname, sequencename), last_value FROM pg_sequences"
            " WHERE schemaname IN %s AND last_value IS NOT NULL",
            [tables.SCHEMAS],
        )
    manifest = Manifest(
        format=archive.FORMAT,
        riskengine=version("riskengine"),
        made_at=dt.datetime.now(dt.UTC),
        migrations=migrations,
        tables={table.name: table.columns for table in found},
        sequences=dict(sequences),
    )
    target.describe(manifest, settings)


def restore(db: Database, source: Archive, manifest: Manifest, bi_password: str) -> None:
    """Fill a database that has no data, and bring it up to date, in one transaction."""
    with db.holding(Lock.SCHEMA):
        _refuse_data(db)
        schema.prepare(db)
        with db.transaction(Lock.PUBLISH, Lock.INPUTS):
            db.execute("SET LOCAL statement_timeout = 0")
            _refuse_data(db)
            if set(schema.applied(db)) - set(manifest.migrations):
                _uninstall(db)
            schema.migrate(db, only=manifest.migrations)
            _load(db, source, manifest)
            schema.migrate(db)
            schema.complete(db, bi_password)
            for table in _with_data(db):
                db.execute(sql.SQL("ANALYZE {}").format(table.identifier))


def _with_data(db: Database) -> list[Table]:
    return [table for table in tables.listed(db) if table.name not in tables.BOOKKEEPING]


def _refuse_data(db: Database) -> None:
    for table in _with_data(db):
        if db.execute(sql.SQL("SELECT FROM {} LIMIT 1").format(table.identifier)):
            raise InputError(
                f"the database already holds data (in {table.name}), and a restore overwrites nothing. "
                "Name a new workspace with --home, or an empty database in RISKENGINE_DATABASE_URL."
            )


def _uninstall(db: Database) -> None:
    """Remove empty tables that are newer than the backup's, so that its rows go through the migrations."""
    dependent = db.value(
        """
        SELECT v.oid::regclass::text
        FROM pg_depend d JOIN pg_rewrite r ON (d.classid, d.objid) = ('pg_rewrite'::regclass, r.oid)
        JOIN pg_class v ON v.oid = r.ev_class JOIN pg_class t ON t.oid = d.refobjid
        WHERE t.relnamespace::regnamespace::text IN %(own)s
          AND v.relnamespace::regnamespace::text NOT IN %(own)s
        """,
        {"own": OWN_SCHEMAS},
    )
    if dependent:
        raise InputError(
            f"this backup is older than the database's empty tables, and making them anew would drop your "
            f"view {dependent}. Restore into a new database."
        )
    db.execute("ALTER SCHEMA risk RENAME TO risk_replaced; CREATE SCHEMA risk")
    for name in tables.MIGRATION_TABLES:
        db.execute(f"ALTER TABLE IF EXISTS {name.replace('risk.', 'risk_replaced.')} SET SCHEMA risk")
    db.execute("DROP SCHEMA IF EXISTS reporting, risk_replaced, core, raw CASCADE")
    db.execute("DELETE FROM risk.migrations")


def _load(db: Database, source: Archive, manifest: Manifest) -> None:
    present = {table.name: table for table in _with_data(db)}
    for name, columns in manifest.tables.items():
        table = Table(name, columns, [])
        like = next(
            (each for each in (table.draft_of, template(table.draft_of or "")) if each in present), None
        )
        if name not in present and like:
            draft = table.identifier.as_string(db.connection)
            versions.create_draft(db, versions.Versioned(like, (), ""), draft)
            present[name] = table
        elif name not in present:
            log.warning("The table %s is not one of riskengine's, and was not restored.", name)
    references = {name: table.refers_to for name, table in present.items()}
    for name in graphlib.TopologicalSorter(references).static_order():
        if name in present and name in manifest.tables:
            with source.read_table(name) as member, db.connection.cursor() as cursor:
                query = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)")
                statement = query.format(present[name].identifier, _names(manifest.tables[name]))
                cursor.copy_expert(statement, member, size=archive.BUFFER_BYTES)
    for sequence, last in manifest.sequences.items():
        db.execute("SELECT setval(to_regclass(%s), %s)", [sequence, last])


def _names(columns: list[str]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, columns))
