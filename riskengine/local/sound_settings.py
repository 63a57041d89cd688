"""Keeps the last valid settings, so that the schedule and alerts survive a mistake in riskengine.toml."""

import tempfile
from contextlib import suppress
from pathlib import Path

from riskengine import config
from riskengine.config import Settings
from riskengine.errors import InputError
from riskengine.workspace import Workspace

KEPT = {"calendar", "days", "schedule", "alerts", "ports", "retention"}


def load(workspace: Workspace) -> Settings:
    """The file's settings, or else those of `KEPT` as they last were. Never compute a figure with these."""
    try:
        settings = config.load(workspace.settings_file)
    except InputError:
        with suppress(OSError, ValueError):
            return Settings.model_validate_json(_copy(workspace).read_bytes())
        raise
    # A full disk must not stop the alert that tells of it.
    with suppress(OSError):
        _keep(_copy(workspace), settings.model_dump_json(include=KEPT).encode())
    return settings


def _copy(workspace: Workspace) -> Path:
    return workspace.state / "sound-settings.json"


def _keep(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(content)
            draft.replace(path)
