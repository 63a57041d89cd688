"""Keeps a run's results out of sight until they are published together.

Each run has tables of its own, which are dropped afterwards and so leave nothing to vacuum. They are
logged: an unlogged table comes back empty after a crash, and the run would publish part of a day.
"""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from riskengine.store.db import versions
from riskengine.store.db.database import Database
from riskengine.store.db.versions import Versioned
from riskengine.store.packs import packing, publishing
from riskengine.store.packs.layout import LAYOUTS, template
from riskengine.store.results.declarations import TABLES, Rows


@dataclass(frozen=True)
class Span:
    """The days that a run replaces: `whole_from` to `last`, and for some series from an `earlier` day."""

    whole_from: dt.date | None
    earlier: dict[int, dt.date]
    last: dt.date

    def condition(self, db: Database) -> str:
        """For a row `t`."""
        scope = "t.day BETWEEN %(whole)s::date AND %(last)s"
        if self.earlier:
            scope += """ OR t.series_id = ANY(%(series)s) AND t.day BETWEEN %(first)s AND %(last)s
                         AND t.day >= (%(starts)s::jsonb ->> t.series_id::text)::date"""
        days = {
            "whole": self.whole_from,
            "last": self.last,
            "series": list(self.earlier),
            "first": min(self.earlier.values(), default=None),
            "starts": json.dumps(self.earlier, default=str),
        }
        return db.bind(scope, days)


def draft(run_id: int, table: str) -> str:
    return f"risk.run_{run_id:d}_{table}"


def _published(table: str) -> Versioned:
    return Versioned(f"risk.{table}", TABLES[table].key, "day", rounding=True)


def create(db: Database, run_id: int) -> None:
    db.execute(
        ";".join(
            f"CREATE TABLE {draft(run_id, name)} AS SELECT {', '.join(table.columns)} "
            f"FROM {template(f'risk.{name}')} WITH NO DATA"
            for name, table in TABLES.items()
        )
    )


def write(db: Database, run_id: int, rows: Rows) -> None:
    db.write_arrays(draft(run_id, rows.table.name), rows.columns)


def drop(db: Database, run_id: int) -> None:
    db.execute(f"DROP TABLE IF EXISTS {', '.join(draft(run_id, table) for table in TABLES)}")


def clear(db: Database, run_id: int, tables: Sequence[str]) -> None:
    db.execute(f"TRUNCATE {', '.join(draft(run_id, table) for table in tables)}")


def to_publish(db: Database, run_id: int, spans: Mapping[str, Span]) -> dict[str, bool]:
    """The tables that the run can change, and whether each already has rows within its span."""
    looks = [
        f"""SELECT '{table}', EXISTS (TABLE {draft(run_id, table)}),
            EXISTS (SELECT FROM risk.{table} t WHERE t.superseded_by IS NULL AND ({span.condition(db)}))"""
        for table, span in spans.items()
    ]
    found = {table: flags for table, *flags in db.rows(" UNION ALL ".join(looks))}
    return {table: found[table][1] for table in spans if any(found[table])}


def publish(db: Database, run_id: int, table: str, replaced: Span | None) -> int:
    """Make the staged rows the current ones, and count the new versions. New days replace nothing."""
    if table in LAYOUTS:
        scope = replaced.condition(db) if replaced else None
        return publishing.publish(db, LAYOUTS[table], draft(run_id, table), run_id, scope)
    if replaced:
        return versions.revise(
            db, _published(table), draft(run_id, table), run_id, replaced.condition(db)
        ).added
    columns = ", ".join(TABLES[table].columns)
    return db.execute(
        f"INSERT INTO risk.{table} ({columns}, added_by) "
        f"SELECT {columns}, {run_id:d} FROM {draft(run_id, table)}"
    )


def analyze(db: Database, added: Mapping[str, int]) -> None:
    """Postgres takes a table that was never analysed for nearly empty, and joins it in quadratic time."""
    stored = [LAYOUTS[table].packs if table in LAYOUTS else f"risk.{table}" for table in added]
    due = """
        SELECT result FROM unnest(%s::text[], %s::regclass[], %s::bigint[]) AS published(result, name, added)
        JOIN pg_class ON oid = name WHERE added > 10000 OR added > 0 AND reltuples <= 0
    """
    for table in db.column(due, [list(added), stored, list(added.values())]):
        if table in LAYOUTS:
            packing.analyze(db, LAYOUTS[table])
        else:
            db.execute("SELECT risk.analyze_table(%s, '{series_id, day, superseded_by}')", [f"risk.{table}"])
