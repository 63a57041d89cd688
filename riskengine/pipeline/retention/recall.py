"""Brings archived rows back for a run or an explanation that rests on them.

A run then gives just what it would have given had nothing been archived, with the forecasts as they were
first published and the counts from the first day.
"""

import datetime as dt
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from riskengine.errors import InputError, count, some
from riskengine.pipeline.job import Job
from riskengine.store.db.database import Database, Lock
from riskengine.store.results import catalogue
from riskengine.store.retention import old_rows, records
from riskengine.store.retention.records import Folder
from riskengine.store.runs import runs

log = logging.getLogger(__name__)

REACH = 250  # a day's backtest starts from the sums of this many trading days before; capital reads fewer


Seen = TypeVar("Seen")


class _NeedsToWrite(Exception):
    """A look has met archived rows."""


def for_run(job: Job, is_publishing: bool = False) -> bool:
    """Put back the rows that the run reads or replaces, and say whether any were out. Needs Lock.PUBLISH."""
    if not (last := records.last_day(job.db)) or last < _reach(job):
        return False
    starts = {part.run.first: _reach(part) for part in job.parts()}
    first_days = {
        series.series_id: starts[start]
        for scope in catalogue.SIDES
        for series in catalogue.series(job.db, scope)
        if (start := job.run.start(scope, series.name))
    }
    folders, first = records.reached(job.db, first_days), min(runs.published_days(job.db))
    faults = {folder.number: fault for folder in folders if (fault := _fault(job.db, folder))}
    lost = [folder for folder in folders if folder.number in faults]
    if lost and not (job.run.whole_from and job.run.whole_from <= first and job.run.last >= last):
        raise InputError(
            f"this run rests on archived figures, but {some(list(faults.values()), 3)}. Copy the workspace's "
            f"archive/ back, and run again. If it is lost, `riskengine run --from {first}` computes "
            "them afresh."
        )
    for folder in folders:
        if folder not in lost:
            _load(job.db, folder)
            records.mark_recalled(job.db, folder, job.run.id, was_lost=False)
        elif is_publishing:
            # Not before: if the run fails, the rows must still count as missing.
            records.mark_recalled(job.db, folder, job.run.id, was_lost=True)
    if back := len(folders) - len(lost):
        log.info("Brought back the rows that this run rests on from %s in archive/.", count(back, "folder"))
    if lost and not is_publishing:
        log.warning(
            "Some archived figures are computed afresh, and backtests will judge the new ones, because %s.",
            some(list(faults.values()), 3),
        )
    return back > 0


def was_undercut(job: Job) -> bool:
    """Whether rows that the run rests on were archived after it was planned, so that a step lacked them."""
    return bool(records.last_day(job.db)) and records.grew_during(job.db, job.run.id, _reach(job))


def in_a_look(db: Database, look: Callable[[], Seen]) -> Seen:
    """Call `look` in a snapshot. If it needs archived rows, call it again in a transaction that is undone."""
    with suppress(_NeedsToWrite), db.snapshot():
        return look()
    with db.holding(Lock.PUBLISH), db.trial():
        return look()


def for_a_look(db: Database, series: Sequence[int], first: dt.date) -> list[str]:
    """Put back these series' rows from `first` on, for as long as `in_a_look` lasts. Name the folders."""
    folders = records.reached(db, dict.fromkeys(series, first))
    if folders and db.is_read_only():
        raise _NeedsToWrite
    if faults := [fault for folder in folders if (fault := _fault(db, folder))]:
        raise InputError(
            f"the retention rule has moved this model's figures through {max(each.last for each in folders)} "
            f"to the archive, and {some(faults, 3)}. Copy the workspace's archive/ back, and try again."
        )
    for folder in folders:
        _load(db, folder)
        records.mark_recalled(db, folder, run_id=0, was_lost=False)
    return [f"archive/{folder.name}" for folder in folders]


def _reach(job: Job) -> dt.date:
    return job.calendar.shift(job.restated[0], -REACH)


def _path(db: Database, folder: Folder, table: str) -> Path:
    return db.archive / folder.name / f"{table}.parquet"


def _fault(db: Database, folder: Folder) -> str | None:
    from riskengine.store.retention import parquet

    for table, file in folder.files.items():
        if not (path := _path(db, folder, table)).is_file():
            return f"{path} is missing"
        if parquet.digest(path) != file["sha256"]:
            return f"{path} is not as it was written"
    return None


def _load(db: Database, folder: Folder) -> None:
    from riskengine.store.retention import parquet

    # In the order of publishing, so that backtests can borrow their forecasts' figures.
    for table in (table for table in old_rows.ARCHIVED if table.name in folder.files):
        with old_rows.scratch(db, table) as copy:
            parquet.load(db, table, _path(db, folder, table.name), copy, folder.series)
            old_rows.put_back(db, table, copy)
