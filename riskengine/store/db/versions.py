"""Replaces rows without overwriting them: the one mechanism behind validated inputs and results."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from riskengine.store.db.database import Database, Parameters

FLOAT, FLOATS, REALS = 701, 1022, 1021


@dataclass(frozen=True)
class Versioned:
    """A table whose rows carry `added_by` and `superseded_by`."""

    name: str
    key: tuple[str, ...]
    date: str  # the column with the first day that a row bears on
    provenance: tuple[str, ...] = ()  # columns whose change alone is no new version
    rounding: bool = False  # whether numbers that differ only by rounding are the same


@dataclass(frozen=True)
class Revision:
    added: int
    first_dates: dict[Any, dt.date]  # of the rows added or superseded, by the first column of the key


def create_draft(db: Database, table: Versioned, draft: str) -> None:
    """Make a table for the rows that are to stand, without the columns that `revise` fills."""
    db.execute(f"CREATE TABLE {draft} (LIKE {table.name})")
    db.execute(f"ALTER TABLE {draft} DROP added_by, DROP superseded_by")


def revise(
    db: Database, table: Versioned, draft: str, version: int, scope: str, parameters: Parameters = None
) -> Revision:
    """Make the current rows `t` within `scope` equal to the draft's, touching only those that differ."""
    types = db.types(f"TABLE {table.name}")
    columns = [name for name in types if name not in ("added_by", "superseded_by")]
    compared = [name for name in columns if name not in table.key + table.provenance]
    same_key = " AND ".join(f"t.{name} = d.{name}" for name in table.key)
    same = " AND ".join([same_key, *(agrees(name, types[name], table.rounding) for name in compared)])
    db.execute(f"ANALYZE {draft} ({', '.join(table.key)})")
    superseded = db.rows(
        f"""
        WITH superseded AS (
            UPDATE {table.name} t SET superseded_by = {version:d}
            WHERE t.superseded_by IS NULL AND ({scope}) AND NOT EXISTS (SELECT FROM {draft} d WHERE {same})
            RETURNING {table.key[0]}, {table.date} AS date
        )
        SELECT {table.key[0]}, min(date) FROM superseded GROUP BY 1
        """,
        parameters,
    )
    # Looked up apart from the insert: a plan made for an empty table would rescan it as it fills.
    is_empty = not db.value(
        f"SELECT true FROM {table.name} t WHERE t.superseded_by IS NULL AND ({scope}) LIMIT 1", parameters
    )
    standing = f"SELECT FROM {table.name} t WHERE t.superseded_by IS NULL AND ({scope}) AND {same}"
    added = db.rows(
        f"""
        WITH added AS (
            INSERT INTO {table.name} ({", ".join(columns)}, added_by)
            SELECT {", ".join(columns)}, {version:d} FROM {draft} d
            {"" if is_empty else f"WHERE NOT EXISTS ({standing})"}
            RETURNING {table.key[0]}, {table.date} AS date
        )
        SELECT {table.key[0]}, min(date), count(*) FROM added GROUP BY 1
        """,
        parameters,
    )
    first_dates: dict[Any, dt.date] = {}
    keep_earliest(first_dates, (row[:2] for row in superseded + added if row[1]))
    return Revision(sum(row[2] for row in added), first_dates)


def keep_earliest(dates: dict[Any, dt.date], more: Iterable[tuple[Any, dt.date]]) -> None:
    for key, date in more:
        dates[key] = min(date, dates.get(key, date))


def agrees(name: str, oid: int, rounding: bool) -> str:
    """The condition that a column is the same in a stored row `t` and a draft's row `d`."""
    if rounding and oid in (FLOATS, REALS):
        return f"(t.{name} = d.{name} OR risk.agree(t.{name}, d.{name}))"
    if rounding and oid == FLOAT:
        return f"(t.{name} = d.{name} OR risk.agree(ARRAY[t.{name}], ARRAY[d.{name}]))"
    return f"t.{name} IS NOT DISTINCT FROM d.{name}"


def as_of(change_id: int, alias: str) -> str:
    """The condition for a row of `core` as it stood after a change."""
    return f"{alias}.added_by <= {change_id:d} AND coalesce({alias}.superseded_by > {change_id:d}, true)"


class Fingerprint(NamedTuple):
    """Tells whether two sets of rows are the same, whatever their order."""

    rows: int
    hashes: int  # a sum over the rows


def fingerprint(db: Database, query: str) -> Fingerprint:
    [(rows, hashes)] = db.rows(f"SELECT count(*), sum(hashtextextended(r::text, 0)) FROM ({query}) r")
    return Fingerprint(rows, int(hashes or 0))
