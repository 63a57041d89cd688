"""The command that makes the database take less room."""

from riskengine.cli.common import Home, console, open_workspace, track


def compact(home: Home = None) -> None:
    """Make the database smaller, and apply the retention rule if one is set. Safe to stop and run again."""
    workspace, settings = open_workspace(home)
    from riskengine.pipeline.retention import archiving

    if keep_days := settings.retention.keep_days:
        console.print(str(archiving.run(workspace, settings, keep_days, track)))
    else:
        console.print("Every row is kept, because retention.keep_days is not set.")
