"""The riskengine command. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated

import typer

from riskengine.cli import (
    backup,
    data,
    explain,
    export,
    query,
    report,
    results,
    review,
    services,
    start,
    storage,
    what_if,
)
from riskengine.cli.common import Home, console
from riskengine.cli.demo.command import demo
from riskengine.errors import InputError, RiskengineError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

# In the order of `--help`.
for command in (
    *(start.init, data.inspect, data.load, review.review, results.run, review.acknowledge),
    *(report.report, export.export, export.dashboard, what_if.what_if, explain.explain, query.sql),
    *(services.up, services.down, services.status, demo),
    *(backup.backup, backup.restore, storage.compact, services.service),
):
    app.command()(command)
app.command("compile")(services.compile_ahead)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"riskengine {version('riskengine')}")
        raise typer.Exit


@app.callback()
def options(
    context: typer.Context,
    home: Home = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Daily market risk: VaR, expected shortfall, Basel capital and backtests."""
    if home:
        context.default_map = {context.invoked_subcommand or "": {"home": home}}


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        console.print(record.getMessage() + cause, style="yellow" if record.levelno > logging.INFO else None)


def _spare_the_collector() -> None:
    """A full collection walks all that was imported and frees next to nothing: a fifth of a day's run."""
    young, older, _ = gc.get_threshold()
    gc.set_threshold(young, older, 1000)
    atexit.register(gc.freeze)  # Python makes several more as it ends


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 on a failure and 2 on bad input or usage."""
    if arguments is None:
        _spare_the_collector()
    log, messages = logging.getLogger("riskengine"), _Messages()
    log.setLevel(logging.INFO)
    log.addHandler(messages)
    try:
        app(arguments, prog_name="riskengine")
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RiskengineError, OSError) as error:
        console.print(f"Error: {error}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        log.removeHandler(messages)
