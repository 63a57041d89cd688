"""Reads one name's results, and the reporting views over them, as they stood after a run was published.

A view is read by running its own definition with each result table shadowed by a WITH query of the same name.
So an old version, or a row that was never stored, is shown by the very SQL that shows the current one.
"""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskengine.store.db import binary
from riskengine.store.db.database import Database
from riskengine.store.results.catalogue import NO_MODEL
from riskengine.store.results.declarations import TABLES

WITHOUT_MODEL = [name for name, table in TABLES.items() if not table.has_model]
PUBLISHED_BY_THEN = """(
    SELECT run_id FROM risk.runs
    WHERE published_at <= (SELECT published_at FROM risk.runs WHERE run_id = %(run)s)
)"""
# Spelled so that both partial indexes, of the current and of the superseded rows, can be used.
NOT_YET_SUPERSEDED = (
    f"(superseded_by IS NULL OR superseded_by IS NOT NULL AND superseded_by NOT IN {PUBLISHED_BY_THEN})"
)


@dataclass(frozen=True)
class ResultsAsOf:
    """The results of one name and model, as they were just after a run was published."""

    db: Database
    run_id: int
    scope: str
    name: str
    model: str

    def rows(self, table: str, first: dt.date, last: dt.date) -> pd.DataFrame:
        """The stored rows, with their side and the run that added them."""
        return self.db.frame(
            f"""SELECT t.*, side, added_by AS run_id FROM ({self._current_then(table)}) t
                JOIN risk.series USING (series_id) ORDER BY day, side""",
            self._bound(first, last),
        )

    def view(
        self,
        name: str,
        first: dt.date,
        last: dt.date,
        instead: Mapping[str, pd.DataFrame] | None = None,
        columns: Sequence[str] = ("*",),
    ) -> pd.DataFrame:
        """A view over the stored days from `first` to `last`, or over the rows given `instead` of a table."""
        instead = instead or {}
        with self.db.transaction():
            # A definition is then printed with the bare names that a WITH query can shadow.
            self.db.execute("SET LOCAL search_path = risk")
            # A large view only puts the rows of another in order.
            rows = self.db.value("SELECT to_regclass(%s)", [f"risk.{name}_rows"])
            query = self._shadowed(rows or f"reporting.{name}", instead)
            self.db.execute("SET LOCAL search_path TO DEFAULT")
        given = {f"rows_of_{table}": _json(rows) for table, rows in instead.items()}
        return self.db.frame(
            f"SELECT {', '.join(columns)} FROM ({query}) v", self._bound(first, last) | given
        )

    def _shadowed(self, view: str, instead: Mapping[str, pd.DataFrame]) -> str:
        shadows = []
        for name, is_view in self.db.rows(
            """
            SELECT DISTINCT t.relname, t.relkind = 'v'
            FROM pg_rewrite r JOIN pg_depend d ON (d.classid, d.objid) = ('pg_rewrite'::regclass, r.oid)
            JOIN pg_class t ON (d.refclassid, d.refobjid) = ('pg_class'::regclass, t.oid)
            WHERE r.ev_class = %s::regclass AND t.oid <> r.ev_class AND t.relnamespace = 'risk'::regnamespace
            """,
            [view],
        ):
            if is_view and name not in TABLES:
                source = self._shadowed(f"risk.{name}", instead)
            elif name in instead:
                source = f"SELECT * FROM json_populate_recordset(NULL::risk.{name}, %(rows_of_{name})s)"
            elif name in TABLES:
                kept = ", ".join([*TABLES[name].columns, "added_by"])
                source = f"SELECT {kept}, NULL::integer AS superseded_by FROM ({self._current_then(name)}) t"
            else:
                source = f"TABLE risk.{name}"
            shadows.append(f"{name} AS NOT MATERIALIZED ({source})")
        definition = (
            self.db.value("SELECT pg_get_viewdef(%s::regclass)", [view]).rstrip(";").replace("%", "%%")
        )
        return f"WITH {', '.join(shadows)} SELECT * FROM ({definition}) v" if shadows else definition

    def _current_then(self, table: str) -> str:
        model = "%(no_model)s" if table in WITHOUT_MODEL else "%(model)s"
        return f"""
            SELECT * FROM risk.{table} WHERE day BETWEEN %(first)s AND %(last)s AND series_id = ANY(ARRAY(
                SELECT series_id FROM risk.series WHERE (name, scope, model) = (%(name)s, %(scope)s, {model})
            )) AND added_by IN {PUBLISHED_BY_THEN} AND {NOT_YET_SUPERSEDED}
        """

    def _bound(self, first: dt.date, last: dt.date) -> dict[str, Any]:
        series = {"scope": self.scope, "name": self.name, "model": self.model, "no_model": NO_MODEL}
        return series | {"run": self.run_id, "first": first, "last": last}


def as_rows(db: Database, table: str, batches: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """The rows that `Database.write_arrays` would write to a result table for each batch of columns."""
    types, rows = db.types(f"TABLE risk.{table}"), []
    for batch in batches:
        count, columns = len(next(iter(batch.values()))), {}
        for name, values in batch.items():
            width = np.shape(values)[-1:] if types[name] in (*binary.ARRAYS, binary.TEXTS) else ()
            columns[name] = np.broadcast_to(values, (count, *width)).tolist()
        rows += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(types))


def _json(rows: pd.DataFrame) -> str:
    """Every value as text, because JSON has no NaN."""
    return json.dumps(
        [
            {
                name: list(map(str, value)) if isinstance(value, list) else str(value)
                for name, value in row.items()
            }
            for row in rows.to_dict("records")
        ]
    )
