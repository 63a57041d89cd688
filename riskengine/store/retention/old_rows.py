"""Which rows the retention rule may take, and their deletion."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from riskengine.backtest.tally import LAGS
from riskengine.config import Settings
from riskengine.store.db import privileges
from riskengine.store.db.database import Database
from riskengine.store.packs import packing, removal
from riskengine.store.packs.layout import IS_CHECKPOINT, LAYOUTS
from riskengine.store.results.catalogue import NO_MODEL
from riskengine.store.results.declarations import ACTUAL_BACKTESTS, BACKTESTS, TABLES, ResultTable

# The test of P&L attribution looks back two years, and its table is small.
ARCHIVED = [table for table in TABLES.values() if table.has_model and table is not ACTUAL_BACKTESTS]
VERSION = ("added_by", "superseded_by")

Fingerprint = tuple[int, int]  # of some rows: their number, and a sum of the hashes of all their values


@dataclass(frozen=True)
class Batch:
    """Every version of the rows of some series, through a day."""

    series: list[int]
    last: dt.date

    def condition(self, table: ResultTable) -> str:
        """For a row `t`. Spelled so that the indexes of the current and of the superseded rows are used."""
        is_old = f"t.series_id = ANY('{{{','.join(map(str, self.series))}}}') AND t.day <= '{self.last}'"
        may_go = "true"
        if table is BACKTESTS:
            # The last checkpoint stays, with the verdicts that its next days look back on: after a pause in
            # the series, however long, the counts go on from its sums.
            may_go = f"""t.day < (
                SELECT min(day) FROM (
                    SELECT day FROM risk.trading_days WHERE day <= (
                        SELECT max(day) FROM risk.{table.name}
                        WHERE series_id = t.series_id AND superseded_by IS NULL AND {IS_CHECKPOINT}
                          AND day BETWEEN t.day AND '{self.last}'
                    ) ORDER BY day DESC LIMIT {LAGS}
                ) lags
            )"""
        return f"{is_old} AND (t.superseded_by IS NOT NULL OR t.superseded_by IS NULL AND {may_go})"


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


def forecasts_by_day(db: Database, batch: Batch) -> list[tuple[dt.date, int]]:
    condition = batch.condition(TABLES["forecasts"])
    return db.rows(f"SELECT day, count(*) FROM risk.forecasts t WHERE {condition} GROUP BY day ORDER BY day")


def stored_columns(table: ResultTable) -> list[str]:
    return [*table.columns, *VERSION]


def fingerprint(db: Database, table: ResultTable, source: str, condition: str = "true") -> Fingerprint:
    values = ", ".join(f"t.{name}" for name in stored_columns(table))
    query = f"SELECT count(*), coalesce(sum(hashtextextended(ROW({values})::text, 0)), 0) FROM {source} t"
    [(rows, hashes)] = db.rows(f"{query} WHERE {condition}")
    return rows, int(hashes)


def fingerprints(db: Database, batch: Batch) -> dict[str, Fingerprint]:
    """By table, of those that have rows in the batch."""
    found = {
        each.name: fingerprint(db, each, f"risk.{each.name}", batch.condition(each)) for each in ARCHIVED
    }
    return {name: each for name, each in found.items() if each[0]}


@contextmanager
def scratch(db: Database, table: ResultTable) -> Iterator[str]:
    """An empty temporary table with the columns of a result table, within the caller's transaction."""
    columns = ", ".join(stored_columns(table))
    db.execute(f"CREATE TEMPORARY TABLE read_back AS SELECT {columns} FROM risk.{table.name} WITH NO DATA")
    yield "pg_temp.read_back"
    db.execute("DROP TABLE pg_temp.read_back")


@contextmanager
def putting_back(db: Database, table: ResultTable) -> Iterator[str]:
    """The table to write rows to, so that they are stored again."""
    if table.name not in LAYOUTS:
        yield f"risk.{table.name}"
        return
    with db.transaction(), scratch(db, table) as rows:
        yield rows
        packing.add_table(db, LAYOUTS[table.name], rows)


def delete(owner: Database, table: ResultTable, batch: Batch) -> int:
    """The owner has given up the right to delete, and has it back only within the caller's transaction."""
    if table.name in LAYOUTS:
        return removal.remove(owner, LAYOUTS[table.name], batch.condition(table))
    with privileges.allowed(owner, "DELETE", f"risk.{table.name}"):
        return owner.execute(f"DELETE FROM risk.{table.name} t WHERE {batch.condition(table)}")


def vacuum(owner: Database, tables: set[str]) -> None:
    """Let new days take the room of the deleted rows. Cutting a file short would lock out a run."""
    for table in sorted(tables):
        layout = LAYOUTS.get(table)
        stored = f"{layout.packs}, {layout.unpacked}" if layout else f"risk.{table}"
        owner.execute(f"VACUUM (ANALYZE, TRUNCATE false) {stored}")
