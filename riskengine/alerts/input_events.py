"""Keeps track of the inputs that the figures lack: files that were refused or came late."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from riskengine.alerts import events
from riskengine.config import Settings
from riskengine.issues import Code, Issue
from riskengine.marketdata.stray_bytes import mended
from riskengine.pipeline.intake import inbox_files
from riskengine.store.db.database import Database, Lock
from riskengine.store.inputs import missing_inputs
from riskengine.store.inputs.missing_inputs import Cause, Missing
from riskengine.store.runs import runs
from riskengine.store.runs.alerts import Alert
from riskengine.workspace import Workspace

REASON = ".reason.txt"


def lacking(db: Database) -> list[Cause]:
    """The downloads and files that the latest published day may lack."""
    latest = max(runs.published_days(db), default=None)
    return missing_inputs.causes(db, latest) if latest else []


def record_refusals(db: Database, workspace: Workspace) -> None:
    """A file counts as missing while it lies in inbox/refused, unless it has been loaded since."""
    with db.transaction(Lock.INPUTS):
        latest, found = max(runs.published_days(db), default=None), []
        for path in inbox_files.files_in(workspace.inbox / "refused"):
            if not path.name.endswith(REASON):
                with suppress(FileNotFoundError):
                    found.append(_refusal(path, latest))
        missing_inputs.replace(db, ["inbox"], found)


def _refusal(path: Path, since: dt.date | None) -> Missing:
    reason, name, sha256 = path.with_name(path.name + REASON), mended(path.name), None
    detail, refused_at = f"{name} is in inbox/refused", path.stat().st_ctime
    with suppress(OSError):
        said = reason.read_text("utf-8", errors="replace").removeprefix(f"{path.parent.parent}/")
        # The lines after the first are advice.
        detail, refused_at = said.replace("\0", "").partition("\n")[0], reason.stat().st_mtime
    with suppress(OSError):  # it may have been refused because it cannot be opened
        sha256 = inbox_files.sha256_of(path)
    found_at = dt.datetime.fromtimestamp(refused_at, dt.UTC)
    return Missing("refused_file", "inbox", name, since, detail, sha256, found_at)


def late_files(db: Database, workspace: Workspace, settings: Settings) -> list[Alert]:
    if not runs.published_days(db):
        return []
    inbox_files.take_back_grown(db, workspace.inbox)
    if not inbox_files.files_in(workspace.inbox):
        return []
    from riskengine.pipeline.intake import inbox  # with all the readers

    return [
        events.alert_of(Issue(Code.LATE_FILE, file.name, day=day, facts={"sha256": file.sha256}))
        for file, day in inbox.late(db, workspace, settings)
    ]
