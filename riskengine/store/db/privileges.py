"""What may be done to each table, decided by its columns so that a new table is covered."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg2 import sql

from riskengine.store.db import tables
from riskengine.store.db.database import Database
from riskengine.store.db.tables import Table

# Rows that give published figures their meaning, each with the columns that are filled in later.
APPEND_ONLY = {
    "raw.files": ("checked_with",),
    "core.changes": (),
    "risk.model_versions": ("parameters",),
    # Only until the run is published or replaced: the trigger finished_run_is_final sees to that.
    "risk.runs": ("change_id", "state", "failure", "rows_added", "published_at"),
    "risk.series": (),
    "risk.grids": (),
    "risk.cells": (),
    "risk.rule_sets": (),
    "risk.scenarios": (),
    "risk.acknowledgements": (),
    "risk.archives": (),
    "risk.recalls": (),
    "risk.members": (),
    "risk.exact_p_values": (),
    "risk.sample_tests": ("independence_lrs", "p_values"),  # the trigger only_added_to keeps what they have
}


def changeable(table: Table) -> tuple[str, ...] | None:
    """The only columns that may change in a table that keeps its rows; None for working state."""
    if "superseded_by" in table.columns:
        # A pack's shapes are guarded by its trigger split.
        return ("superseded_by", "shapes") if "shapes" in table.columns else ("superseded_by",)
    if table.name in APPEND_ONLY:
        return APPEND_ONLY[table.name]
    is_delivered = table.name.startswith("raw.") and "file_id" in table.columns
    return () if is_delivered or {"added_by", "shape_id"} & set(table.columns) else None


def apply(db: Database, pipeline: str | None) -> None:
    """Give the pipeline's role what it needs, and take from the owner what nobody needs."""
    found = tables.listed(db)
    referred_to = {name for table in found for name in table.refers_to}
    for table in found:
        # The trigger locks the table. After a change of its privileges, that could deadlock with autovacuum.
        if "superseded_by" in table.columns:
            _mark_once(db, table)
        if (columns := changeable(table)) is not None:
            _restrain_owner(db, table, columns, is_referred_to=table.name in referred_to)
    if pipeline:
        _admit(db, sql.Identifier(pipeline), found)


@contextmanager
def allowed(db: Database, right: str, table: str) -> Iterator[None]:
    """Give the owner back a right for part of a transaction, so that nobody else ever sees it."""
    if is_lacking := not db.value("SELECT has_table_privilege(%s, %s)", [table, right]):
        db.execute(f"GRANT {right} ON {table} TO CURRENT_USER")
    yield
    if is_lacking:
        db.execute(f"REVOKE {right} ON {table} FROM CURRENT_USER")


def grant_views(db: Database, schema: str, role: sql.Identifier) -> None:
    """Let a role read the owner's views, and its tables in `reporting`. Another role's we may not grant."""
    own = """
        SELECT relname FROM pg_class
        WHERE relnamespace = %(schema)s::regnamespace AND pg_has_role(relowner, 'USAGE')
          AND (relkind = 'v' OR %(schema)s = 'reporting' AND relkind IN ('m', 'r', 'p', 'f'))
    """
    for name in db.column(own, {"schema": schema}):
        db.execute(sql.SQL("GRANT SELECT ON {} TO {}").format(sql.Identifier(schema, name), role))


def _admit(db: Database, role: sql.Identifier, found: list[Table]) -> None:
    db.execute(
        sql.SQL(
            """
            GRANT USAGE ON SCHEMA raw, core, risk, reporting TO {0};
            GRANT CREATE ON SCHEMA risk TO {0};
            GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA raw, core, risk TO {0};
            GRANT EXECUTE ON FUNCTION risk.analyze_table, core.drop_indexes, core.build_indexes TO {0}
            """
        ).format(role)
    )
    for schema in ("risk", "reporting"):
        grant_views(db, schema, role)
    for table in found:
        if table.draft_of:
            db.execute(sql.SQL("ALTER TABLE {} OWNER TO {}").format(table.identifier, role))
        else:
            grant = sql.SQL("REVOKE ALL ON {0} FROM {1}; GRANT {2} ON {0} TO {1}")
            db.execute(grant.format(table.identifier, role, _rights(table)))


def _rights(table: Table) -> sql.Composable:
    columns = changeable(table)
    if table.name in tables.BOOKKEEPING:
        return sql.SQL("SELECT")
    if columns is None:
        return sql.SQL("SELECT, INSERT, UPDATE, DELETE")
    return sql.SQL("SELECT, INSERT, ") + _update(columns) if columns else sql.SQL("SELECT, INSERT")


def _update(columns: tuple[str, ...]) -> sql.Composed:
    return sql.SQL("UPDATE ({})").format(sql.SQL(", ").join(map(sql.Identifier, columns)))


def _restrain_owner(db: Database, table: Table, columns: tuple[str, ...], is_referred_to: bool) -> None:
    """An owner can grant these back, so this stops its mistakes only. A superuser is not bound."""
    db.execute(sql.SQL("REVOKE UPDATE, DELETE, TRUNCATE ON {} FROM CURRENT_USER").format(table.identifier))
    if is_referred_to and not columns:
        # A foreign key's check locks the row as the owner, which takes the right to update some column.
        columns = (table.columns[0],)
    if columns:
        db.execute(sql.SQL("GRANT {} ON {} TO CURRENT_USER").format(_update(columns), table.identifier))


def _mark_once(db: Database, table: Table) -> None:
    # Inserts never meet this trigger, and a proper mark does not get past its condition.
    trigger = """
        CREATE OR REPLACE TRIGGER superseded_once BEFORE UPDATE OF superseded_by ON {} FOR EACH ROW
        WHEN (OLD.superseded_by IS NOT NULL) EXECUTE FUNCTION risk.refuse_second_mark()
    """
    db.execute(sql.SQL(trigger).format(table.identifier))
