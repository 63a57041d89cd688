"""The commands that back a workspace up and restore it."""

import datetime as dt
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from riskengine.cli import start
from riskengine.cli.common import Home, chosen_workspace, console, open_workspace
from riskengine.errors import InputError, RiskengineError
from riskengine.workspace import Workspace


def backup(
    file: Annotated[
        Path | None,
        typer.Argument(help="A new file, or a folder. By default backups/.", show_default=False),
    ] = None,
    home: Home = None,
) -> None:
    """Write the risk database and riskengine.toml to one file, and print its path."""
    workspace, settings = open_workspace(home)
    import psycopg2

    from riskengine.pipeline import session
    from riskengine.store.db import archive
    from riskengine.store.db.backup import dump

    path = _destination(workspace, file)
    try:
        with session.connect_as_owner(workspace, settings.ports.postgres) as db, archive.writing(path) as out:
            dump(db, out, workspace.settings_file.read_bytes())
    except (psycopg2.Error, OSError) as error:
        raise RiskengineError(f"no backup was written to {path}: {' '.join(str(error).split())}") from None
    console.print(f"Backed up {path.stat().st_size / 1e6:,.1f} MB.")
    if workspace.archive.is_dir():
        console.print(f"The backup leaves out {workspace.archive}; keep a copy of that folder too.")
    typer.echo(path)


def restore(
    file: Annotated[Path, typer.Argument(help="A file written by `riskengine backup`.", show_default=False)],
    home: Home = None,
) -> None:
    """Restore a backup into an empty workspace. Makes the workspace if there is none."""
    import psycopg2

    from riskengine.pipeline import session
    from riskengine.store.db import archive, schema
    from riskengine.store.db.backup import restore as restore_database
    from riskengine.store.retention import records

    workspace = chosen_workspace(home)
    with archive.reading(file, schema.known()) as (source, manifest):
        port = session.load_settings(workspace).ports.postgres if workspace.settings_file.exists() else None
        workspace.home.mkdir(parents=True, exist_ok=True)
        # Written first, so that after the commit only a rename is left.
        with tempfile.TemporaryDirectory(dir=workspace.state) as folder:
            draft = Path(folder, archive.SETTINGS)
            draft.write_bytes(source.settings())
            try:
                with session.connect_as_owner(workspace, port) as db:
                    restore_database(db, source, manifest, session.bi_password(workspace))
                    _adopt_settings(workspace, draft)
                    lacks_archive = records.last_day(db) and not workspace.archive.is_dir()
            except psycopg2.Error as error:
                raise RiskengineError(f"nothing was restored: {' '.join(str(error).split())}") from None
    start.create(workspace, settings="")
    console.print(f"Restored the backup of {manifest.made_at:%Y-%m-%d %H:%M} UTC into {workspace.home}.")
    if lacks_archive:
        console.print(
            f"Old figures of unofficial models were archived. Copy that folder to {workspace.archive}."
        )


def _destination(workspace: Workspace, file: Path | None) -> Path:
    if file is None:
        file = workspace.home / "backups"
        file.mkdir(mode=0o700, exist_ok=True)
    if file.is_dir():
        file /= f"riskengine-{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%SZ}.zip"
    if file.exists():
        raise InputError(f"{file} exists, and a backup overwrites nothing; name a new file")
    if not file.parent.is_dir():
        raise InputError(f"the folder {file.parent} does not exist")
    return file.resolve()


def _adopt_settings(workspace: Workspace, draft: Path) -> None:
    current = workspace.settings_file
    if current.exists() and current.read_bytes() != draft.read_bytes():
        kept = current.with_name(f"{current.name}.before-restore")
        kept.write_bytes(current.read_bytes())
        console.print(f"The workspace's former settings are in {kept}.")
    draft.replace(current)
