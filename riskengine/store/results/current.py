"""Writes the view `risk.current_<table>` of each result table, on which the reporting views build.

It has the current rows with their series, and these columns more:

- `is_stale`, if the inputs of the row's own day have changed since it was published;
- `follows_stale`, if those of that day or of any earlier one have, which matters to a mean or a count;
- `<column>_<element>` for each element of an array with a declared order, such as `total_var`;
- `<column>_names` for a column of codes, so that `rule_names[rule + 1]` is the rule's name.
"""

from collections.abc import Collection, Mapping, Sequence

from riskengine.store.db.database import Database
from riskengine.store.packs import rows
from riskengine.store.results.declarations import TABLES, ResultTable

# A portfolio may bear a ticker's name, and BI tools relate tables by one column. So each scope has its own.
# Postgres drops the join from a query that does not ask what is stale.
SERIES = """
    CREATE OR REPLACE VIEW risk.stale_days AS
    SELECT scope, name, range_agg(days) AS days FROM risk.stale GROUP BY scope, name;

    CREATE OR REPLACE VIEW risk.keyed_series AS
    SELECT series_id, scope, name, side, model, CASE scope WHEN 'asset' THEN name END AS ticker,
           CASE scope WHEN 'portfolio' THEN name END AS portfolio, days AS stale_days
    FROM risk.series LEFT JOIN risk.stale_days USING (scope, name)
"""
OF_SERIES = ("scope", "name", "side", "model", "ticker", "portfolio", "stale_days")


def install(db: Database) -> None:
    query = """
        SELECT relname, array_agg(attname::text ORDER BY attnum)
        FROM pg_class v JOIN pg_attribute ON attrelid = v.oid
        WHERE relnamespace = 'risk'::regnamespace AND relkind = 'v' GROUP BY relname
    """
    db.execute(script(dict(db.rows(query)), rows.with_unpacked(db)))


def script(installed: Mapping[str, Sequence[str]], mixed: Collection[str] = ()) -> str:
    """`installed` gives the columns that each view has so far. Postgres lets new ones go only at the end."""
    statements = [SERIES, rows.script(mixed)]
    for name, table in TABLES.items():
        columns = _columns(table)
        order = dict.fromkeys([*installed.get(f"current_{name}", ()), *columns])
        statements.append(
            f"""
            CREATE OR REPLACE VIEW risk.current_{name} AS
            SELECT {", ".join(f"{columns[column]} AS {column}" for column in order)}
            FROM risk.{name} t JOIN risk.keyed_series s USING (series_id) WHERE t.superseded_by IS NULL
            """
        )
    return ";".join(statements)


def _columns(table: ResultTable) -> dict[str, str]:
    columns = {name: f"s.{name}" for name in OF_SERIES}
    columns["is_stale"] = "coalesce(t.day <@ s.stale_days, false)"
    columns["follows_stale"] = "coalesce(t.day >= lower(s.stale_days), false)"
    for name, column in table.columns.items():
        columns[name] = f"t.{name}"
        if not column.order_for_each:
            columns |= {f"{name}_{each}": f"t.{name}[{place}]" for place, each in enumerate(column.order, 1)}
        if column.codes:
            columns[f"{name}_names"] = f"ARRAY{list(column.codes)}"
    return columns
