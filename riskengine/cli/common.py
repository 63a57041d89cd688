"""What the commands share: options, the console and progress bars."""

import gc
import math
import os
import shlex
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from riskengine.errors import InputError
from riskengine.workspace import Workspace

if TYPE_CHECKING:
    from riskengine.config import Settings
    from riskengine.store.db.database import Database

Home = Annotated[
    Path | None,
    typer.Option(
        help="The workspace. By default RISKENGINE_HOME, or the current folder.", show_default=False
    ),
]

# Names come from users' files, so nothing printed is read as markup.
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def day_option(name: str, text: str) -> Any:
    return typer.Option(name, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text, show_default=False)


def chosen_workspace(home: Path | None) -> Workspace:
    """Where the user means the workspace to be, whether or not there is one yet."""
    return Workspace(Path(home or os.environ.get("RISKENGINE_HOME") or ".").expanduser().resolve())


def locate(home: Path | None) -> Workspace:
    """The workspace, or an error that points to one just inside or around the current folder."""
    try:
        return Workspace.locate(home)
    except InputError:
        if home or os.environ.get("RISKENGINE_HOME"):
            raise
        here = Path.cwd()
        folders = [*here.parents, *sorted(here.glob("*/"))]
        near = [each for each in folders if os.access(Workspace(each).settings_file, os.R_OK)]
        if not near:
            raise
        choices = " or ".join(f"`cd {shlex.quote(os.path.relpath(each))}`" for each in near[:3])
        raise InputError(f"{here} is not a workspace. Go to one with {choices}, or use --home.") from None


def open_workspace(home: Path | None) -> tuple[Workspace, "Settings"]:
    workspace = locate(home)
    from riskengine.pipeline.session import load_settings

    return workspace, load_settings(workspace)


@contextmanager
def connected(home: Path | None) -> Iterator[tuple["Database", Workspace, "Settings"]]:
    workspace, settings = open_workspace(home)
    from riskengine.pipeline import session

    with session.connect(workspace, settings) as db:
        yield db, workspace, settings


@contextmanager
def importing() -> Iterator[None]:
    """Around many imports. What they make stays to the end, so searching it for garbage is wasted."""
    gc.disable()
    try:
        yield
    finally:
        # The two together put everything among the old objects, without a search.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def warn(*lines: str) -> None:
    for line in lines:
        console.print(line, style="yellow")


def standard_output() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def plain_table(*columns: Column | str, title: str | None = None) -> Table:
    return Table(
        *columns,
        title=title,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )


def width_of(table: Table) -> int:
    """The columns that a table takes when nothing in it is broken across lines."""
    return console.measure(table, options=console.options.update_width(sys.maxsize)).maximum


def track(work: Sequence[Any], label: str) -> Iterable[Any]:
    """A bar on a terminal. Elsewhere, a line now and then while the work is long."""
    from rich import progress

    if console.is_terminal:
        yield from progress.track(work, f"{label:<22}", console=console, transient=True)
        return
    started = reported = time.monotonic()
    for done, item in enumerate(work):
        if done and time.monotonic() - reported > 15:
            left = (time.monotonic() - started) / done * (len(work) - done)
            console.print(
                f"{label}: {done} of {len(work)}, about {math.ceil(left / 60)} min left in this step"
            )
            reported = time.monotonic()
        yield item
