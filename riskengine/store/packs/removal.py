"""Deletes rows of a packed result, for the retention rule, by packing the rest of their days anew."""

from riskengine.store.db import privileges
from riskengine.store.db.database import Database
from riskengine.store.packs import packing, rows
from riskengine.store.packs.layout import LAYOUTS, Layout

_IS_GOING = """EXISTS (
    SELECT FROM pg_temp.going g WHERE (g.series_id, g.day, g.added_by) = (t.series_id, t.day, t.added_by)
)"""


def remove(owner: Database, layout: Layout, condition: str) -> int:
    """Delete and count the rows `t` that meet a condition, in the caller's transaction. Hold Lock.PUBLISH."""
    count = owner.execute(
        f"""CREATE TEMPORARY TABLE going AS
            SELECT series_id, day, added_by FROM risk.{layout.name} t WHERE {condition}"""
    )
    owner.execute("CREATE INDEX ON pg_temp.going (series_id, day); ANALYZE pg_temp.going")
    with privileges.allowed(owner, "DELETE", layout.unpacked):
        owner.execute(f"DELETE FROM {layout.unpacked} t WHERE {_IS_GOING}")
    days = "ANY(ARRAY(SELECT DISTINCT day FROM pg_temp.going))"
    # Whatever borrows from the packs that go must be read before they do, and then borrows from the new ones.
    touched = [(layout, f"day = {days}", f"NOT {_IS_GOING}")]
    touched += [
        (each, f"as_of_date = {days}", "true") for each in LAYOUTS.values() if each.source == layout.name
    ]
    for each, on_days, stays in touched:
        owner.execute(
            f"""CREATE TEMPORARY TABLE kept_{each.name} AS
                SELECT * FROM ({rows.query(each, is_mixed=False)}) t WHERE {on_days} AND {stays}"""
        )
    for each, on_days, _ in touched:
        with privileges.allowed(owner, "DELETE", each.packs):
            owner.execute(f"DELETE FROM {each.packs} WHERE {on_days}")
        packing.add_table(owner, each, f"pg_temp.kept_{each.name}")
        owner.execute(f"DROP TABLE pg_temp.kept_{each.name}")
    owner.execute("DROP TABLE pg_temp.going")
    return count
