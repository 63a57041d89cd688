"""Takes the finished files out of the inbox."""

import datetime as dt
import functools
import logging
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from riskengine.config import Settings
from riskengine.errors import InputError
from riskengine.market.calendar import TradingCalendar
from riskengine.marketdata.checks.screening import Finding
from riskengine.marketdata.table import COLUMNS, Options
from riskengine.pipeline.intake import ingest, option_terms
from riskengine.pipeline.intake.inbox_files import files_in, move, sha256_of, take_back_grown
from riskengine.store.db.database import Database, Lock
from riskengine.store.inputs import raw
from riskengine.store.inputs.changes import Change
from riskengine.store.runs import runs
from riskengine.workspace import Workspace

log = logging.getLogger(__name__)

SETTLE_SECONDS = 2
# A larger file is a history and not a late day, and would take too long to read at every look.
LATE_FILE_BYTES = 20 << 20

HOW_TO_GIVE_OPTIONS = """
For the inbox, options go in riskengine.toml under a pattern of file names. For example,
--portfolio main --column 'Account=ignore' is written as below. Then move the file back to the inbox.

[inbox.files."Positions_*.csv"]
portfolio = "main"
columns = { "Account" = "ignore" }
"""

State = tuple[float, int]  # when a file was last written, and its size


def take(db: Database, workspace: Workspace, settings: Settings) -> None:
    """Store each finished file, oldest first, and move it to inbox/loaded or inbox/refused."""
    workspace.inbox.mkdir(exist_ok=True)
    take_back_grown(db, workspace.inbox)
    finished = _finished(workspace.inbox)
    others = functools.cache(lambda: _readable(finished, settings))
    for path, state in finished.items():
        # Under the lock, of two runs only one finds the file still there.
        with db.holding(Lock.INPUTS):
            try:
                delivery = ingest.read(path, _options(path, settings)) if _state(path) == state else None
                if delivery:
                    ingest.check_currency(db, delivery, settings)
                    option_terms.check(db, delivery, others, settings)
            except InputError as error:
                if _state(path) == state:
                    _refuse(db, path, error, settings)
                continue
            if delivery and _state(path) == state:
                ingest.store(db, delivery, "inbox")
                move(path, workspace.inbox / "loaded")


def late(db: Database, workspace: Workspace, settings: Settings) -> list[tuple[ingest.Delivery, dt.date]]:
    """The waiting files whose last date is already published, each with that date."""
    found: list[tuple[ingest.Delivery, dt.date]] = []
    if not (published := max(runs.published_days(db), default=None)):
        return found
    take_back_grown(db, workspace.inbox)
    for path, (_, size) in _finished(workspace.inbox).items():
        # One that cannot be read is left for the run to refuse, and must not hold up other alerts.
        with suppress(Exception):
            if size <= LATE_FILE_BYTES and not raw.is_stored(db, sha256_of(path)):
                delivery = ingest.read(path, _options(path, settings))
                dated = [table for table in delivery.tables if table.kind != "instruments"]
                dates = [table.rows[COLUMNS[table.kind][0]].dropna() for table in dated]
                last = max((each.max().date() for each in dates if len(each)), default=dt.date.max)
                if last <= published:
                    found.append((delivery, last))
    return found


def _readable(paths: Iterable[Path], settings: Settings) -> list[ingest.Delivery]:
    """Those that are still in the inbox. Each is refused, if need be, when its turn comes."""
    found = []
    for path in paths:
        with suppress(InputError, OSError):
            found.append(ingest.read(path, _options(path, settings)))
    return found


def _options(path: Path, settings: Settings) -> Options:
    return Options(
        **settings.inbox.options(path.name),
        calendar=TradingCalendar.of(settings),
        currency=settings.reporting_currency,
    )


def _finished(inbox: Path) -> dict[Path, State]:
    states = {path: state for path in files_in(inbox) if (state := _state(path))}
    if not states:
        return {}
    youngest = time.time() - max(written for written, _ in states.values())
    time.sleep(min(max(SETTLE_SECONDS - youngest, 0), SETTLE_SECONDS))
    being_written = _open_for_writing({str(path.resolve()) for path in states})
    finished = {}
    for path in sorted(states, key=lambda path: (states[path][0], path)):
        if _state(path) == states[path] and str(path.resolve()) not in being_written:
            finished[path] = states[path]
        else:
            log.info("%s is still being written, and was left for later.", path)
    return finished


def _state(path: Path) -> State | None:
    try:
        stat = path.stat()
    except FileNotFoundError:
        return None
    return stat.st_mtime, stat.st_size


def _open_for_writing(paths: set[str]) -> set[str]:
    """Those that a process which we may see has open for writing. A stalled writer leaves no other sign."""
    found = set()
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            files = psutil.Process(pid).open_files() if _may_have_open(pid, paths) else []
            found |= {file.path for file in files if getattr(file, "mode", "r") != "r"}
    return found & paths


def _may_have_open(pid: int, paths: set[str]) -> bool:
    """Linux tells a file's name much more quickly than its mode."""
    if not psutil.LINUX:
        return True
    with os.scandir(f"/proc/{pid}/fd") as links:
        for link in links:
            with suppress(OSError):
                if os.readlink(link) in paths:  # noqa: PTH115
                    return True
    return False


def _refuse(db: Database, path: Path, error: InputError, settings: Settings) -> None:
    """Move a file to refused/, and record a finding: figures go on without it, perhaps on an old book."""
    log.error("Refused %s", error)
    today = dt.datetime.now(TradingCalendar.of(settings).timezone).date()
    detail = str(error).removeprefix(f"{path.parent}/").encode(errors="replace").decode().replace("\0", "")
    with db.transaction():
        Change(db, "a refused file").add_finding(Finding("refused_file", "error", today, None, detail))
    kept = move(path, path.parent / "refused")
    kept.with_name(f"{kept.name}.reason.txt").write_text(
        f"{error}\n{HOW_TO_GIVE_OPTIONS}", encoding="utf-8", errors="replace"
    )
