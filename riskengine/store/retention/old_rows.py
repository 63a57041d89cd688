"""Which rows the retention rule may take, and their way out of the database and back."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from riskengine.backtest.tally import LAGS
from riskengine.config import Settings
from riskengine.store.db import privileges, versions
from riskengine.store.db.database import Database
from riskengine.store.db.versions import Fingerprint
from riskengine.store.packs import packing, removal
from riskengine.store.packs.layout import IS_CHECKPOINT, LAYOUTS
from riskengine.store.results.catalogue import NO_MODEL
from riskengine.store.results.declarations import ACTUAL_BACKTESTS, BACKTESTS, TABLES, ResultTable

# The test of P&L attribution looks back two years, and its table is small.
ARCHIVED = [table for table in TABLES.values() if table.has_model and table is not ACTUAL_BACKTESTS]
# How far before its own days a batch looks for the backtests that the batch before had to leave.
LEFT_BEHIND = dt.timedelta(days=60)


@dataclass(frozen=True)
class Batch:
    """Every version of the rows of some series, on some days."""

    series: list[int]
    first: dt.date
    last: dt.date


def prepare_session(db: Database) -> None:
    """Whatever the server's defaults, numbers must come with all their digits, and long work may finish."""
    db.execute("SET extra_float_digits = 3; SET statement_timeout = 0")


def never_official(db: Database, settings: Settings) -> list[int]:
    """The series of the models that are not first in their list, and never were in any run.

    An official figure rests on its model's earlier ones, so a model that was ever official keeps them all.
    """
    query = """
        SELECT series_id FROM risk.series WHERE model <> %(none)s AND (scope, model) NOT IN (
            SELECT scope, model FROM (
                SELECT 'asset', settings #>> '{risk,asset_models,0}' FROM risk.runs
                UNION SELECT 'portfolio', settings #>> '{risk,portfolio_models,0}' FROM risk.runs
                UNION VALUES ('asset', %(asset)s), ('portfolio', %(portfolio)s)
            ) AS official(scope, model) WHERE model IS NOT NULL
        ) ORDER BY series_id
    """
    return db.column(query, {"none": NO_MODEL, **settings.risk.official})


def last_old_day(db: Database, keep_days: int) -> dt.date | None:
    return db.value("SELECT day FROM risk.days ORDER BY day DESC OFFSET %s LIMIT 1", [keep_days])


def forecasts_by_day(db: Database, series: list[int], last: dt.date) -> list[tuple[dt.date, int]]:
    old = _within(series, dt.date.min, last)
    return db.rows(f"SELECT day, count(*) FROM risk.forecasts t WHERE {old} GROUP BY day ORDER BY day")


def conditions(db: Database, batch: Batch) -> dict[str, str]:
    """By result, the condition for a row `t` to go."""
    found = {table.name: _within(batch.series, batch.first, batch.last) for table in ARCHIVED}
    return found | {BACKTESTS.name: _before_checkpoints(db, batch)}


def _before_checkpoints(db: Database, batch: Batch) -> str:
    """Later counts go on from a series' last running sums and the verdicts around them, so those stay."""
    first = batch.first - LEFT_BEHIND
    is_near = _within(batch.series, first, batch.last)
    query = f"""
        SELECT (
            SELECT day FROM risk.trading_days WHERE day < checkpoint ORDER BY day DESC OFFSET {LAGS} LIMIT 1
        ), array_agg(series_id)
        FROM (
            SELECT series_id, max(day) AS checkpoint FROM risk.backtests t
            WHERE {is_near} AND superseded_by IS NULL AND {IS_CHECKPOINT} GROUP BY series_id
        ) latest GROUP BY checkpoint
    """
    spent = [_within(series, first, last) for last, series in db.rows(query) if last]
    return f"{is_near} AND ({' OR '.join(['t.superseded_by IS NOT NULL', *spent])})"


def _within(series: list[int], first: dt.date, last: dt.date) -> str:
    return f"t.series_id = ANY('{{{','.join(map(str, series))}}}') AND t.day BETWEEN '{first}' AND '{last}'"


def stored_columns(table: ResultTable) -> list[str]:
    return [*table.columns, "added_by", "superseded_by"]


def fingerprint(db: Database, table: ResultTable, source: str, condition: str = "true") -> Fingerprint:
    return versions.fingerprint(
        db, f"SELECT {', '.join(stored_columns(table))} FROM {source} t WHERE {condition}"
    )


def fingerprints(db: Database, by_table: Mapping[str, str]) -> dict[str, Fingerprint]:
    """Of the rows that meet these conditions, for each result that has some."""
    found = {name: fingerprint(db, TABLES[name], f"risk.{name}", each) for name, each in by_table.items()}
    return {name: each for name, each in found.items() if each.rows}


@contextmanager
def scratch(db: Database, table: ResultTable) -> Iterator[str]:
    """An empty temporary table with the columns of a result, within the caller's transaction."""
    columns = ", ".join(stored_columns(table))
    db.execute(f"CREATE TEMPORARY TABLE read_back AS SELECT {columns} FROM risk.{table.name} WITH NO DATA")
    yield "pg_temp.read_back"
    db.execute("DROP TABLE pg_temp.read_back")


def delete(owner: Database, by_table: Mapping[str, str]) -> None:
    """Delete the rows that meet these conditions, in the caller's transaction. Hold Lock.PUBLISH."""
    removal.remove(owner, by_table)
    for name in by_table.keys() - LAYOUTS.keys():
        with privileges.allowed(owner, "DELETE", f"risk.{name}"):
            owner.execute(f"DELETE FROM risk.{name} t WHERE {by_table[name]}")


def put_back(db: Database, table: ResultTable, source: str) -> None:
    """Add the rows of a scratch table, with their runs. Hold Lock.PUBLISH."""
    if layout := LAYOUTS.get(table.name):
        packing.add_table(db, layout, source)
    else:
        db.execute(f"INSERT INTO risk.{table.name} ({', '.join(stored_columns(table))}) TABLE {source}")


def vacuum(owner: Database) -> None:
    """Let new days take the room of the deleted rows. Cutting a file short would lock out a run."""
    for table in ARCHIVED:
        stored = LAYOUTS[table.name].packs if table.name in LAYOUTS else f"risk.{table.name}"
        owner.execute(f"VACUUM (TRUNCATE false) {stored}")
