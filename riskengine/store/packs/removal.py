"""Takes rows out of packs, by packing the others of each pack anew."""

from collections.abc import Mapping

from riskengine.errors import RiskengineError
from riskengine.store.db import privileges, versions
from riskengine.store.db.database import Database
from riskengine.store.packs import packing
from riskengine.store.packs.layout import LAYOUTS, PACK, Layout


def remove(owner: Database, conditions: Mapping[str, str]) -> None:
    """Delete each result's rows `t` that meet its condition, in the caller's transaction. Hold Lock.PUBLISH.

    No result may have unpacked rows. The rows that stay are checked to be unchanged.
    """
    # Everything is read first, because a pack that borrows figures cannot be read without its source.
    for layout in LAYOUTS.values():
        _set_aside(owner, layout, conditions.get(layout.name, "false"))
    for layout in LAYOUTS.values():
        touched, kept = f"pg_temp.touched_{layout.name}", f"pg_temp.kept_{layout.name}"
        with privileges.allowed(owner, "DELETE", layout.packs):
            owner.execute(
                f"DELETE FROM {layout.packs} p USING {touched} t WHERE (p.pack, p.day) = (t.pack, t.day)"
            )
        packing.add_table(owner, layout, kept)
        if versions.fingerprint(owner, _in_touched(owner, layout)) != versions.fingerprint(
            owner, f"TABLE {kept}"
        ):
            raise RiskengineError(f"nothing was deleted: the {layout.name} that stay would have changed")


def _set_aside(db: Database, layout: Layout, condition: str) -> None:
    """List the packs that lose a row or their source, and copy the rows of them that stay."""
    touched = f"SELECT DISTINCT {PACK} AS pack, day FROM risk.{layout.name} t WHERE {condition}"
    if layout.source:
        touched += f"""
            UNION SELECT p.pack, p.day FROM {layout.packs} p
            JOIN pg_temp.touched_{layout.source} s ON (s.pack, s.day) = (p.pack, p.as_of_date)
        """
    db.execute(f"CREATE TEMPORARY TABLE touched_{layout.name} ON COMMIT DROP AS {touched}")
    db.execute(
        f"""
        ANALYZE pg_temp.touched_{layout.name};
        CREATE TEMPORARY TABLE kept_{layout.name} ON COMMIT DROP AS
        {_in_touched(db, layout)} AND ({condition}) IS NOT TRUE
        """
    )


def _in_touched(db: Database, layout: Layout) -> str:
    """OFFSET 0 has Postgres read the packs once, and not again for each of their series."""
    touched = f"pg_temp.touched_{layout.name}"
    series = db.column(f"SELECT series_id FROM risk.members WHERE pack IN (SELECT pack FROM {touched})")
    days = db.column(f"SELECT DISTINCT day FROM {touched}")
    is_near = db.bind("series_id = ANY(%s::integer[]) AND day = ANY(%s::date[])", [series, days])
    return f"""
        SELECT * FROM (SELECT * FROM risk.{layout.name} WHERE {is_near} OFFSET 0) t
        WHERE ({PACK}, t.day) IN (TABLE {touched})
    """
