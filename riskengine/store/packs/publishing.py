"""Publishes a draft of a packed result, as store/db/versions.py does for a plain table."""

from riskengine.store.db import versions
from riskengine.store.db.database import Database
from riskengine.store.packs import packing
from riskengine.store.packs.layout import PACK, SLOT, Layout

CHANGED = "pg_temp.changed"


def publish(db: Database, layout: Layout, draft: str, run_id: int, scope: str | None) -> int:
    """Make the current rows `t` within `scope` equal to the draft's, and count the new versions.

    Without a scope, the draft has only new rows.
    """
    is_new = "true"
    if scope:
        _compare(db, layout, draft, scope)
        _supersede(db, layout, run_id)
        is_new = f"(series_id, day) IN (SELECT series_id, day FROM {CHANGED})"
    rows = f"SELECT *, {run_id:d} AS added_by, NULL::integer AS superseded_by FROM {draft} WHERE {is_new}"
    return packing.add_table(db, layout, draft, rows)


def _compare(db: Database, layout: Layout, draft: str, scope: str) -> None:
    """List the series and days that differ, or that only one side has."""
    same = ["t.day = d.day"]
    for name, oid in db.types(f"TABLE {draft}").items():
        agrees = versions.agrees(name, oid, rounding=True)
        same.append(
            f"(t.{name} = '{{}}' OR d.{name} = '{{}}' OR {agrees})" if name in layout.optional else agrees
        )
    # A full join cannot be planned as a loop over the draft, which has no index.
    db.execute(
        f"""
        DROP TABLE IF EXISTS {CHANGED};
        CREATE TEMPORARY TABLE changed ON COMMIT DROP AS
        SELECT series_id, day, t.day IS NOT NULL AS is_stored
        FROM (SELECT * FROM risk.{layout.name} t WHERE t.superseded_by IS NULL AND ({scope}) OFFSET 0) t
        FULL JOIN {draft} d USING (series_id, day) WHERE ({" AND ".join(same)}) IS NOT TRUE;
        CREATE INDEX ON {CHANGED} (day, series_id);
        ANALYZE {CHANGED}
        """
    )


def _supersede(db: Database, layout: Layout, run_id: int) -> None:
    """The trigger `split` keeps the other rows of each pack current."""
    db.execute(
        f"""
        UPDATE {layout.unpacked} t SET superseded_by = {run_id:d} FROM {CHANGED} c
        WHERE c.is_stored AND (t.series_id, t.day) = (c.series_id, c.day) AND t.superseded_by IS NULL;

        UPDATE {layout.packs} p SET superseded_by = {run_id:d}, shapes = ARRAY(
            SELECT CASE WHEN slot = ANY(c.slots) THEN p.shapes[slot] END
            FROM generate_subscripts(p.shapes, 1) slot
        )
        FROM (
            SELECT {PACK} AS pack, day, array_agg({SLOT}) AS slots
            FROM {CHANGED} WHERE is_stored GROUP BY 1, 2
        ) c
        WHERE (p.pack, p.day) = (c.pack, c.day) AND p.superseded_by IS NULL
          AND EXISTS (SELECT FROM unnest(c.slots) slot WHERE p.shapes[slot] IS NOT NULL)
        """
    )
