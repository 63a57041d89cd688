"""Writes the view `risk.<result>` of each packed result, which has the columns of a result table.

While unpacked rows are left, the view has those too. Each passes for a pack of one, so that the union is of
two plain tables: Postgres cannot look up a row by index through a union of joins.
"""

from collections.abc import Collection

from riskengine.store.db.database import Database
from riskengine.store.packs.layout import LAYOUTS, MOST_STEPS, POOL_TYPES, Layout
from riskengine.store.results.declarations import TABLES

VERSION = ("added_by", "superseded_by")


def with_unpacked(db: Database) -> list[str]:
    """The results that still have unpacked rows."""
    looks = [f"SELECT '{name}' WHERE EXISTS (TABLE {each.unpacked})" for name, each in LAYOUTS.items()]
    return db.column(" UNION ALL ".join(looks))


def script(mixed: Collection[str] = ()) -> str:
    return ";".join(view(layout, name in mixed) for name, layout in LAYOUTS.items())


def view(layout: Layout, is_mixed: bool) -> str:
    return f"CREATE OR REPLACE VIEW risk.{layout.name} AS {query(layout, is_mixed)}"


def query(layout: Layout, is_mixed: bool) -> str:
    """The packed rows, and if `is_mixed` the unpacked ones too."""
    packed = _packed_columns(layout)
    columns = {"series_id": "m.series_id"} | {name: f"p.{name}" for name in (*layout.dates, *VERSION)}
    columns |= {name: f"coalesce(p.{name}, {sql})" if is_mixed else sql for name, sql in packed.items()}
    lender = f"""
        LEFT JOIN risk.packed_{layout.source} source
            ON (source.pack, source.day, source.piece) = (p.pack, p.as_of_date, p.source_piece)
            AND {_dear("source")}"""
    # Postgres drops each left join from a query that reads nothing of it.
    return f"""
        SELECT {", ".join(f"{columns[name]} AS {name}" for name in (*TABLES[layout.name].columns, *VERSION))}
        FROM risk.members m JOIN {_both_forms(layout) if is_mixed else layout.packs} p ON p.pack = m.pack
        LEFT JOIN {layout.shapes} s ON s.shape_id = p.shapes[m.slot] {lender if layout.source else ""}
        WHERE {"(m.slot = 0 OR" if is_mixed else "(m.slot > 0 AND"} p.shapes[m.slot] IS NOT NULL)
          AND {_dear("p")}
    """


def _dear(pack: str) -> str:
    """Always true by its first half. The planner charges for the second, and so reads as few packs as it can.

    Without it, Postgres finds one series' row of a day by reading all the packs of that day.
    """
    return f"({pack}.added_by > 0 OR risk.dear({pack}.added_by))"


def _packed_columns(layout: Layout) -> dict[str, str]:
    columns = {name: f"s.{name}" for name in layout.shared}
    for number, (name, pool) in enumerate(layout.pooled.items()):
        first, last = (f"s.places[{2 * number + end}]" for end in (1, 2))
        sql = f"p.{pool}[{first}]" if name in layout.scalars else f"p.{pool}[{first}:{last}]"
        if pool == "smallints":
            sql += "::integer[]"
        if name in layout.borrowed:
            step = f"s.{name}_step"
            figures = ", ".join(f"source.floats[{first} + {n} * {step}]" for n in range(MOST_STEPS))
            sql = f"""CASE {step} WHEN 0 THEN {sql} WHEN 1 THEN source.floats[{first}:{last}]
                      ELSE (ARRAY[{figures}])[1:({last} - {first}) / {step} + 1] END"""
        columns[name] = sql
    return columns


def _both_forms(layout: Layout) -> str:
    both = ", ".join([*layout.dates, *VERSION])
    of_packs = {"shapes": "integer[]"} | {pool: f"{POOL_TYPES[pool]}[]" for pool in layout.arrays}
    of_packs |= dict.fromkeys(("source_piece",) if layout.source else (), "integer")
    of_rows = [*layout.shared, *layout.pooled]
    return f"""(
        SELECT series_id AS pack, {both}, {", ".join(of_rows)},
               {", ".join(f"NULL::{kind} AS {name}" for name, kind in of_packs.items())}
        FROM {layout.unpacked}
        UNION ALL
        SELECT pack, {both}, {", ".join("NULL" for _ in of_rows)}, {", ".join(of_packs)} FROM {layout.packs}
    )"""
