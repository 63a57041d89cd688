"""Moves the rows that an earlier version published into packs, and gives their room back to the system.

Each batch of days is moved in one transaction, so a reader sees every row once and a stop loses nothing. Each
table is emptied before the next is begun, so the database grows only by the packs of one table.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from psycopg2 import errors

from riskengine.errors import RiskengineError
from riskengine.store.db import lock_waits, privileges, tables
from riskengine.store.db.database import Database, Lock
from riskengine.store.packs import packing, rows
from riskengine.store.packs.layout import LAYOUTS, Layout
from riskengine.store.results import sample_tests
from riskengine.store.results.declarations import TABLES

EXACT_P_VALUES = "risk.exact_p_values"
LOCK_SECONDS = 0.25  # the longest that a reader may be held up


@dataclass
class Compacted:
    bytes_before: int
    bytes_after: int = 0
    rows: int = 0
    emptied: list[str] = field(default_factory=list)
    in_use: list[str] = field(default_factory=list)  # tables whose room could not be given back

    def __str__(self) -> str:
        if not (self.rows or self.emptied or self.in_use):
            return "The results are compact already."
        said = (
            f"Compacted {self.rows:,} rows. The database went from {self.bytes_before / 1e6:,.1f} MB "
            f"to {self.bytes_after / 1e6:,.1f} MB."
        )
        if self.in_use:
            said += (
                " Some room is still taken, because a run or a BI tool has a transaction open. "
                "Run `riskengine compact` again when that has ended."
            )
        return said


def compact(db: Database, track: Callable[[Sequence[Any], str], Iterable[Any]]) -> Compacted:
    """`db` is the owner's connection. Runs and readers may go on meanwhile."""
    done = Compacted(_size(db))
    db.execute("SET statement_timeout = 0")
    for layout in LAYOUTS.values():
        if _has_pages(db, layout.unpacked) or _is_in_view(db, layout):
            # Vacuuming what is about to be emptied would only stand in the way.
            db.execute(f"ALTER TABLE {layout.unpacked} SET (autovacuum_enabled = false)")
            label = f"Compacting {layout.name.replace('_', ' ')}"
            for first, last in track(packing.batches(db, layout.unpacked), label):
                done.rows += _move(db, layout, f"day BETWEEN '{first}' AND '{last}'")
            packing.analyze(db, layout)
            _empty(db, done, layout.unpacked, rows.view(layout, is_mixed=False))
    if _has_pages(db, EXACT_P_VALUES):
        with db.transaction(Lock.PUBLISH):
            # A run that an earlier version staged may have been published since, or may still be.
            drafts = [table.name for table in tables.listed(db) if table.draft_of == "risk.backtests"]
            for backtests in ("risk.backtests", *drafts):
                sample_tests.adopt(db, f"TABLE {backtests}")
        db.execute("SELECT risk.analyze_table('risk.sample_tests')")
        _empty(db, done, EXACT_P_VALUES)
    done.bytes_after = _size(db)
    return done


def _move(db: Database, layout: Layout, days: str) -> int:
    query = f"SELECT * FROM {layout.unpacked} WHERE {days}"
    with db.transaction(Lock.PUBLISH), privileges.allowed(db, "DELETE", layout.unpacked):
        if layout.name == "backtests":
            sample_tests.adopt(db, query)
            query = sample_tests.without_known_tests(query, [*TABLES[layout.name].columns, *rows.VERSION])
        packed = packing.add(db, layout, query)
        if db.execute(f"DELETE FROM {layout.unpacked} WHERE {days}") != packed:
            raise RiskengineError(
                f"{layout.unpacked} was changed from outside; run `riskengine compact` again"
            )
    return packed


def _empty(db: Database, done: Compacted, table: str, view: str | None = None) -> None:
    """Truncate a table whose rows are kept elsewhere, and put in the view that does without it."""
    # TRUNCATE hides rows even from a snapshot that is too old to see their new place.
    moved = db.value("SELECT pg_current_xact_id()::xid")
    older = """
        SELECT true FROM pg_stat_activity
        WHERE datname = current_database() AND usename IS NOT NULL AND pid <> pg_backend_pid()
          AND age(backend_xmin) >= age(%s::xid)
    """
    deadline = time.monotonic() + (0 if done.in_use else lock_waits.PATIENCE_SECONDS)
    while db.value(older, [moved]) or not _truncate(db, table, view):
        if time.monotonic() >= deadline:
            done.in_use.append(table)
            return
        time.sleep(2 * LOCK_SECONDS)
    done.emptied.append(table)


def _truncate(db: Database, table: str, view: str | None) -> bool:
    try:
        with db.transaction():
            # This lock holds up no reader, and makes autovacuum give way.
            db.execute("SET LOCAL lock_timeout = %s", [round(1000 * lock_waits.LOCK_SECONDS)])
            db.execute(f"ALTER TABLE {table} RESET (autovacuum_enabled)")
            db.execute("SET LOCAL lock_timeout = %s", [round(1000 * LOCK_SECONDS)])
            if view:
                db.execute(view)
            with privileges.allowed(db, "TRUNCATE", table):
                db.execute(f"TRUNCATE {table}")
    except (errors.LockNotAvailable, errors.DeadlockDetected):
        return False
    return True


def _has_pages(db: Database, table: str) -> bool:
    return db.value("SELECT pg_relation_size(%s) > 0", [table])


def _is_in_view(db: Database, layout: Layout) -> bool:
    return f"unpacked_{layout.name}" in db.value(
        "SELECT pg_get_viewdef(%s::regclass)", [f"risk.{layout.name}"]
    )


def _size(db: Database) -> int:
    return db.value("SELECT pg_database_size(current_database())")
