"""The record of which rows went to which folder, and of those that came back."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

from riskengine.store.db.database import Database


class File(TypedDict):
    rows: int
    sha256: str


@dataclass(frozen=True)
class Folder:
    number: int
    name: str
    first: dt.date
    last: dt.date
    series: list[int]
    files: dict[str, File]  # by result table


def last_number(db: Database) -> int:
    return db.value("SELECT coalesce(max(archive_id), 0) FROM risk.archives")


def add(db: Database, folder: Folder) -> None:
    db.execute(
        "INSERT INTO risk.archives VALUES (%s, %s, %s, %s, %s, %s)",
        [folder.number, folder.name, folder.first, folder.last, folder.series, json.dumps(folder.files)],
    )


def last_day(db: Database) -> dt.date | None:
    """The latest day that was ever archived."""
    return db.value("SELECT max(last_day) FROM risk.archives")


def lacks_rows_on(db: Database, day: dt.date) -> bool:
    """From the public view, since the BI role may write a report."""
    lacking = "SELECT FROM reporting.archive WHERE last_day >= %s AND recalled_series < archived_series"
    return db.value(f"SELECT EXISTS ({lacking})", [day])


def reached(db: Database, first_days: Mapping[int, dt.date]) -> list[Folder]:
    """The folders with rows that these series lack from their first day on, each with just those series."""
    query = """
        SELECT archive_id, folder, first_day, last_day, wanted.series, files FROM risk.archives JOIN (
            SELECT archive_id, array_agg(series_id ORDER BY series_id) AS series
            FROM risk.archived_series
            JOIN unnest(%(series)s::integer[], %(days)s::date[]) AS reach(series_id, day) USING (series_id)
            WHERE last_day >= day AND last_day >= %(first)s GROUP BY archive_id
        ) wanted USING (archive_id) ORDER BY archive_id
    """
    days = list(first_days.values())
    values = {"series": list(first_days), "days": days, "first": min(days, default=None)}
    return [Folder(*row) for row in db.rows(query, values)]


def mark_recalled(db: Database, folder: Folder, run_id: int, was_lost: bool) -> None:
    query = "INSERT INTO risk.recalls VALUES (%s, %s, %s, %s)"
    db.execute(query, [folder.number, run_id, folder.series, was_lost])


def grew_during(db: Database, run_id: int, first: dt.date) -> bool:
    """Whether rows from `first` on have been archived since the run was planned."""
    query = """
        SELECT EXISTS (
            SELECT FROM risk.archives, risk.runs
            WHERE run_id = %s AND archived_at > started_at AND archives.last_day >= %s
        )
    """
    return db.value(query, [run_id, first])
