"""Moves the old rows of models that were never official from the database to Parquet files.

A batch is written, forced to the disk and read back while runs go on. Only then does one short transaction
check that the database still has exactly those rows, delete them and record the folder. So wherever this is
stopped, each row is in the database or in a recorded folder.
"""

import logging
import os
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

from riskengine.config import Settings
from riskengine.errors import RiskengineError, count
from riskengine.local import locks
from riskengine.pipeline import session
from riskengine.pipeline.job import Track, untracked
from riskengine.store.db.database import Database, Lock
from riskengine.store.db.versions import Fingerprint
from riskengine.store.packs.rows import with_unpacked
from riskengine.store.results.declarations import TABLES
from riskengine.store.retention import old_rows, parquet, records
from riskengine.store.retention.old_rows import Batch
from riskengine.store.retention.records import File, Folder
from riskengine.store.upkeep import compaction
from riskengine.workspace import Workspace

log = logging.getLogger(__name__)

FORECASTS_AT_ONCE = 20_000  # keeps a deletion, for which publishing must wait, to a few seconds
DRAFT = ".partial"


@dataclass
class Outcome:
    folders: list[Folder] = field(default_factory=list)
    was_overtaken: bool = False

    def __str__(self) -> str:
        rest = " A run changed the next rows meanwhile; they go the next time." if self.was_overtaken else ""
        if not self.folders:
            return "Nothing was archived." + (rest or " No unofficial model has rows that are old enough.")
        rows = sum(file["rows"] for folder in self.folders for file in folder.files.values())
        return (
            f"Moved {count(rows, 'row')} of unofficial models, through {self.folders[-1].last}, "
            f"to {count(len(self.folders), 'folder')} in archive/.{rest}"
        )


def run(workspace: Workspace, settings: Settings, track: Track = untracked) -> str:
    """Archive what is older than the days to keep, the oldest first, and say what was done."""
    if not (keep_days := settings.retention.keep_days):
        return "Every row is kept, because retention.keep_days is not set."
    outcome, draft = Outcome(), workspace.archive / DRAFT
    with (
        locks.holding(workspace.state / "archive.lock"),
        session.connect_as_owner(workspace, settings.ports.postgres) as owner,
    ):
        session.upgrade(workspace, owner)
        old_rows.prepare_session(owner)
        if with_unpacked(owner):  # rows are taken out of packs only
            log.info("%s", compaction.compact(owner, track))
        shutil.rmtree(draft, ignore_errors=True)
        for batch in track(_batches(owner, settings, keep_days), "Archiving"):
            try:
                folder = _move(owner, settings, batch, draft)
            except OSError as error:
                raise RiskengineError(
                    f"cannot write to {workspace.archive}: {error.strerror or error}. Every row is still in "
                    "the database or in a finished folder; mend that, and the next try goes on from here."
                ) from None
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            if not folder:
                outcome.was_overtaken = True
                break
            outcome.folders.append(folder)
        if outcome.folders:
            old_rows.vacuum(owner)
    return str(outcome)


def _batches(db: Database, settings: Settings, keep_days: int) -> list[Batch]:
    if not (last := old_rows.last_old_day(db, keep_days)):
        return []
    series = old_rows.never_official(db, settings)
    batches: list[Batch] = []
    size = FORECASTS_AT_ONCE
    for day, rows in old_rows.forecasts_by_day(db, series, last):
        if size + rows > FORECASTS_AT_ONCE:
            batches.append(Batch(series, day, day))
            size = 0
        batches[-1], size = replace(batches[-1], last=day), size + rows
    return batches


def _move(owner: Database, settings: Settings, batch: Batch, draft: Path) -> Folder | None:
    """None if a run has changed the rows meanwhile, or has made one of their models official."""
    draft.mkdir(parents=True)
    if not (written := _export(owner, batch, draft)):
        return None
    paths = {table: draft / f"{table}.parquet" for table in written}
    firsts, series, official = zip(*map(parquet.summary, paths.values()), strict=True)
    if any(official):
        raise RiskengineError(
            "nothing more is archived: an official figure is among the rows that were to go"
        )
    files = {
        table: File(rows=written[table].rows, sha256=parquet.digest(path)) for table, path in paths.items()
    }
    with owner.transaction(Lock.SCHEMA, Lock.PUBLISH):
        is_unofficial = set(batch.series) <= set(old_rows.never_official(owner, settings))
        conditions = old_rows.conditions(owner, batch)
        if not is_unofficial or old_rows.fingerprints(owner, conditions) != written:
            return None
        number, first = _next_number(owner, draft.parent), min(firsts)
        name = f"{number:05d}_{first}_{batch.last}"
        folder = Folder(number, name, first, batch.last, sorted(set().union(*series)), files)
        old_rows.delete(owner, {table: conditions[table] for table in written})
        records.add(owner, folder)
        _put_in_place(draft, draft.with_name(name))
    log.debug("Archived %s.", name)
    return folder


def _export(db: Database, batch: Batch, draft: Path) -> dict[str, Fingerprint]:
    """Write a file for each table that has rows, and prove that Postgres gets the same rows back from it."""
    with db.trial():
        conditions = old_rows.conditions(db, batch)
        found = old_rows.fingerprints(db, conditions)
        for name, expected in found.items():
            table, path = TABLES[name], draft / f"{name}.parquet"
            parquet.write(db, table, conditions[name], path)
            with old_rows.scratch(db, table) as copy:
                parquet.load(db, table, path, copy, batch.series)
                if old_rows.fingerprint(db, table, copy) != expected:
                    raise RiskengineError(f"{path} did not read back as it was written, so its rows are kept")
    return found


def _next_number(db: Database, archive: Path) -> int:
    """Past the folders on the disk too: after a restore, the database does not know the latest."""
    taken = [int(number) for path in archive.iterdir() if (number := path.name.split("_")[0]).isdecimal()]
    return max([records.last_number(db), *taken]) + 1


def _put_in_place(draft: Path, folder: Path) -> None:
    _sync(draft)
    draft.rename(folder)
    _sync(folder.parent)
    _sync(folder.parent.parent)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
