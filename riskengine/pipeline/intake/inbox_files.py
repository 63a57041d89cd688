"""Lists and moves the files of the inbox and its folders. None of this needs a reader."""

import datetime as dt
import hashlib
import logging
from contextlib import suppress
from pathlib import Path

from riskengine.store.db.database import Database
from riskengine.store.inputs import raw

log = logging.getLogger(__name__)

UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


def files_in(folder: Path) -> list[Path]:
    """The files that are neither hidden nor named as unfinished, as prices.csv.part is."""
    return [
        path
        for path in folder.glob("*")
        if path.is_file() and not path.name.startswith((".", "~")) and path.suffix.lower() not in UNFINISHED
    ]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def take_back_grown(db: Database, inbox: Path) -> None:
    """Move back the files that changed in loaded/: another user's program may still have been writing."""
    folder = inbox / "loaded"
    last_move = folder.stat().st_mtime if folder.exists() else 0
    for path in sorted(folder.glob("*")):
        with suppress(OSError):
            # A move sets ctime alone and a write sets both, though a copier may then put mtime back.
            stat = path.stat()
            is_touched = stat.st_ctime - stat.st_mtime < 1 or stat.st_ctime - last_move > 1
            if is_touched and path.is_file() and not raw.is_stored(db, sha256_of(path)):
                log.warning("%s has changed since it was loaded, and is back in the inbox.", path.name)
                move(path, inbox)


def move(path: Path, folder: Path) -> Path:
    target = folder / path.name
    folder.mkdir(exist_ok=True)
    if target.exists():
        target = target.with_stem(f"{path.stem}.{dt.datetime.now():%Y%m%dT%H%M%S%f}")
    return path.rename(target)
