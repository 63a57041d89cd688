"""The command that makes the database take less room."""

from riskengine.cli.common import Home, console, open_workspace, track


def compact(home: Home = None) -> None:
    """Make the database smaller, and apply the retention rule if one is set. Safe to stop and run again."""
    workspace, settings = open_workspace(home)
    from riskengine.pipeline import session
    from riskengine.pipeline.retention import archiving
    from riskengine.store.upkeep import compaction

    with session.connect_as_owner(workspace, settings.ports.postgres) as owner:
        session.upgrade(workspace, owner)
        console.print(str(compaction.compact(owner, track)))
    console.print(archiving.run(workspace, settings, track))
