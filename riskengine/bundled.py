"""Finds the `dags`, `dashboards` and `sql` folders, which a wheel carries inside the package."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Literal


def folder(name: Literal["dags", "dashboards", "sql"]) -> Path:
    package = Path(__file__).resolve().parent
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parent / name


def fingerprint() -> str:
    """Changes when the installed code does, as at an upgrade."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).resolve().parent.rglob("*.py"), key=str):
        with suppress(FileNotFoundError):  # an upgrade is under way
            digest.update(bytes(file) + b" %d" % file.stat().st_mtime_ns)
    return digest.hexdigest()
